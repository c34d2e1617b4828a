package consumers

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
)

// Service is the part of a domain that no queue feeds: routes, and work in the background.
type Service struct {
	// Name says in the log what is off, when Open finds it not configured.
	Name string
	// Groups are those of the catalogue that it runs with.
	Groups []string
	Open   func(Resources) (Parts, error)
}

// Parts is an opened Service.
type Parts struct {
	// Routes are keyed by the patterns of http.ServeMux.
	Routes map[string]Route
	Tasks  []Task
}

// Route answers a request.
type Route func(db Database, w http.ResponseWriter, r *http.Request)

// Task runs in every pod until its context ends. When it returns earlier, it is started again after a wait.
type Task struct {
	Name string
	Run  func(ctx context.Context, db Database) error
}

// Database is the way to PostgreSQL for routes and tasks.
type Database struct{ runtime *Runtime }

// Database is what the runtime's tasks are given.
func (r *Runtime) Database() Database { return Database{r} }

// As runs a transaction as a tenant.
func (db Database) As(ctx context.Context, origin Origin, work TxFunc) error {
	defer db.runtime.wakeOutbox()
	origin.CorrelationID = cmp.Or(origin.CorrelationID, tracing.Correlation(ctx))
	return db.runtime.transact(ctx, func(ctx context.Context, pipeline *postgres.Pipeline) error {
		return db.runtime.asTenant(ctx, pipeline, origin, work)
	})
}

// AcrossTenants is the pool, which no tenant binds. It is for finding what is due, and for listening.
func (db Database) AcrossTenants() *pgxpool.Pool { return db.runtime.Pool }

// Every calls step at an interval until the context ends or step fails. It is the body of most tasks.
func Every(ctx context.Context, interval time.Duration, step func() error) error {
	for sleep(ctx, interval) {
		if err := step(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (r *Runtime) runAndRestart(stop context.Context, task Task) {
	run := func() (err error) {
		defer errtype.Recover(&err)
		return task.Run(stop, r.Database())
	}
	for waits := (backoff{}); ; {
		began := time.Now()
		err := run()
		if stop.Err() != nil {
			return
		}
		r.Log.Warn("a task stopped; starting it again", "task", task.Name, "error", errorText(cmp.Or(err, errors.New("it ended early"))))
		if waits.resetIfLongSince(began); !waits.sleep(stop) {
			return
		}
	}
}
