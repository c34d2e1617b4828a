package consumers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/consumers/internal/runtimedb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/migrations"
)

const (
	transactionTimeout = 30 * time.Second
	probeTimeout       = 3 * time.Second
	probeInterval      = time.Second
	// The role's rights seldom change, and take longer to check.
	probesPerRoleCheck = 5
)

var errDatabase = errors.New("PostgreSQL is unavailable")

// transact runs a transaction as the login, and turns a fault of the database into an outage.
func (r *Runtime) transact(ctx context.Context, work func(context.Context, *postgres.Pipeline) error) error {
	limited, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	err := postgres.Transact(limited, r.Pool, func(db *postgres.Pipeline) error { return work(limited, db) })
	typed := (*errtype.Error)(nil)
	if ctx.Err() == nil && !errors.As(err, &typed) && postgres.Unavailable(err) {
		return &errtype.Outage{Cause: fmt.Errorf("%w: %w", errDatabase, err), Wait: r.database.await}
	}
	if postgres.Forbidden(err) {
		if lost := r.database.checkRole(ctx); lost != nil {
			return &errtype.Outage{Cause: lost, Wait: r.database.await}
		}
	}
	return err
}

// database watches whether PostgreSQL takes writes. It has a connection of its own, so that a busy pool does not look like an outage.
type database struct {
	shared, own *pgxpool.Pool
	log         *slog.Logger
	up          atomic.Bool
	// role is what handlers run as.
	role     atomic.Pointer[string]
	roleLost atomic.Bool

	mu sync.Mutex
	// answered is closed and replaced each time that a probe succeeds.
	answered chan struct{}
}

func newDatabase(ctx context.Context, shared *pgxpool.Pool, log *slog.Logger) (*database, error) {
	role, err := migrations.TenantRole(ctx, shared)
	if err != nil {
		return nil, err
	}
	config := shared.Config()
	config.MinConns, config.MinIdleConns, config.MaxConns = 0, 0, 2
	own, err := pgxpool.NewWithConfig(context.WithoutCancel(ctx), config)
	db := &database{shared: shared, own: own, log: log, answered: make(chan struct{})}
	db.up.Store(true)
	db.role.Store(&role)
	return db, err
}

func (db *database) probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	writable, err := runtimedb.New(db.own).Writable(ctx)
	if err == nil && !writable {
		db.own.Reset() // after a failover, a new connection may find the new primary
		return errors.New("it is read-only")
	}
	return err
}

// checkRole fails while handlers lack their role or its rights, as after a restore, which is no message's fault.
func (db *database) checkRole(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	role, err := migrations.TenantRole(limited, db.own)
	if err == nil {
		db.role.Store(&role)
	}
	if ctx.Err() != nil || postgres.Unavailable(err) {
		return err
	}
	if wasLost := db.roleLost.Swap(err != nil); err != nil && !wasLost {
		db.log.Error("not ready", "error", err.Error())
	}
	return err
}

func (db *database) watch(ctx context.Context) {
	for probes := 1; sleep(ctx, probeInterval); probes++ {
		err := db.probe(ctx)
		if err == nil && (db.roleLost.Load() || !db.up.Load() || probes%probesPerRoleCheck == 0) {
			_ = db.checkRole(ctx) // it keeps what it finds
		}
		if ctx.Err() != nil {
			return
		}
		if wasUp := db.up.Swap(err == nil); wasUp && err != nil {
			db.log.Error("lost PostgreSQL", "error", errorText(err))
		} else if !wasUp && err == nil {
			db.shared.Reset() // its connections are from before the outage
			db.log.Info("PostgreSQL is back")
		}
		if err == nil && !db.roleLost.Load() {
			db.mu.Lock()
			close(db.answered)
			db.answered = make(chan struct{})
			db.mu.Unlock()
		}
	}
}

// await returns when the next probe succeeds.
func (db *database) await(ctx context.Context) {
	db.mu.Lock()
	answered := db.answered
	db.mu.Unlock()
	select {
	case <-answered:
	case <-ctx.Done():
	}
}
