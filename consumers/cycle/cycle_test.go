package cycle_test

import (
	"fmt"
	"testing"

	"github.com/dlqctl/dlqctl/consumers/cycle"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
)

const tick, totals = "svc.cycle.tick.q", "SELECT (tasks_done, tasks_dead, interest_accrued_minor, late_fees_minor, delinquent_loans) FROM cycle_runs"

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	servetest.Suite(t, servetest.New(t), cycle.Handlers(), func(r *servetest.Rig, queue, tenant string) {
		if r.Loans(tenant, "LN-100001"); queue == "svc.cycle.completed.q" {
			r.Exec("INSERT INTO cycle_runs (tenant_id, day, completed_at) VALUES ($1, '2025-01-01', now())", tenant)
		}
	})
}

func TestTwoPodsRunACycleOnceAndNoTwoTasksOfALoanOverlap(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Serve("servicing")
	r.Serve("servicing")
	const loans = 260 // more than a page
	var ids []string
	for i := range loans {
		ids = append(ids, fmt.Sprint("LN-", i))
	}
	r.Loans(servetest.Tenant, ids...)
	// Each task lingers in its transaction, and notes when.
	r.Exec(`CREATE TABLE stays (loan_id text, task text, during tstzrange);
		CREATE FUNCTION stay() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$ DECLARE since timestamptz = clock_timestamp(); BEGIN
			PERFORM pg_sleep(0.005);
			INSERT INTO stays VALUES (NEW.loan_id, NEW.task, tstzrange(since, clock_timestamp())); RETURN NEW; END $$;
		CREATE TRIGGER stay BEFORE UPDATE ON cycle_tasks FOR EACH ROW EXECUTE FUNCTION stay()`)
	for range 2 {
		r.Sendf(tick, `{"cycle_date": "2025-01-17"}`)
	}
	r.Await(1, "cycle_runs WHERE totalled_at IS NOT NULL")
	r.ExpectText(fmt.Sprintf("(%d,0,%d,%d,%d)", 4*loans, loans*(1000_00+532_80), loans*59_96, loans), totals)
	r.Expect(loans, "loans WHERE days_past_due = 16")
	r.Expect(0, "failures")
	r.Expect(4*loans, "stays")
	r.Expect(0, "stays a JOIN stays b USING (loan_id) WHERE a.task < b.task AND a.during && b.during")

	entries := r.Count("SELECT count(*) FROM audits")
	r.Dof(tick, `{"cycle_date": "2025-01-17"}`)
	r.Dof("svc.cycle.completed.q", `{"cycle_date": "2025-01-17"}`)
	r.Expect(entries, "audits")
	r.Expect(1, "outbox_messages WHERE exchange = 'svc.cycle' AND routing_key = 'completed'")
	r.ExpectFailure(r.Sendf(tick, `{"cycle_date": "2125-01-17"}`), "future_date")
}

func TestTasksThatDieOrExpireCountAsDeadAndAgainAsDoneOnceRedriven(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	const failing, expiring = "servicing.daily.tasks.4", "servicing.daily.tasks.0"
	_, stop := r.Serve(expiring) // declares it
	stop()
	r.Serve(tick, failing, "svc.cycle.completed.q")
	r.Loans(servetest.Tenant, "a", "foobar")
	r.Exec("ALTER TABLE ledger_entries ADD CONSTRAINT broken CHECK (kind <> 'accrual')")
	r.SetPolicy("policies", "^"+expiring+"$", broker.Definition{"message-ttl": 1}) // in place of its 24 hours

	r.Dof(tick, `{"cycle_date": "2025-01-01"}`)
	r.AwaitReady(failing+".parking", 1)
	r.AwaitReady(expiring+".dlq", 4)
	r.Await(4, "cycle_tasks WHERE status = 'pending'")
	r.Expect(0, "cycle_runs WHERE completed_at IS NOT NULL")
	r.Exec("UPDATE cycle_runs SET fanned_out_at = fanned_out_at - interval '25 hours'")
	r.Await(1, "cycle_runs WHERE totalled_at IS NOT NULL")
	r.ExpectText("(3,5,0,0,0)", totals)

	r.Exec("ALTER TABLE ledger_entries DROP CONSTRAINT broken")
	r.Redrive(failing + ".parking")
	r.Await(1, "cycle_runs WHERE tasks_dead = 4")
	r.ExpectText("(4,4,100000,0,0)", totals)
	r.Expect(1, "outbox_messages WHERE exchange = 'svc.cycle' AND routing_key = 'completed'")
}
