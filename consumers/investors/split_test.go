package investors

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

func TestASplitMakesAndLosesNoCentAndIsFairToOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var owners []ledger.Investor
		for left := int64(ledger.Whole); left > 0; {
			share := left
			if len(owners) < 20 {
				share = rapid.Int64Range(1, left).Draw(t, "share")
			}
			owners, left = append(owners, ledger.Investor{Share: share}), left-share
		}
		amount := rapid.Int64Range(0, ledger.MaxAmount).Draw(t, "amount")
		left := amount
		for i, got := range apportion(amount, owners) {
			if over := got - amount*owners[i].Share/ledger.Whole; over != 0 && over != 1 {
				t.Fatalf("owner %d gets %d of %d", i, got, amount)
			}
			left -= got
		}
		if left != 0 {
			t.Fatalf("%d cents are left", left)
		}
	})
}

func TestTheOddCentGoesToTheLargestRemainder(t *testing.T) {
	if got := apportion(100, []ledger.Investor{{Share: 333_000}, {Share: 335_000}, {Share: 332_000}}); !slices.Equal(got, []int64{33, 34, 33}) {
		t.Error(got)
	}
}
