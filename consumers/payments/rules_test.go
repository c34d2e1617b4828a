package payments

import (
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

func TestAPaymentMayComeNinetyDaysBeforeTheLoanIsBoardedOrFirstDueHere(t *testing.T) {
	for _, c := range []struct {
		boarded   time.Time
		elsewhere int
		earliest  time.Time
	}{
		{ledger.Day(2026, 1, 1), 0, ledger.Day(2024, 10, 3)},
		{ledger.Day(2024, 11, 1), 0, ledger.Day(2024, 8, 3)},
		{ledger.Day(2026, 6, 1), 12, ledger.Day(2025, 10, 3)},
	} {
		loan := ledger.Sample("LN-1").Loan()
		loan.BoardedOn, loan.Elsewhere.Instalments = c.boarded, c.elsewhere
		on := func(day time.Time) *refusal {
			return payment{Currency: "USD", ReceivedOn: ledger.Date{Time: day}}.checkAgainst(loan)
		}
		if on(c.earliest) != nil || on(c.earliest.AddDate(0, 0, -1)) == nil {
			t.Errorf("%+v: the earliest day is %s", c, earliestDay(loan))
		}
	}
}

func TestARoutingNumberNeedsItsCheckDigit(t *testing.T) {
	for number, want := range map[string]bool{"123456780": true, "123456789": false, "000000000": false, "12345678": false, "1234a6780": false} {
		if validRoutingNumber(number) != want {
			t.Errorf("%s: want %t", number, want)
		}
	}
}
