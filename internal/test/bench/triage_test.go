package bench

import (
	"context"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// BenchmarkBesidePeers times scans beside plain reading, and redrives beside the Shovel. Within each round the peers
// and both stores take turns, so that a slow minute of the machine falls on all of them.
func BenchmarkBesidePeers(b *testing.B) {
	onEachQueueType(b, func(b *testing.B, s site) {
		n, rates := *messages, map[string][]float64{}
		note := func(work string, rate float64) float64 {
			rates[work] = append(rates[work], rate)
			return rate
		}
		for range *rounds {
			s.withLetters(n, kibibyte, func(p pair) float64 {
				note("read", s.read(p.dlq, n))
				return note("shovel", s.shovel(p, n))
			})
			for _, store := range stores {
				s := s.withEmptyStore(store)
				timed := func(work string, args ...string) float64 {
					return note(store+"-"+work, rate(n, func() { s.dlqctl(args...) }))
				}
				s.withLetters(n, kibibyte, func(p pair) float64 {
					defer s.requireMoved(p, n)
					timed("scan", "causes", p.dlq)
					timed("rescan", "causes", p.dlq)
					return timed("cached", "redrive", p.dlq, "--all", "--cached", "--yes")
				})
				s.withLetters(n, kibibyte, func(p pair) float64 {
					defer s.requireMoved(p, n)
					return timed("unscanned", "redrive", p.dlq, "--all", "--yes")
				})
			}
		}
		b.ReportMetric(0, "ns/op")
		for work, all := range rates {
			b.ReportMetric(median(all), work+"/s")
			_, kind, _ := strings.Cut(work, "-")
			if peer := map[string]string{"scan": "read", "rescan": "read", "cached": "shovel", "unscanned": "shovel"}[kind]; peer != "" {
				b.ReportMetric(median(all)/median(rates[peer]), work+"-ratio")
			}
		}
	})
}

// read receives a queue without acknowledging, and gives it back.
func (s site) read(queue string, n int) float64 {
	conn := s.Dial()
	channel, err := conn.Channel()
	testenv.Must(s.b, err)
	testenv.Must(s.b, channel.Qos(n, 0, false))
	return rate(n, func() {
		deliveries, err := channel.Consume(queue, "", false, false, false, false, nil)
		testenv.Must(s.b, err)
		for range n {
			<-deliveries
		}
		conn.Close()
		s.AwaitReady(queue, n)
	})
}

func (s site) shovel(p pair, n int) float64 {
	path := broker.Path("parameters", "shovel", s.Vhost, p.work)
	definition := struct {
		Value map[string]string `json:"value"`
	}{map[string]string{
		// A URI without a host is the plugin's fastest way, since it bypasses the network.
		"src-uri": "amqp:///" + s.Vhost, "src-queue": p.dlq, "dest-uri": "amqp:///" + s.Vhost, "dest-queue": p.work, "ack-mode": "on-confirm",
	}}
	defer func() { testenv.Must(s.b, s.Management.Do(context.Background(), http.MethodDelete, path, nil, nil)) }()
	return rate(n, func() {
		testenv.Must(s.b, s.Management.Do(context.Background(), http.MethodPut, path, definition, nil))
		s.AwaitReady(p.work, n)
	})
}

// collectAndRedrive returns the rate of the two together, and raises peak to the memory that either took.
func (s site) collectAndRedrive(n, size int, peak *float64) float64 {
	return s.withLetters(n, size, func(p pair) float64 {
		defer s.requireMoved(p, n)
		return rate(n, func() {
			*peak = max(*peak, s.dlqctl("collect", p.dlq, "--yes"), s.dlqctl("redrive", p.dlq, "--all", "--cached", "--yes"))
		})
	})
}

func onEachStore(b *testing.B, run func(b *testing.B, s site, store string)) {
	for _, store := range stores {
		b.Run(store, func(b *testing.B) { onEachQueueType(b, func(b *testing.B, s site) { run(b, s, store) }) })
	}
}

func BenchmarkTenTimesTheMessages(b *testing.B) {
	onEachStore(b, func(b *testing.B, s site, store string) {
		var peak float64
		of := func(n int) contender {
			return func() float64 { return s.withEmptyStore(store).collectAndRedrive(n, kibibyte, &peak) }
		}
		compare(b, of(10**messages), of(*messages))
		b.ReportMetric(peak, "peak-MB")
	})
}

func BenchmarkLargeMessages(b *testing.B) {
	onEachStore(b, func(b *testing.B, s site, store string) {
		var peak float64
		b.ReportMetric(s.withEmptyStore(store).collectAndRedrive(*messages/25, kibibyte*kibibyte, &peak), "dlqctl/s")
		b.ReportMetric(peak, "peak-MB")
		b.ReportMetric(0, "ns/op")
	})
}

// BenchmarkHelpBesideARelease counts starts a second. A ratio of 0.83 is 1.2 times the release's time.
func BenchmarkHelpBesideARelease(b *testing.B) {
	if *release == "" {
		b.Skip(needsRelease)
	}
	const starts = 30
	of := func(binary string) contender {
		return func() float64 {
			return rate(starts, func() {
				for range starts {
					testenv.Must(b, exec.Command(binary, "--help").Run())
				}
			})
		}
	}
	compare(b, of(testenv.Binary(b)), of(*release))
}
