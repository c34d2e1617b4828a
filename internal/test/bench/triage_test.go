package bench

import (
	"context"
	"net/http"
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
			for store, flags := range map[string][]string{"postgres": nil, "local": {"--database-url", "sqlite://" + b.TempDir() + "/store.db"}} {
				timed := func(work string, args ...string) float64 {
					return note(store+"-"+work, rate(n, func() { s.dlqctl(append(args, flags...)...) }))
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

func BenchmarkTenTimesTheMessages(b *testing.B) {
	onEachQueueType(b, func(b *testing.B, s site) {
		var peak float64
		// Each round has empty tables, or the smaller one would work beside the larger one's rows.
		of := func(n int) contender {
			return func() float64 { return site{testenv.New(b), b, s.kind}.collectAndRedrive(n, kibibyte, &peak) }
		}
		compare(b, of(10**messages), of(*messages))
		b.ReportMetric(peak, "peak-MB")
	})
}

func BenchmarkLargeMessages(b *testing.B) {
	onEachQueueType(b, func(b *testing.B, s site) {
		var peak float64
		b.ReportMetric(s.collectAndRedrive(*messages/25, kibibyte*kibibyte, &peak), "dlqctl/s")
		b.ReportMetric(peak, "peak-MB")
		b.ReportMetric(0, "ns/op")
	})
}

func BenchmarkHelp(b *testing.B) {
	var took []float64
	for range 10**rounds + 1 {
		took = append(took, 1000/rate(1, func() { testenv.Run(b, nil, "--help") }))
	}
	b.ReportMetric(median(took), "ms")
	b.ReportMetric(0, "ns/op")
}
