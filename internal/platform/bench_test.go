package platform_test

import (
	"testing"
	"time"
)

// An order's whole way, from its publish to its event's confirm. Run it with -benchtime 5000x.
func BenchmarkOrder(b *testing.B) {
	r := newRig(b)
	r.Settings["DLQCTL_PREFETCH"] = "vendors=32"
	r.Serve(flood)
	loans := r.loans("loan", b.N)
	b.ResetTimer()
	r.sendFor(loans...)
	for deadline := time.Now().Add(5 * time.Minute); r.Ready("audit.events") < b.N; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatal("not every event arrived")
		}
	}
	b.StopTimer()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "orders/s")
}
