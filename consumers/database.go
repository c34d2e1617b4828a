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
		return &errtype.Outage{Cause: fmt.Errorf("%w: %w", errDatabase, err), Wait: r.database.awaitRecovery}
	}
	if postgres.Forbidden(err) {
		if lost := r.database.checkRole(ctx); lost != nil {
			return &errtype.Outage{Cause: lost, Wait: r.database.awaitRecovery}
		}
	}
	return err
}

// databaseMonitor watches whether PostgreSQL takes writes. It has a connection of its own, so that a busy pool does not look like an outage.
type databaseMonitor struct {
	sharedPool, probePool *pgxpool.Pool
	log                   *slog.Logger
	up                    atomic.Bool
	// role is what handlers run as.
	role     atomic.Pointer[string]
	roleLost atomic.Bool

	mu sync.Mutex
	// probeSucceeded is closed and replaced each time that a probe succeeds.
	probeSucceeded chan struct{}
}

func newDatabaseMonitor(ctx context.Context, shared *pgxpool.Pool, log *slog.Logger) (*databaseMonitor, error) {
	role, err := migrations.TenantRole(ctx, shared)
	if err != nil {
		return nil, err
	}
	config := shared.Config()
	config.MinConns, config.MinIdleConns, config.MaxConns = 0, 0, 2
	own, err := pgxpool.NewWithConfig(context.WithoutCancel(ctx), config)
	m := &databaseMonitor{sharedPool: shared, probePool: own, log: log, probeSucceeded: make(chan struct{})}
	m.up.Store(true)
	m.role.Store(&role)
	return m, err
}

func (m *databaseMonitor) probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	writable, err := runtimedb.New(m.probePool).Writable(ctx)
	if err == nil && !writable {
		m.probePool.Reset() // after a failover, a new connection may find the new primary
		return errors.New("it is read-only")
	}
	return err
}

// checkRole fails while handlers lack their role or its rights, as after a restore, which is no message's fault.
func (m *databaseMonitor) checkRole(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	role, err := migrations.TenantRole(limited, m.probePool)
	if err == nil {
		m.role.Store(&role)
	}
	if ctx.Err() != nil || postgres.Unavailable(err) {
		return err
	}
	if wasLost := m.roleLost.Swap(err != nil); err != nil && !wasLost {
		m.log.Error("not ready", "error", err.Error())
	}
	return err
}

func (m *databaseMonitor) watch(ctx context.Context) {
	for probes := 1; sleep(ctx, probeInterval); probes++ {
		err := m.probe(ctx)
		if err == nil && (m.roleLost.Load() || !m.up.Load() || probes%probesPerRoleCheck == 0) {
			_ = m.checkRole(ctx) // it records its result in roleLost
		}
		if ctx.Err() != nil {
			return
		}
		if wasUp := m.up.Swap(err == nil); wasUp && err != nil {
			m.log.Error("lost PostgreSQL", "error", errorText(err))
		} else if !wasUp && err == nil {
			m.sharedPool.Reset() // its connections are from before the outage
			m.log.Info("PostgreSQL is back")
		}
		if err == nil && !m.roleLost.Load() {
			m.mu.Lock()
			close(m.probeSucceeded)
			m.probeSucceeded = make(chan struct{})
			m.mu.Unlock()
		}
	}
}

// awaitRecovery returns when the next probe succeeds.
func (m *databaseMonitor) awaitRecovery(ctx context.Context) {
	m.mu.Lock()
	succeeded := m.probeSucceeded
	m.mu.Unlock()
	select {
	case <-succeeded:
	case <-ctx.Done():
	}
}
