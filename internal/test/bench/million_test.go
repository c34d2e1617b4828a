package bench

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/test/million"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// BenchmarkMillionCommands times the built binary from its start to its exit, with 1,000,000 collected messages.
func BenchmarkMillionCommands(b *testing.B) { million.OnBothStores(b, timeCommands) }

func timeCommands(b *testing.B, environ []string) {
	took := map[string][]time.Duration{}
	run := func(want string, args ...string) time.Duration {
		start := time.Now()
		if result := testenv.Run(b, environ, args...); result.Code != 0 || !strings.Contains(result.Stdout+result.Stderr, want) {
			b.Fatalf("dlqctl %q does not say %q:\n%s%s", args, want, result.Stdout, result.Stderr)
		}
		return time.Since(start)
	}
	large := strings.Fields(testenv.Run(b, environ, "causes", million.Queue, "--cached").Stdout)[0]
	for range *rounds {
		for what, args := range map[string][]string{
			"causes":       {"900000", "causes"},
			"facets-all":   {"EUR", "facets"},
			"facets-large": {"4.1", "facets", "--filter", "cause:" + large},
			"facets-small": {"4.2", "facets", "--filter", "cause:00000003"},
			"plan-all":     {"1,000,000", "redrive", "--all", "--dry-run"},
			"plan-large":   {"900,000", "redrive", "--filter", "cause:" + large, "--dry-run"},
			"start":        {"", "list", "--limit", "1"},
		} {
			took[what] = append(took[what], run(args[0], slices.Concat(args[1:], []string{million.Queue, "--cached"})...))
		}
	}
	for what, times := range took {
		slices.Sort(times)
		b.ReportMetric(times[len(times)/2].Seconds(), what+"-s")
	}
	b.ReportMetric(0, "ns/op")
}
