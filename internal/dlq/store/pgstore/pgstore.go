// Package pgstore keeps triage's records in PostgreSQL, for a team. Its tables come from the console migrations.
package pgstore

import (
	"context"
	"fmt"
	"net"
	"strconv"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore/internal/pgdb"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/migrations"
)

// The keepalives free the lock of a client that vanished. Tables can grow a thousandfold within one
// session, so no plan is kept, and none may count on a table being small.
const sessionSettings = `SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
SET plan_cache_mode = force_custom_plan; SET jit = off;
SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off`

// database is a pool, a connection or a transaction.
type database interface {
	pgdb.DBTX
	Begin(ctx context.Context) (pgx.Tx, error)
}

// tables has the generated queries as they are where those take and give only plain values.
type tables struct {
	*pgdb.Queries
	db database
}

func newTables(db database) tables { return tables{pgdb.New(db), db} }

// Store is a store.Store.
type Store struct {
	tables
	pool *pgxpool.Pool
}

// Open connects to a migrated database.
func Open(ctx context.Context, url string) (*Store, error) {
	pool, err := postgres.Connect(ctx, url, 8)
	if err != nil {
		return nil, err
	}
	if err := migrations.Require(ctx, pool, migrations.Console); err != nil {
		pool.Close()
		return nil, err
	}
	return &Store{newTables(pool), pool}, nil
}

// Pool is for what only PostgreSQL has, such as the audit chains' stored heads.
func (s *Store) Pool() *pgxpool.Pool { return s.pool }

// Close releases the connections.
func (s *Store) Close() { s.pool.Close() }

// Location names the database and its server.
func (s *Store) Location() store.Location {
	c := s.pool.Config().ConnConfig
	return store.Location{Name: fmt.Sprintf("PostgreSQL (database %s at %s)", c.Database, net.JoinHostPort(c.Host, strconv.Itoa(int(c.Port))))}
}

// Ping checks that the server answers.
func (s *Store) Ping(ctx context.Context) error {
	if err := s.pool.Ping(ctx); err != nil {
		return fmt.Errorf("PostgreSQL does not answer: %w", err)
	}
	return nil
}

// VerifyAudit checks every hash chain.
func (s *Store) VerifyAudit(ctx context.Context) (audit.Verdict, error) {
	return audit.Verify(ctx, s.pool)
}

// session is one connection. Its advisory locks and its writes end together.
type session struct {
	tables
	conn *pgx.Conn
}

// Session takes a connection out of the pool for good.
func (s *Store) Session(ctx context.Context) (store.Session, error) {
	pooled, err := s.pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	conn := pooled.Hijack()
	if _, err := conn.Exec(ctx, sessionSettings); err != nil {
		_ = conn.Close(context.WithoutCancel(ctx))
		return nil, err
	}
	return session{newTables(conn), conn}, nil
}

// Analyze gives a login that does not own the table only a warning.
func (s session) Analyze(ctx context.Context) error {
	_, err := s.conn.Exec(ctx, "ANALYZE triage_messages")
	return err
}

func (s session) Explain(err error) error {
	if s.conn.IsClosed() || postgres.Unavailable(err) {
		return fmt.Errorf("lost the connection to PostgreSQL: %w", err)
	}
	return err
}

// Close needs no error: the locks end with the connection in any case.
func (s session) Close(ctx context.Context) {
	_ = s.Unlock(ctx)
	_ = s.conn.Close(ctx)
}

func (t tables) Transact(ctx context.Context, steps func(store.Tables) error) error {
	return pgx.BeginFunc(ctx, t.db, func(tx pgx.Tx) error { return steps(newTables(tx)) })
}

func (t tables) WriteAudit(ctx context.Context, entry audit.Entry) error {
	return audit.Write(ctx, t.db, entry)
}

func (t tables) ListAudit(ctx context.Context, query audit.Query) ([]audit.Record, error) {
	return audit.List(ctx, t.db, query)
}

// convert turns generated rows into the store's, and passes an error on.
func convert[From, To any](rows []From, err error, one func(From) To) ([]To, error) {
	return column(rows, one), err
}

// column takes one value from each row, since a batch goes to PostgreSQL as arrays.
func column[Row, Value any](rows []Row, value func(Row) Value) []Value {
	values := make([]Value, len(rows))
	for i := range rows {
		values[i] = value(rows[i])
	}
	return values
}
