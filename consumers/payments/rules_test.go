package payments

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

func TestThePartsOfAnyPaymentAddUpAndItsEntryBalances(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		opening := ledger.Sample("LN-1")
		opening.Terms.Amount = rapid.Int64Range(1, 5_000_000_00).Draw(t, "principal")
		opening.Terms.Rate = rapid.Int64Range(0, 200_000).Draw(t, "rate")
		opening.Terms.Months = rapid.IntRange(1, 360).Draw(t, "months")
		loan, on := opening.Loan(), opening.Terms.FirstDue
		for range 20 {
			loan.Balances.Fees += rapid.Int64Range(0, 100_00).Draw(t, "fee")
			on = on.AddDate(0, 0, rapid.IntRange(0, 70).Draw(t, "days"))
			amount := rapid.OneOf(rapid.Int64Range(1, 3*loan.Payment+500_00), rapid.Int64Range(1, 2*opening.Terms.Amount)).Draw(t, "amount")
			a := allocate(loan, amount, on)
			l := a.lines(loan, amount)
			if a.Interest+a.Principal+a.ExtraPrincipal+a.Escrow+a.Fees+a.Suspense+a.Refund != amount ||
				l.Cash+l.Principal+l.InterestReceivable+l.FeesReceivable+l.Escrow+l.Suspense+l.RefundPayable+l.InterestIncome+l.ServicingIncome != 0 {
				t.Fatalf("%d became %+v, with the lines %+v", amount, a, l)
			}
			b := &loan.Balances
			b.Principal, b.Fees, b.Suspense = b.Principal+l.Principal, b.Fees+l.FeesReceivable, b.Suspense-l.Suspense
			if loan.InstalmentsPaid += len(a.paid); min(b.Principal, b.Fees, b.Suspense, a.Refund) < 0 || b.Principal != a.Balance || (a.Refund > 0 && b.Principal > 0) {
				t.Fatalf("after %+v the balances are %+v", a, b)
			}
		}
	})
}

func TestPayingEveryInstalmentEndsAtExactlyZero(t *testing.T) {
	loan := ledger.Sample("LN-1").Loan()
	for range 360 {
		due, _ := loan.Next()
		a := allocate(loan, due.Total(), due.DueOn)
		if len(a.paid) != 1 || a.Suspense+a.ExtraPrincipal+a.Refund != 0 {
			t.Fatalf("instalment %d: %+v", due.Number, a)
		}
		loan.InstalmentsPaid, loan.Balances.Principal = due.Number, a.Balance
	}
	if loan.Balances.Principal != 0 {
		t.Errorf("%d are left", loan.Balances.Principal)
	}
}

func TestARoutingNumberNeedsItsCheckDigit(t *testing.T) {
	for number, want := range map[string]bool{"123456780": true, "123456789": false, "000000000": false, "12345678": false, "1234a6780": false} {
		if validRoutingNumber(number) != want {
			t.Errorf("%s: want %t", number, want)
		}
	}
}
