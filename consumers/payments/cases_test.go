package payments_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// play takes steps such as "pay A 132910 01-01; tick 01-17; return A" in 2025, each to its end.
func play(r *servetest.Rig, tenant, script string) {
	r.T.Helper()
	for step := range strings.SplitSeq(script, "; ") {
		var queue, data string
		switch words := strings.Fields(step); words[0] {
		case "pay":
			queue, data = validation, payment(words[1], "LN-1", words[2], "2025-"+words[3])
		case "return":
			queue, data = returns, returnOf(words[1], "LN-1")
		default:
			queue, data = ticks, fmt.Sprintf(`{"cycle_date": "2025-%s"}`, words[1])
		}
		e := r.Wrap(queue, tenant, json.RawMessage(data))
		if r.Send(queue, e); r.Outcome(e) != "" {
			r.T.Fatalf("%s: %s", step, r.Outcome(e))
		}
		settle(r)
	}
}

// standing is status, principal, interest, fees, suspense, refund, the most days late of a payment, and the open cases.
const standing = `SELECT concat_ws(' ', status, principal, interest_receivable, fees_receivable, suspense, refund_payable,
		(SELECT coalesce(max(days_late), 0) FROM payments WHERE tenant_id = $1),
		(SELECT string_agg(rule, ',' ORDER BY rule) FROM compliance_cases WHERE tenant_id = $1 AND closed_at IS NULL))
	FROM loans JOIN ledger_balances USING (tenant_id) WHERE tenant_id = $1`

func TestEachHistoryEndsAsWorkedOutByHand(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	serveMoney(r)
	const january = "pay J 132910 01-01; "
	for name, c := range map[string]struct{ script, want, told string }{
		"extra principal, overtaken": {"pay F 132910 02-01; pay J 1132910 01-01", "active 18955080 0 0 0 0 0 large_payment", "late_fee late_fee_reversed"},
		"a late redrive": {january + "tick 02-17; pay M 132910 03-01; pay F 132910 02-01",
			"active 19939970 0 0 0 0 0", "late_fee late_fee_reversed"},
		"a part in time":           {"tick 01-17; pay B 62910 01-25; pay A 70000 01-01", "active 19980090 53280 5996 0 0 24 late_on_investor_loan", "late_fee"},
		"late between ticks":       {"tick 01-16; pay J 132910 01-20; tick 01-17; tick 01-21", "active 19980090 66600 5996 0 0 19 late_on_investor_loan", "late_fee"},
		"a tick lowers no accrual": {"tick 01-10; pay J 10132910 01-11; tick 01-12", "active 9980090 29970 0 0 0 0 large_payment", ""},
		"the same, tick last":      {"tick 01-12; pay J 10132910 01-11; tick 01-10", "active 9980090 29970 0 0 0 0 large_payment", ""},
		"the same, payment last":   {"tick 01-10; tick 01-12; pay J 10132910 01-11", "active 9980090 29970 0 0 0 0 large_payment", ""},
		"a fee by itself":          {"pay J 132910 01-20; pay X 5996 01-25", "active 19980090 0 0 0 0 19 late_on_investor_loan", "late_fee"},
		"the payoff figure":        {january + "tick 01-10; pay Z 20010060 01-10; tick 03-20", "paid_off 0 0 0 0 0 0 large_payment", "paid_off"},
		"all but the interest":     {january + "pay Z 20092990 02-15; tick 03-20", "active 0 46573 0 0 0 0 large_payment", ""},
		"and then the interest":    {january + "pay Z 20092990 02-15; pay I 46573 03-20", "paid_off 0 0 0 0 0 0 large_payment", "paid_off"},
		"one before the payoff":    {"pay Z 20100000 01-01; pay A 5000 01-01", "paid_off 0 0 0 0 0 0 large_payment", "paid_off paid_off"},
		"one after the payoff":     {"pay Z 20100000 01-01; pay F 132910 02-01", "paid_off 0 0 0 0 0 0 large_payment", "paid_off payment_failed"},
		"a large one after the payoff": {"pay Z 20100000 01-01; pay F 1100000 02-01",
			"paid_off 0 0 0 0 0 0 large_payment,large_payment", "paid_off payment_failed"},
		"the same, overtaking it": {"pay F 1100000 01-02; pay Z 20100000 01-01",
			"paid_off 0 0 0 0 0 0 large_payment,large_payment", "paid_off payment_failed"},
		"a return":       {january + "return J; return J", "active 20000000 0 0 0 0 0", "payment_returned"},
		"a return first": {"return J; " + january + "pay J 132910 01-01", "active 20000000 0 0 0 0 0", "payment_returned"},
		"a returned payoff": {"pay Z 20100000 01-01; pay J 132910 01-05; tick 02-17; return Z",
			"active 19980090 153127 5996 0 0 0", "late_fee paid_off payment_failed payment_returned"},
		"one of three returned": {"pay A 800000 01-01; pay B 800000 01-02; pay C 800000 01-03; return B", "active 18622565 0 0 0 0 0", "payment_returned"},
		"one of four returned": {"pay A 800000 01-01; pay B 800000 01-02; pay C 800000 01-03; pay D 800000 01-04; return B",
			"active 17928678 0 0 0 0 0 repeated_payments", "payment_returned"},
	} {
		testenv.Must(t, ledger.Seed(t.Context(), r.Pool, name, ledger.Sample("LN-1")))
		play(r, name, c.script)
		r.ExpectText(c.want, standing, name)
		r.ExpectText(c.told, "SELECT string_agg(payload ->> 'kind', ' ' ORDER BY payload ->> 'kind') FROM outbox_messages WHERE tenant_id = $1", name)
		booksOf(r, name)
	}
	r.Expect(0, "failures")
}

func TestThePayoffFigureClosesTheLoanAndACentLessDoesNot(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	server, _ := r.Serve("payments", "investor", "servicing", "compliance")
	ask := func(tenant, role, path string) string {
		return r.Call(server, r.Token(tenant, "someone", role), "GET /api/loans/"+path, "")
	}
	for tenant, c := range map[string]struct {
		script, on string
		figure     int
	}{
		"mid-month":      {"pay J 132910 01-01; tick 01-05", "01-10", 19980090 + 29970},
		"past the grace": {"pay J 132910 01-01; pay F 70000 02-01", "02-20", 19980090 + 99900 + 63207 + 5996 - 70000},
		"back-dated":     {"pay J 132910 01-01; tick 02-20", "02-15", 19980090 + 99900 + 46573},
	} {
		testenv.Must(t, ledger.Seed(t.Context(), r.Pool, tenant, ledger.Sample("LN-1")))
		play(r, tenant, c.script)
		r.ExpectParts(ask(tenant, token.Admin, "LN-1/payoff?on=2025-"+c.on), "200 ", fmt.Sprintf(`"payoff_minor":%d,`, c.figure))
		play(r, tenant, fmt.Sprint("pay Y ", c.figure-1, " ", c.on))
		r.ExpectText("active", "SELECT status FROM loans WHERE tenant_id = $1", tenant)
		play(r, tenant, fmt.Sprint("return Y; pay Z ", c.figure, " ", c.on))
		r.ExpectParts(r.Text(standing, tenant), "paid_off 0 0 0 0 0")
		r.Expect(1, "outbox_messages WHERE tenant_id = $1 AND payload ->> 'text' LIKE '%We owe you $130.00%'", tenant)
	}
	r.ExpectParts(ask("mid-month", token.Admin, "LN-1/payoff"), `"payoff_minor":0,`)
	r.ExpectParts(ask("mid-month", token.Admin, "LN-1/payoff?on=1/2/25"), "400 ")
	r.ExpectParts(ask("mid-month", token.Admin, "LN-1/payoff?on=0025-01-01"), "422 ")
	r.ExpectParts(ask("mid-month", token.Agent, "LN-1/payoff"), "403 ")
	r.ExpectParts(ask("stranger", token.Admin, "LN-1/payoff"), "404 ")
}

func TestThePayoffFigureClosesTheLoanWhateverItsKeyAmongThatDaysPayments(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	server, _ := r.Serve("payments", "investor", "servicing", "compliance")
	for name, c := range map[string]struct {
		script, on string
		margin     int64
	}{
		"a part":          {"pay M 70000 01-10", "01-10", 70000},
		"a part, due":     {"pay M 70000 02-01", "02-01", 13000},
		"an instalment":   {"pay M 132910 02-01", "02-01", 0},
		"extra principal": {"pay M 15000000 02-15", "02-15", 76057},
	} {
		for _, id := range []string{"A", "Z"} {
			tenant := name + " " + id
			testenv.Must(t, ledger.Seed(t.Context(), r.Pool, tenant, ledger.Sample("LN-1")))
			play(r, tenant, "pay J 132910 01-01; "+c.script)
			var figure struct {
				Payoff int64 `json:"payoff_minor"`
				Margin int64 `json:"margin_minor"`
			}
			answer := r.Call(server, r.Token(tenant, "someone", token.Admin), "GET /api/loans/LN-1/payoff?on=2025-"+c.on, "")
			testenv.Must(t, json.Unmarshal([]byte(strings.TrimPrefix(answer, "200 ")), &figure))
			play(r, tenant, fmt.Sprint("pay ", id, " ", figure.Payoff, " ", c.on))
			if b := booksOf(r, tenant); !b.PaidOff || figure.Margin != c.margin || b.Refund > c.margin {
				t.Errorf("%s: %+v left %+v", tenant, figure, b)
			}
		}
	}
}

// A dollar less of principal leaves February's parts as they were, and takes a cent off its servicing fee.
func TestInvestorsFollowAPaymentWhoseServicingFeeAloneChanges(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	serveMoney(r)
	testenv.Must(t, ledger.Seed(t.Context(), r.Pool, servetest.Tenant, ledger.Sample("LN-1")))
	play(r, servetest.Tenant, "pay J 132910 01-01; pay F 132910 02-01; pay A 100 01-01")
	s := story{amount: 200_000_00, months: 360, payments: []paid{
		{id: "A", on: dueDate(1), cents: 100}, {id: "J", on: dueDate(1), cents: 1329_10}, {id: "F", on: dueDate(2), cents: 1329_10},
	}}
	if got, want := booksOf(r, servetest.Tenant), s.books(); got != want {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

func TestMoneyForALoanThatIsNotThereYetIsRedrivenAndCountsFromItsDay(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	serveMoney(r)
	r.ExpectFailure(r.Sendf(validation, "%s", payment("J", "LN-1", 1329_10, "2025-01-01")), "board it or correct loan_id, then redrive")
	r.ExpectFailure(r.Sendf(direct, "%s", payment("F", "LN-1", 1329_10, "2025-02-01")), "unknown_loan")
	r.ExpectFailure(r.Sendf(returns, "%s", returnOf("F", "LN-1")), "unknown_loan")
	r.Await(2, "payment_failures WHERE reason_code = 'unknown_loan'")

	testenv.Must(t, ledger.Seed(t.Context(), r.Pool, servetest.Tenant, ledger.Sample("LN-1")))
	play(r, servetest.Tenant, "tick 01-20")
	for _, queue := range []string{direct, validation, returns} {
		r.AwaitReady(queue+".dlq", 1)
		r.Redrive(queue + ".dlq")
	}
	r.Await(2, "payments WHERE (payment_id, status) IN (('J', 'distributed'), ('F', 'returned'))")
	settle(r)
	r.ExpectText("active 19980090 63270 0 0 0 0", standing, servetest.Tenant)
}

func TestAKeyThatWasRefusedOrReturnedForAnotherLoanIsCorrected(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	serveMoney(r)
	r.Loans(servetest.Tenant, "LN-1", "LN-2")
	play(r, servetest.Tenant, "pay Z 20100000 01-01")
	for _, loan := range []string{"LN-1", "LN-2"} { // under one idempotency key
		e := r.Wrap(validation, servetest.Tenant, json.RawMessage(payment("J", loan, 1329_10, "2025-01-02")))
		e.IdempotencyKey = "J"
		r.Send(validation, e)
		r.Await(1, "payments WHERE payment_id = 'J' AND loan_id = $1 AND status IN ('after_payoff', 'distributed')", loan)
	}
	r.ExpectFailure(r.Sendf(returns, "%s", returnOf("J", "LN-1")), `was for loan "LN-2"`)
	r.Publish("payments.topic", "payment.ach.returned", broker.Message{Body: []byte(`{"messageId": "flat", "tenantId": "acme",
		"paymentId": "J", "railReference": "R-1", "loanId": "LN-2", "returnedOn": "2025-01-06", "reasonCode": "R01"}`)})
	r.Await(1, "ledger_balances WHERE loan_id = 'LN-2' AND principal = 20000000")

	r.Dof(returns, "%s", returnOf("F", "LN-1"))
	r.ExpectFailure(r.Sendf(direct, "%s", payment("F", "LN-2", 1329_10, "2025-02-01")), `but for loan "LN-1"`)
	r.Dof(returns, "%s", returnOf("F", "LN-2"))
	r.Dof(direct, "%s", payment("F", "LN-2", 1329_10, "2025-02-01"))
	r.Expect(2, "payments WHERE status = 'returned'")
}

// The two hold different loans' locks, so only the payment's row keeps them apart.
func TestACopyForAClosedLoanLeavesAloneThePaymentThatAnotherPodIsPosting(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	serveMoney(r)
	r.Loans(servetest.Tenant, "LN-1", "LN-2")
	play(r, servetest.Tenant, "pay Z 20100000 01-01; pay J 100 01-02")
	other, err := r.Pool.Begin(t.Context())
	testenv.Must(t, err)
	defer func() { _ = other.Rollback(t.Context()) }()
	var pid int
	testenv.Must(t, other.QueryRow(t.Context(),
		"UPDATE payments SET loan_id = 'LN-2', status = 'posted', suspense_minor = 100 WHERE payment_id = 'J' RETURNING pg_backend_pid()").Scan(&pid))
	copied := r.Sendf(direct, "%s", payment("J", "LN-1", 100, "2025-01-02"))
	r.Await(1, "pg_locks WHERE NOT granted AND $1 = ANY(pg_blocking_pids(pid))", pid)
	testenv.Must(t, other.Commit(t.Context()))
	r.Outcome(copied)
	r.ExpectText("(LN-2,posted)", "SELECT (loan_id, status) FROM payments WHERE payment_id = 'J'")
}

func TestAReplayKeepsTheEscrowThatEachInstalmentHad(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Serve("payments", "investor", "compliance", "escrow.command")
	testenv.Must(t, ledger.Seed(t.Context(), r.Pool, servetest.Tenant, ledger.Sample("LN-1")))
	analyse := func(month string, monthly int) {
		r.Dof("escrow.command", `{"loan_id": "LN-1", "first_payment_on": "2025-%s-01", "bills": [{"payee_id": "tax", "amount_minor": %d, "due_on": "2025-12-01"}]}`,
			month, 12*monthly)
	}
	play(r, servetest.Tenant, "pay J 132910 01-01")
	analyse("02", 140_00)
	play(r, servetest.Tenant, "pay F 133910 02-01")
	analyse("03", 150_00)
	play(r, servetest.Tenant, "pay M 134910 03-01; pay X 100000 01-02; return X")
	r.ExpectText("(19939970,42000,0)", "SELECT (principal, escrow, suspense) FROM ledger_balances")
}
