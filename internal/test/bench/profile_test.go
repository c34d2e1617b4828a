package bench

import (
	"os"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// usage is seconds of CPU, by program. The client is this process and the commands that it ran.
type usage struct{ rabbitmq, postgres, client float64 }

// usageSoFar knows the servers by name, so no others should be busy on the machine.
func usageSoFar(b *testing.B) (u usage) {
	const ticksPerSecond = 100
	processes, err := procfs.AllProcs()
	testenv.Must(b, err)
	for _, process := range processes {
		stat, err := process.Stat()
		if err != nil {
			continue // it ended, and its parent now has its time
		}
		seconds := stat.CPUTime() + float64(stat.CUTime+stat.CSTime)/ticksPerSecond
		switch {
		case stat.PID == os.Getpid():
			u.client = seconds
		case stat.Comm == "beam.smp":
			u.rabbitmq += seconds
		case stat.Comm == "postgres":
			u.postgres += seconds
		}
	}
	return u
}

// BenchmarkProfile splits the cost of one round of each kind of work among the programs that do it.
func BenchmarkProfile(b *testing.B) {
	n := *messages
	scan := func(s site, p pair) { s.dlqctl("causes", p.dlq) }
	for _, work := range []struct {
		name          string
		before, timed func(site, pair)
	}{
		{name: "scan", timed: scan},
		{name: "cached", before: scan, timed: func(s site, p pair) { s.dlqctl("redrive", p.dlq, "--all", "--cached", "--yes") }},
		{name: "unscanned", timed: func(s site, p pair) { s.dlqctl("redrive", p.dlq, "--all", "--yes") }},
		{name: "shovel", timed: func(s site, p pair) { s.shovel(p, n) }},
	} {
		b.Run(work.name, func(b *testing.B) {
			onEachStore(b, func(b *testing.B, s site, store string) {
				s = s.withEmptyStore(store)
				s.withLetters(n, kibibyte, func(p pair) float64 {
					if work.before != nil {
						work.before(s, p)
					}
					before, start := usageSoFar(b), time.Now()
					work.timed(s, p)
					b.ReportMetric(time.Since(start).Seconds(), "elapsed-s")
					after := usageSoFar(b)
					b.ReportMetric(after.rabbitmq-before.rabbitmq, "rabbitmq-s")
					b.ReportMetric(after.postgres-before.postgres, "postgres-s")
					b.ReportMetric(after.client-before.client, "client-s")
					b.ReportMetric(0, "ns/op")
					return 0
				})
			})
		})
	}
}
