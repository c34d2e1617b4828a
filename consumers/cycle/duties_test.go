package cycle

import (
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

func TestInterestAccruesBy30Over360AndAMonthAddsUp(t *testing.T) {
	loan := ledger.Sample("LN-1").Loan()
	for on, want := range map[time.Time]int64{
		ledger.Day(2024, 11, 20): 0, ledger.Day(2024, 12, 2): 33_33, ledger.Day(2024, 12, 16): 500_00, ledger.Day(2024, 12, 31): 966_67,
		ledger.Day(2025, 1, 1): 1000_00, ledger.Day(2025, 2, 1): 1999_00,
	} {
		if got := earned(loan, on); got != want {
			t.Errorf("%s: %d, want %d", on, got, want)
		}
	}
}

func TestTheShardIsFNV1a(t *testing.T) {
	// The published hashes of these are 0xe40c292c and 0xbf9cf968.
	if a, foobar := shardOf("a"), shardOf("foobar"); a != 4 || foobar != 0 {
		t.Error(a, foobar)
	}
}
