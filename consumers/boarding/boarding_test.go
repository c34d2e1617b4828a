package boarding_test

import (
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/consumers/boarding"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
)

const request = "loan.board.request.q"

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	servetest.Suite(t, servetest.New(t), boarding.Handlers(), func(r *servetest.Rig, queue, tenant string) {
		if queue != request {
			r.Loans(tenant, "LN-100001")
			r.Exec("UPDATE loans SET status = 'boarded' WHERE tenant_id = $1", tenant)
		}
	})
}

func TestALoanIsBoardedOnceWithAScheduleThatEndsAtZero(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Serve("boarding")
	example := boarding.Handlers()[0].Contract().Example
	r.Dof(request, "%s", example)
	r.Await(1, "loans WHERE status = 'active' AND payment_minor = 119910")
	r.ExpectText("(360,20000000,0)", "SELECT (count(*), sum(principal_minor), min(balance_minor)) FROM loan_schedules")
	r.ExpectText("(20000000,104000)", "SELECT (principal, escrow) FROM ledger_balances")
	r.Expect(1, "outbox_messages WHERE payload ->> 'kind' = 'welcome' AND payload ->> 'text' LIKE '%$1,329.10 is due on 2025-01-01%'")

	r.Dof(request, "%s", example)
	r.Expect(1, "ledger_entries")
	for data, reason := range map[string]string{
		strings.Replace(example, "60000", "65000", 1):                                                                   "already has another rate_ppm",
		strings.Replace(example, "104000", "1", 1):                                                                      "already_boarded",
		`{"loan_id": "LN-2"}`:                                                                                           "has no amount_minor, rate_ppm, term_months, first_due_on, borrower_name",
		strings.NewReplacer("LN-100001", "LN-3", "400000}", "300000}").Replace(example):                                 "add up to 900000",
		strings.Replace(example, `"LN-100001"`, `"LN-4", "current_balance_minor": 100`, 1):                              "needs next_due_on",
		strings.Replace(example, `"LN-100001"`, `"LN-5", "current_balance_minor": 100, "next_due_on": "2026-01-02"`, 1): "the due date of one of",
	} {
		r.ExpectFailure(r.Sendf(request, "%s", data), reason)
	}
	r.Expect(1, "loan_candidates")
}
