package platform_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/bank"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
)

func TestALoanIsBoardedPaidAndServicedForAYearAndItsEscrowIsPaidOut(t *testing.T) {
	t.Parallel()
	payer := servetest.Start(t, bank.Start)
	r := servetest.New(t, payer.Env())
	r.Serve("boarding", "payments", "investor", "servicing", "escrow")
	example := func(queue string) string {
		handler, _ := platform.Handler(queue)
		return handler.Contract().Example
	}
	r.Dof("loan.board.request.q", "%s", strings.Replace(example("loan.board.request.q"), "2025-01-01", "2024-07-01", 1))
	r.Await(1, "loans WHERE status = 'active'")
	r.Dof("escrow.command", "%s", strings.ReplaceAll(example("escrow.command"), "2025-", "2024-"))

	// The balances of the regulation's example, at each month's end.
	for i, escrow := range []int{670, 800, 570, 700, 830, 260, 390, 520, 650, 780, 910, 1040} {
		due := ledger.Date{Time: ledger.Day(2024, time.July+time.Month(i), 1)}
		r.Dof("payments.validation", "%s", strings.NewReplacer("PAY-1001", due.String(), "2025-01-01", due.String()).Replace(example("payments.validation")))
		r.Await(2*(i+1), "investor_distributions")
		r.Dof("svc.cycle.tick.q", `{"cycle_date": %q}`, ledger.Date{Time: due.AddDate(0, 0, 27)})
		r.Await(i+1, "cycle_runs WHERE totalled_at IS NOT NULL AND tasks_done = 4")
		r.Await(1, "ledger_balances WHERE escrow = $1 AND escrow_reserved = 0", escrow*100)
	}
	r.Expect(3, "escrow_sagas WHERE state = 'paid'")
	r.Expect(1, "ledger_balances b JOIN loan_schedules s ON s.number = 12 AND s.balance_minor = b.principal AND b.fees_receivable = 0")
	// What was collected of principal and interest is the investors' or the servicer's, to the cent.
	r.ExpectText(fmt.Sprint(12*1199_10), "SELECT -sum(investor_payable + servicing_income) FROM ledger_entries")
	r.ExpectText(fmt.Sprint(1040_00+12*1329_10-1560_00), "SELECT sum(cash) FROM ledger_entries")
	r.Expect(0, "failures")
	if got := payer.Paid(tenant, r.Text("SELECT id FROM escrow_bills WHERE due_on = '2024-12-10'")); got != 700_00 {
		t.Errorf("the bank paid %d in December", got)
	}
}
