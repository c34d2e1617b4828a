package tui

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/test/million"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// BenchmarkMillionCollectedMessages times the built binary from a key to its result on a 200×50 screen.
// Each figure includes starting tmux's client at least twice. Run it with -benchtime 5x.
func BenchmarkMillionCollectedMessages(b *testing.B) { million.OnBothStores(b, timeConsole) }

func timeConsole(b *testing.B, environ []string) {
	x := openConsole(b, 200, 50, environ).see(`▸.*1,000,000`)
	x.pause = 2 * time.Millisecond
	took := map[string][]time.Duration{}
	timed := func(what, key string, patterns ...string) {
		start := time.Now()
		x.press(key).see(patterns...)
		took[what] = append(took[what], time.Since(start))
	}
	row := func(n int) string { return fmt.Sprintf(`▸.*item %d +collected`, n) }
	for b.Loop() {
		timed("causes", "Enter", `▸ +900,000`)
		timed("page", "m", row(1))
		x.press("/").write("tenant:tenant-7 error:stock").see("error:stock")
		timed("filtered", "Enter", row(7))
		x.press("Escape").see(row(1))
		for n := 2; n <= 21; n++ {
			timed("key", "j", row(n))
		}
		for range 10 {
			timed("page", "PageDown", "!"+row(atoi(b, x.find(`▸.*?item (\d+)`))))
		}
		timed("page", "G", row(1_000_000))
		timed("page", "s", "newest first", row(1))
		timed("page", "s", "most tries first", row(999_999))
		timed("page", "s", "largest first", `▸.*item 99\d{4} +collected`)
		timed("page", "Enter", "n next", `"order": 99\d{4}`)
		x.press("Escape").see("enter read", "1,000,000 messages")
		timed("mark-all", "C-a", "1,000,000 marked")
		timed("key", "Space", "999,999 marked")
		timed("plan", "r", "Redrive 999,999 messages")
		x.press("Escape").see("!Cancel").press("1").see(`▸.*1,000,000`, "QUEUE")
	}
	for what, times := range took {
		slices.Sort(times)
		b.ReportMetric(float64(times[len(times)/2].Milliseconds()), what+"-median-ms")
		b.ReportMetric(float64(times[len(times)-1].Milliseconds()), what+"-worst-ms")
	}
	b.ReportMetric(float64(testenv.PeakMegabytes(b, x.pid())), "peak-MB")
}
