package ledger_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

func TestTheSampleLoanPays1199_10AndEndsAtZero(t *testing.T) {
	loan := ledger.Sample("LN-1").Loan()
	schedule := slices.Collect(loan.Unpaid())
	first := ledger.Instalment{Number: 1, DueOn: ledger.Day(2025, 1, 1), Interest: 1000_00, Principal: 199_10, Escrow: 130_00, Balance: 199_800_90}
	if loan.Payment != 1199_10 || len(schedule) != 360 || schedule[0] != first {
		t.Fatalf("payment %d, %d instalments, the first %+v", loan.Payment, len(schedule), schedule[0])
	}
	if last := schedule[359]; last.Balance != 0 || last.Interest+last.Principal != 1200_14 || last.DueOn != ledger.Day(2054, 12, 1) {
		t.Errorf("the last instalment is %+v", last)
	}
}

func TestEveryScheduleRepaysExactlyItsAmount(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		opening := ledger.Sample("LN-1")
		opening.Terms.Amount = rapid.Int64Range(1, ledger.MaxAmount).Draw(t, "amount")
		opening.Terms.Rate = rapid.Int64Range(0, ledger.Whole).Draw(t, "rate")
		opening.Terms.Months = rapid.IntRange(1, 600).Draw(t, "months")
		left := opening.Terms.Amount
		for i := range opening.Loan().Unpaid() {
			if left -= i.Principal; i.Interest < 0 || i.Principal < 0 || i.Balance != left || i.Number > opening.Terms.Months {
				t.Fatalf("%+v, with %d left", i, left)
			}
		}
		if left != 0 {
			t.Fatalf("%d are left", left)
		}
	})
}

func TestADueDayThatAMonthLacksIsItsLast(t *testing.T) {
	terms := ledger.Terms{FirstDue: ledger.Day(2024, 1, 31)}
	for number, want := range map[int]time.Time{2: ledger.Day(2024, 2, 29), 3: ledger.Day(2024, 3, 31), 14: ledger.Day(2025, 2, 28)} {
		if got := terms.DueOn(number); got != want {
			t.Errorf("instalment %d is due on %s, want %s", number, got, want)
		}
	}
}

func TestOtherPartsGiveAnotherKey(t *testing.T) {
	seen := map[string]bool{}
	for _, parts := range [][]string{{"a:b", "c"}, {"a", "b:c"}, {`a\`, "b:c"}, {`a\:b`, "c"}, {`a\`, "b", "c"}} {
		key := ledger.Key("payment", parts...)
		if seen[key] {
			t.Errorf("%q gives %s again", parts, key)
		}
		seen[key] = true
	}
}
