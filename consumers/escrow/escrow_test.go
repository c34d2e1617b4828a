package escrow_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/consumers/escrow"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/bank"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const request = "svc.disb.request.q"

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	before := map[string]string{
		"escrow.validate": "requested", "escrow.authorize": "validated", "escrow.compensate": "compensating", "svc.disb.completed.q": "released",
	}
	servetest.Suite(t, servetest.New(t, servetest.Start(t, bank.Start).Env()), escrow.Handlers(), func(r *servetest.Rig, queue, tenant string) {
		r.Loans(tenant, "LN-100001")
		if queue == "escrow.command" || queue == request {
			return
		}
		r.Exec("INSERT INTO escrow_sagas (tenant_id, id, loan_id, payee_id, amount_minor, state) VALUES ($1, 'DISB-1001', 'LN-100001', 'tax', 50000, $2)",
			tenant, cmp.Or(before[queue], "validated"))
		if before[queue] == "" {
			r.Prepare("escrow.authorize", tenant)
		}
		if queue == "escrow.reconcile" {
			r.Prepare("escrow.disburse", tenant)
		}
	})
}

type rig struct {
	*servetest.Rig
	bank *bank.Bank
}

// newRig has a bank that pays as often as it is asked, so that only asking first can keep it to once.
func newRig(t *testing.T) rig {
	r := rig{bank: servetest.Start(t, bank.Start)}
	r.bank.IgnoreKeys()
	r.Rig = servetest.New(t, r.bank.Env(), config.Env{"DLQCTL_BREAKER_FAILURES": "1000"})
	return r
}

// start asks for a disbursement from a loan of its own, with the same name.
func (r rig) start(id string, amount int) {
	r.T.Helper()
	r.Loans(servetest.Tenant, id)
	r.Sendf(request, `{"disbursement_id": %q, "loan_id": %[1]q, "payee_id": "tax", "amount_minor": %d}`, id, amount)
}

// expectEnd checks the books against the bank.
func (r rig) expectEnd(id, state string, paid int64) {
	r.T.Helper()
	r.Await(1, "escrow_sagas WHERE id = $1 AND closed", id)
	r.ExpectText(fmt.Sprintf("(%s,%d,0)", state, 1040_00-paid),
		"SELECT (state, escrow, escrow_reserved) FROM escrow_sagas JOIN ledger_balances USING (loan_id) WHERE id = $1", id)
	r.Expect(1, "outbox_messages WHERE routing_key = $1 AND aggregate_id = $2", "escrow.disbursement."+state, id)
	if got := r.bank.Paid(servetest.Tenant, id); got != paid {
		r.T.Errorf("%s: the bank paid %d, want %d", id, got, paid)
	}
}

func TestARefusalAtAnyStepReleasesTheFunds(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Serve("escrow")
	r.start("good", 500_00)
	r.expectEnd("good", "paid", 500_00)
	r.start("good", 500_00)
	r.ExpectFailure(r.Sendf(request, `{"disbursement_id": "good", "loan_id": "good", "payee_id": "tax", "amount_minor": 1}`), "key_conflict")
	for _, queue := range []string{"escrow.validate", "escrow.authorize", "escrow.disburse", "escrow.reconcile", "escrow.compensate", "svc.disb.completed.q"} {
		r.Dof(queue, `{"disbursement_id": "good"}`)
	}
	r.expectEnd("good", "paid", 500_00)

	r.Loans(servetest.Tenant, "at validate")
	r.Exec("UPDATE loans SET status = 'paid_off' WHERE id = 'at validate'")
	for id, c := range map[string]struct {
		amount int
		fault  bank.Fault
	}{
		"at validate": {500_00, bank.Fault{}}, "at authorize": {1040_01, bank.Fault{}},
		"at disburse": {500_00, bank.Fault{Refuse: "unknown payee"}}, "at reconcile": {500_00, bank.Fault{Return: true}},
	} {
		r.bank.SetFault(c.fault)
		r.start(id, c.amount)
		r.expectEnd(id, "released", 0)
	}
	r.Expect(4, "(SELECT DISTINCT reason FROM escrow_sagas WHERE reason <> '') AS reasons")
}

func TestABankThatContradictsItselfParksTheSagaUntilItAgrees(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Serve("escrow")
	for id, c := range map[string]struct {
		later bank.Fault
		end   string
		paid  int64
	}{"paid after all": {bank.Fault{}, "paid", 500_00}, "came back": {bank.Fault{Return: true}, "released", 0}} {
		r.bank.SetFault(bank.Fault{Contradict: true})
		r.start(id, 500_00)
		r.AwaitReady("escrow.compensate.parking", 1)
		r.Expect(1, "audits WHERE action = 'escrow.disbursement.disbursed' AND target_id = $1", id)
		r.ExpectText("50000", "SELECT escrow_reserved FROM ledger_balances WHERE loan_id = $1", id)
		r.bank.SetFault(c.later)
		r.Redrive("escrow.compensate.parking")
		r.expectEnd(id, c.end, c.paid)
	}
}

func TestABillThatLacksFundsHasACaseAndIsPaidOnceTheyAreThere(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Serve("escrow", "servicing", "compliance", "disbursement.command")
	r.Loans(servetest.Tenant, "billed", "called off")
	r.Exec("INSERT INTO escrow_bills SELECT tenant_id, id, id, 'tax', 110000, '2024-12-10' FROM loans")
	r.start("asked", 1100_00)
	tick := func(day string) {
		r.Dof("svc.cycle.tick.q", `{"cycle_date": %q}`, day)
		r.Await(1, "cycle_runs WHERE day = $1 AND totalled_at IS NOT NULL", day)
	}
	const open = "compliance_cases WHERE rule = 'escrow_unpaid' AND closed_at IS NULL"
	tick("2024-12-10")
	r.Await(3, open)
	tick("2024-12-11")
	r.Expect(3, "audits WHERE action = 'escrow.disbursement.requested'")

	r.Dof("escrow.compensate", `{"disbursement_id": "called off"}`)
	for _, loan := range []string{"billed", "called off", "asked"} {
		r.Dof("disbursement.command", `{"payment_id": %q, "rail_reference": "R", "loan_id": %[1]q, "type": "check", "amount_minor": 132910,
			"currency": "USD", "received_on": "2025-01-01"}`, loan)
	}
	tick("2025-01-02")
	r.Await(2, open)
	r.ExpectText("{billed}", "SELECT array_agg(id) FROM escrow_sagas WHERE state <> 'released'")
	r.start("asked", 1100_00) // whoever asked may have paid it another way, so only they try it again
	r.Await(1, open)
	for id, want := range map[string]int64{"billed": 1100_00, "asked": 1100_00, "called off": 0} {
		if got := r.bank.Paid(servetest.Tenant, id); got != want {
			t.Errorf("%s: the bank paid %d, want %d", id, got, want)
		}
	}
}

func TestAStepThatTimesOutIsParkedAndARedriveFinishesTheSaga(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_VENDOR_TIMEOUT"] = "500ms"
	r.Serve("escrow")
	for _, c := range []struct {
		id, queue, end string
		fault          bank.Fault
		paid           int64
	}{
		{"paid in silence", "escrow.disburse", "paid", bank.Fault{Silent: []string{bank.Pay, bank.Lookup}}, 500_00},
		{"never heard", "escrow.disburse", "paid", bank.Fault{Silent: []string{bank.Pay, bank.Lookup}, NoEffect: true}, 500_00},
		{"no record", "escrow.reconcile", "paid", bank.Fault{Silent: []string{bank.Lookup}}, 500_00},
		{"no cancelling", "escrow.compensate", "released", bank.Fault{Silent: []string{bank.Cancel}, Refuse: "no"}, 0},
	} {
		r.bank.SetFault(c.fault)
		r.start(c.id, 500_00)
		r.AwaitReady(c.queue+".parking", 1)
		r.ExpectText("50000", "SELECT escrow_reserved FROM ledger_balances WHERE loan_id = $1", c.id)
		r.Expect(1, "audits WHERE action = 'escrow.disbursement.escalated' AND target_id = $1", c.id)
		r.bank.SetFault(bank.Fault{})
		r.Redrive(c.queue + ".parking")
		r.expectEnd(c.id, c.end, c.paid)
	}

	// Called off while the bank's answer is unknown: it has paid, so nothing is released.
	r.bank.SetFault(bank.Fault{Silent: []string{bank.Pay, bank.Lookup}})
	r.start("called off", 500_00)
	r.AwaitReady("escrow.disburse.parking", 1)
	r.bank.SetFault(bank.Fault{})
	r.Dof("escrow.compensate", `{"disbursement_id": "called off"}`)
	r.expectEnd("called off", "paid", 500_00)
}

// Each pod is killed inside the transaction that would move the saga to a state, after any call to the bank.
func TestAKillAtEachStepPaysOnceOrReleases(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	_, stop := r.Serve("escrow")
	stop()
	r.Exec(`CREATE TABLE trap (state text); GRANT SELECT ON trap TO PUBLIC;
		CREATE FUNCTION spring() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			WHILE EXISTS (SELECT FROM trap WHERE state = CASE WHEN NEW.closed THEN 'closed' ELSE NEW.state END) LOOP PERFORM pg_sleep(0.02); END LOOP;
			RETURN NEW; END $$;
		CREATE TRIGGER spring BEFORE UPDATE ON escrow_sagas FOR EACH ROW EXECUTE FUNCTION spring()`)
	const trapped = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
	killAt := func(states ...string) {
		for _, state := range states {
			r.Exec("INSERT INTO trap VALUES ($1)", state)
			pod := r.Process("serve", "--only", "escrow")
			testenv.Must(t, pod.Start())
			r.Await(1, trapped)
			testenv.Must(t, pod.Process.Kill())
			_ = pod.Wait()
			r.Exec("SELECT pg_terminate_backend(pid, 10000) FROM " + trapped)
			r.Exec("DELETE FROM trap")
		}
	}
	r.start("paid", 500_00)
	killAt("requested", "validated", "authorized", "disbursing", "disbursed", "paid", "closed")
	_, stop = r.Serve("escrow")
	r.expectEnd("paid", "paid", 500_00)
	stop()

	r.bank.SetFault(bank.Fault{Refuse: "no"})
	r.start("refused", 500_00)
	killAt("compensating", "released")
	r.Serve("escrow")
	r.expectEnd("refused", "released", 0)
}

func TestAnAnalysisSetsThePaymentAndSchedulesEachBillOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Serve("escrow.command")
	r.Loans(servetest.Tenant, "LN-100001")
	example := escrow.Handlers()[0].Contract().Example
	r.Dof("escrow.command", "%s", example)
	r.ExpectText("78000", "SELECT result ->> 'surplus_minor' FROM escrow_analyses") // six more instalments come before July
	r.Exec("UPDATE escrow_bills SET requested = true WHERE due_on < '2025-08-01'")

	r.Dof("escrow.command", "%s", strings.Replace(example, "70000", "82000", 1))
	r.ExpectText("(3,168000,1)", "SELECT (count(*), sum(amount_minor), count(*) FILTER (WHERE requested)) FROM escrow_bills")
	r.ExpectText("(13000,14000,7)", "SELECT (escrow_minor, new_escrow_minor, new_escrow_from) FROM loans")
	r.Expect(1, "outbox_messages WHERE payload ->> 'kind' = 'escrow_changed'")
	r.ExpectFailure(r.Sendf("escrow.command", "%s", strings.Replace(example, "2025-12-10", "2026-07-01", 1)), "bills.2.due_on")
}
