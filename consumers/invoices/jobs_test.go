package invoices

import (
	"math"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// The hashes are those of Java's String.hashCode.
func TestThePartitionAgreesWithJava(t *testing.T) {
	for id, hash := range map[string]int32{
		"SO-1001":            -1341837007,
		"SO-1002":            -1341837006,
		"order-2026-000017":  -1781639854,
		"polygenelubricants": -2147483648,
		"đơn-hàng-42":        -1383878261,
		"注文番号-9876543":       193636181,
		"🧾-1":                1703785252,
		"🧾🧾-receipt":         -1110110101,
	} {
		if got, want := partitionOf(id), int(math.Abs(float64(hash%3)))+1; got != want {
			t.Errorf("%q goes to %d, want %d", id, got, want)
		}
	}
}

func TestTheNextBatchIsByTheMerchantsClock(t *testing.T) {
	s, err := readSchedule(config.Env{"INVOICE_BATCH_TIMES": "23:30, 12:00", "INVOICE_BATCH_ZONE": "Asia/Tokyo"})
	testenv.Must(t, err)
	if got := s.nextBatch(time.Date(2025, 1, 1, 14, 30, 0, 0, time.UTC)); !got.Equal(time.Date(2025, 1, 2, 3, 0, 0, 0, time.UTC)) {
		t.Error(got)
	}
}
