// Package testenv gives each test a vhost and a database of its own on the real servers.
// Without the servers a test fails. Only tests import it.
package testenv

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/migrations"
)

// Patience is how long a test waits for a condition. It is generous because only a failing test uses it up.
const Patience = 90 * time.Second

// Env is a vhost and a database with both sets of migrations.
type Env struct {
	*Broker
	*Database
}

// New makes an Env that is dropped when the test ends.
func New(t testing.TB) *Env {
	t.Helper()
	return &Env{Broker: NewBroker(t), Database: NewDatabase(t, migrations.Console, migrations.Servicing)}
}

// Environ is the settings that point dlqctl at the Env.
func (e *Env) Environ() []string {
	return []string{
		"RABBITMQ_URL=" + e.RabbitMQURL, "RABBITMQ_MANAGEMENT_URL=" + e.ManagementURL,
		"DATABASE_URL=" + e.DatabaseURL, "DLQCTL_OPERATOR=oncall",
	}
}

// Database is a test's own database. Pool is logged in as its owner, a superuser.
type Database struct {
	DatabaseURL string
	Pool        *pgxpool.Pool
	t           testing.TB
}

// NewDatabase makes a database with the given sets of migrations, or an empty one.
func NewDatabase(t testing.TB, sets ...migrations.Set) *Database {
	t.Helper()
	url, drop, err := Servers(t).Database(t.Context(), tempenv.Name("test"))
	Must(t, err)
	t.Cleanup(func() { Must(t, drop(context.Background())) })
	pool, err := postgres.Connect(t.Context(), url, 8)
	Must(t, err)
	t.Cleanup(pool.Close)
	if len(sets) > 0 {
		_, err = migrations.Apply(t.Context(), pool, sets...)
		Must(t, err)
	}
	return &Database{DatabaseURL: url, Pool: pool, t: t}
}

// Exec runs a statement that must succeed.
func (d *Database) Exec(sql string, args ...any) {
	d.t.Helper()
	_, err := d.Pool.Exec(context.Background(), sql, args...)
	Must(d.t, err)
}

// Count runs a query that returns one integer.
func (d *Database) Count(sql string, args ...any) (n int) {
	d.t.Helper()
	Must(d.t, d.Pool.QueryRow(context.Background(), sql, args...).Scan(&n))
	return n
}

// Servers returns the development servers.
func Servers(t testing.TB) tempenv.Servers {
	t.Helper()
	servers, err := tempenv.FromEnvironment()
	Must(t, err)
	return servers
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits until the condition holds.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	if !comesTrue(condition) {
		t.Fatalf("waited %s in vain for %s", Patience, what)
	}
}

// AwaitCount waits until a count is exactly n.
func AwaitCount(t testing.TB, n int, what string, count func() int) {
	t.Helper()
	var last int
	if !comesTrue(func() bool { last = count(); return last == n }) {
		t.Fatalf("waited %s in vain for %d %s: there are %d", Patience, n, what, last)
	}
}

func comesTrue(condition func() bool) bool {
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}
