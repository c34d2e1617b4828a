package payments_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/consumers/payments"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const validation, direct = "payments.validation", "disbursement.command"

func payment(id, loan string, amount any, on string) string {
	return fmt.Sprintf(`{"payment_id": %q, "rail_reference": "R-1", "loan_id": %q, "type": "ach", "amount_minor": %v, "currency": "USD",
		"received_on": %q, "routing_number": "123456780"}`, id, loan, amount, on)
}

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	servetest.Suite(t, servetest.New(t), payments.Handlers(), func(r *servetest.Rig, queue, tenant string) {
		if r.Loans(tenant, "LN-100001"); queue == "payments.distribution" {
			r.Prepare(direct, tenant)
		}
	})
}

func TestTheWorkedTableHoldsToTheCent(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Serve("payments", "investor.calc.p5", "servicing.daily.tasks.0")
	testenv.Must(t, ledger.Seed(t.Context(), r.Pool, servetest.Tenant, ledger.Sample("LN-1")))
	pay := func(on string, amount int, want string) {
		t.Helper()
		r.Publish("payments.topic", "payment.ach.received", r.Message(r.Wrap(validation, servetest.Tenant, json.RawMessage(payment(on, "LN-1", amount, on)))))
		r.Await(1, "payments WHERE payment_id = $1 AND status = 'distributed'", on)
		r.ExpectText(want, `SELECT (interest_minor, principal_minor, extra_principal_minor, escrow_minor, fees_minor, b.suspense, b.principal)
			FROM payments, ledger_balances b WHERE payment_id = $1`, on)
	}
	assess := func(on, want string) {
		t.Helper()
		r.Dof("servicing.daily.tasks.0", `{"cycle_date": %q, "loan_id": "LN-1", "task": "assess_late_fee"}`, on)
		r.ExpectText(want, "SELECT fees_receivable FROM ledger_balances")
	}

	pay("2025-01-01", 1329_10, "(100000,19910,0,13000,0,0,19980090)")
	r.Await(2, "investor_distributions")
	r.ExpectText("115743", "SELECT sum(principal_minor + interest_minor) FROM investor_distributions")
	r.ExpectText("-4167", "SELECT sum(servicing_income) FROM ledger_entries")
	pay("2025-02-01", 700_00, "(0,0,0,0,0,70000,19980090)")
	assess("2025-02-16", "0")
	assess("2025-02-17", "5996")
	assess("2025-02-18", "5996")
	pay("2025-02-20", 800_00, "(99900,20010,11094,13000,5996,0,19948986)")
	pay("2025-03-01", 1329_10, "(99745,20165,0,13000,0,0,19928821)")
	r.Expect(1, "outbox_messages WHERE routing_key = 'compliance.investor.late_payment' AND payload ->> 'days_late' = '19'")

	// A payment that came in time, and spent the grace period in a dead-letter queue.
	assess("2025-04-17", "5996")
	pay("2025-04-01", 1329_10, "(99644,20266,0,13000,0,0,19908555)")
	r.ExpectText("0", "SELECT fees_receivable FROM ledger_balances")
}

func TestAPaymentPostsOnceHoweverItComesAndTwoAtOnceBothPost(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Settings["DLQCTL_PREFETCH"] = "payments=1"
	r.Serve("payments")
	r.Serve(direct)
	r.Loans(servetest.Tenant, "LN-1", "LN-2")

	// Both pods get their message, and meet at the loan's lock.
	atOnce := func(first, second string) {
		t.Helper()
		lock, err := r.Pool.Begin(t.Context())
		testenv.Must(t, err)
		defer func() { _ = lock.Rollback(t.Context()) }()
		_, err = lock.Exec(t.Context(), "SELECT FROM loans FOR UPDATE")
		testenv.Must(t, err)
		sent := []envelope.Envelope{r.Sendf(direct, "%s", first), r.Sendf(direct, "%s", second)}
		r.Await(2, "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")
		testenv.Must(t, lock.Rollback(t.Context()))
		if failure := r.Outcome(sent[0]) + r.Outcome(sent[1]); failure != "" {
			t.Fatal(failure)
		}
	}
	once := payment("P-1", "LN-1", 1329_10, "2025-01-01")
	atOnce(once, once)
	for _, queue := range []string{direct, validation, "payments.processing"} {
		r.Dof(queue, "%s", once)
	}
	r.Expect(1, "ledger_entries WHERE kind = 'payment'")
	r.Expect(4, "audits WHERE action = 'payment.duplicate'")
	r.ExpectFailure(r.Sendf(direct, "%s", payment("P-1", "LN-1", 1329_11, "2025-01-01")), "key_conflict")
	r.ExpectFailure(r.Sendf(validation, "%s", payment("P-1", "LN-2", 1329_10, "2025-01-01")), "with another loan_id")

	r.Await(1, "payments WHERE status = 'distributed'") // or that step would be a third to wait for the lock
	atOnce(payment("P-2", "LN-2", 1329_10, "2025-01-01"), payment("P-3", "LN-2", 1329_10, "2025-01-01"))
	r.ExpectText("(19960080,130000)", "SELECT (principal, escrow) FROM ledger_balances WHERE loan_id = 'LN-2'")
}

func TestABadPaymentIsRefusedWithItsReasonAndPostsNothing(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Serve("payments")
	r.Loans(servetest.Tenant, "LN-1")
	good := payment("P", "LN-1", 12_000_00, "2025-01-01")
	cases := [][3]string{
		{"1200000", "0", "amount_not_positive"}, {"1200000", "-5", "amount_not_positive"}, {"1200000", "10.5", "amount_fractional"},
		{"1200000", "9223372036854775808", "amount_too_large"}, {"1200000", "1e400", "amount_too_large"},
		{"123456780", "123456789", "bad_routing_number"}, {"USD", "EUR", "wrong_currency"}, {"2025-", "2125-", "future_date"},
		{"2025-", "0025-", "past_date"},
	}
	for i, c := range cases {
		r.Dof([]string{validation, direct}[i%2], "%s", strings.Replace(good, c[0], c[1], 1))
		r.Await(i+1, "payment_failures")
		r.ExpectText(c[2], "SELECT reason_code FROM payment_failures ORDER BY created_at DESC LIMIT 1")
	}
	r.Expect(0, "ledger_entries WHERE kind = 'payment'")
	r.Expect(0, "failures")
	r.Expect(len(cases), "outbox_messages WHERE payload ->> 'kind' = 'payment_failed'")

	r.Dof(validation, "%s", good) // the refusals have left its key free
	r.Await(1, "ledger_entries WHERE kind = 'payment'")
	r.Expect(1, "(SELECT DISTINCT payload ->> 'reference' FROM outbox_messages WHERE routing_key = 'compliance.regulatory.payment') AS reported")
}
