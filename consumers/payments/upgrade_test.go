package payments_test

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

// firstRelease is a database as the first release left it. The rows are a dump of what its binary posted, a tenant for each history.
func firstRelease(t *testing.T) *servetest.Rig {
	r := servetest.On(t, &testenv.Env{Broker: testenv.NewBroker(t), Database: testenv.NewDatabase(t, migrations.Console)})
	db := stdlib.OpenDBFromPool(r.Pool)
	provider, err := goose.NewProvider(goose.DialectPostgres, db, os.DirFS("../../migrations/servicing"), goose.WithTableName("dlqctl_servicing_migrations"))
	testenv.Must(t, err)
	_, err = provider.UpTo(t.Context(), 11)
	testenv.Must(t, err)
	testenv.Must(t, db.Close())
	rows, err := os.ReadFile("testdata/first_release.sql")
	testenv.Must(t, err)
	r.Exec(string(rows))
	return r
}

func TestWhatTheFirstReleasePostedStandsThroughAnUpgradeAndAReplay(t *testing.T) {
	t.Parallel()
	r := firstRelease(t)
	const entries = "SELECT md5(string_agg(e::text, '' ORDER BY posted_at)) FROM ledger_entries AS e"
	const balances = "SELECT (status, instalments_paid, days_past_due, b)::text FROM loans JOIN ledger_balances AS b USING (tenant_id) WHERE tenant_id = $1"
	posted, before := r.Text(entries), map[string]string{}
	for _, tenant := range []string{"escaped a fee", "paid a fee", "fee in suspense", "written off", "new escrow"} {
		before[tenant] = r.Text(balances, tenant)
	}
	_, err := migrations.Apply(t.Context(), r.Pool, migrations.Servicing)
	testenv.Must(t, err)
	r.ExpectText(posted, entries)

	serveMoney(r)
	for tenant, want := range before {
		play(r, tenant, "pay early 1 01-01; return early")
		r.Expect(1, "loans WHERE tenant_id = $1 AND revision = 2", tenant)
		r.ExpectText(want, balances, tenant)
	}

	closing := r.Wrap(returns, "written off", json.RawMessage(returnOf("Z", "LN-1")))
	r.Send(returns, closing)
	r.ExpectFailure(closing, "loan_stays_closed")
	for tenant, c := range map[string][2]string{
		"out of order":  {"pay X 1 01-15; return X", "active 18955080 0 0 0 0 0"},
		"dead letter":   {"pay F 132910 02-01", "active 19939970 0 0 0 0 0"},
		"escaped a fee": {"return J", "active 20000000 166600 5996 0 0 0"},
	} {
		play(r, tenant, c[0])
		r.ExpectText(c[1], standing, tenant)
		booksOf(r, tenant)
	}
}
