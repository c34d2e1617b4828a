package ledger_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

func TestThePartsOfAnyPaymentAddUpAndItsEntryBalances(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		opening := ledger.Sample("LN-1")
		opening.Terms.Amount = rapid.Int64Range(1, 5_000_000_00).Draw(t, "principal")
		opening.Terms.Rate = rapid.Int64Range(0, 200_000).Draw(t, "rate")
		opening.Terms.Months = rapid.IntRange(1, 360).Draw(t, "months")
		opening.Terms.FirstDue = ledger.Day(2025, 1, rapid.IntRange(1, 31).Draw(t, "due day"))
		loan, on := opening.Loan(), opening.Terms.FirstDue
		for i := 0; i < 20 && loan.Status != ledger.PaidOff; i++ {
			on = on.AddDate(0, 0, rapid.IntRange(1, 70).Draw(t, "days"))
			amount := rapid.OneOf(rapid.Int64Range(1, 3*loan.Payment+500_00), rapid.Int64Range(1, 2*opening.Terms.Amount)).Draw(t, "amount")
			loan.Charge(on)
			closes := amount >= loan.Payoff(on)
			position := loan.Continue(ledger.Receipt{Place: ledger.Place{On: on, Key: fmt.Sprint(i)}, Amount: amount})
			a, l := position.Payments[0], position.Payments[0].Lines
			if a.Interest+a.Principal+a.ExtraPrincipal+a.Escrow+a.Fees+a.Suspense+a.Refund != amount ||
				l.Cash+l.Principal+l.InterestReceivable+l.FeesReceivable+l.Escrow+l.Suspense+l.RefundPayable+l.InterestIncome+l.ServicingIncome != 0 {
				t.Fatalf("%d became %+v", amount, a)
			}
			loan = position.Loan
			if b := loan.Balances; min(b.Principal, b.Interest, b.Fees, b.Suspense, a.Refund, a.Interest-a.ServicingFee) < 0 ||
				closes != (loan.Status == ledger.PaidOff) || (a.Refund > 0 && !closes) {
				t.Fatalf("after %+v the loan is %+v", a, loan)
			}
		}
	})
}

func TestTheClosingAmountClosesTheLoanAtAnyPlaceInItsDay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		loan, on := ledger.Sample("LN-1").Loan(), ledger.Day(2024, 12, 20).AddDate(0, 0, rapid.IntRange(0, 100).Draw(t, "day"))
		var day []ledger.Receipt
		for _, amount := range rapid.SliceOfN(rapid.OneOf(rapid.Int64Range(1, 3000_00), rapid.Int64Range(1, 60_000_00)), 0, 3).Draw(t, "amounts") {
			day = append(day, ledger.Receipt{Place: ledger.Place{On: on}, Amount: amount})
		}
		closing := ledger.Receipt{Place: ledger.Place{On: on}, Amount: loan.Closing(on, day)}
		for at := range len(day) + 1 {
			if end := loan.Continue(slices.Insert(slices.Clone(day), at, closing)...).Loan; end.Status != ledger.PaidOff {
				t.Fatalf("%d at place %d left %+v", closing.Amount, at, end.Balances)
			}
		}
	})
}

func TestPayingEveryInstalmentEndsAtExactlyZero(t *testing.T) {
	loan := ledger.Sample("LN-1").Loan()
	var history []ledger.Receipt
	for i := range loan.Unpaid() {
		history = append(history, ledger.Receipt{Place: ledger.Place{On: i.DueOn}, Amount: i.Total()})
	}
	end := loan.Replay(history, nil)
	for i, a := range end.Payments {
		if a.Escrow != 130_00 || a.Suspense != 0 || a.ExtraPrincipal != 0 || a.Refund != 0 {
			t.Fatalf("instalment %d: %+v", i+1, a)
		}
	}
	if end.Loan.Balances != (ledger.Balances{}) || end.Loan.Status != ledger.PaidOff || end.Loan.InstalmentsPaid != 360 {
		t.Errorf("%+v", end.Loan)
	}
}

func TestInterestAccruesBy30Over360AndAMonthAddsUp(t *testing.T) {
	loan := ledger.Sample("LN-1").Loan()
	for on, want := range map[time.Time]int64{
		ledger.Day(2024, 11, 20): 0, ledger.Day(2024, 12, 2): 33_33, ledger.Day(2024, 12, 16): 500_00, ledger.Day(2024, 12, 31): 966_67,
		ledger.Day(2025, 1, 1): 1000_00, ledger.Day(2025, 2, 1): 1999_00,
	} {
		if got := loan.Earned(on); got != want {
			t.Errorf("%s: %d, want %d", on, got, want)
		}
	}
}

func TestTheAmountDueHasEveryOverdueInstalmentAndFeeLessSuspense(t *testing.T) {
	loan := ledger.Sample("LN-1").Loan()
	if due := loan.Due(ledger.Day(2024, 12, 20)); due != 1329_10 {
		t.Errorf("before the first instalment: %d", due)
	}
	loan.Ticked.Reach(ledger.Day(2025, 3, 10))
	loan = loan.Continue(ledger.Receipt{Place: ledger.Place{On: ledger.Day(2025, 1, 1)}, Amount: 700_00}).Loan
	if due := loan.Due(ledger.Day(2025, 3, 10)); due != 3*1329_10+2*59_96-700_00 {
		t.Errorf("three instalments behind: %d", due)
	}
}
