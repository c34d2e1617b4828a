package bench

import (
	"context"
	"net/http"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func BenchmarkScanBesideReading(b *testing.B) {
	onEachQueueType(b, func(b *testing.B, s site) {
		n := *messages
		compare(b, func() float64 {
			return s.withLetters(n, kibibyte, func(p pair) float64 { return rate(n, func() { s.dlqctl("causes", p.dlq) }) })
		}, func() float64 {
			return s.withLetters(n, kibibyte, func(p pair) float64 { return s.read(p.dlq, n) })
		})
	})
}

// read receives a queue without acknowledging. Giving the messages back is not timed.
func (s site) read(queue string, n int) float64 {
	conn := s.Dial()
	defer s.AwaitReady(queue, n)
	defer conn.Close()
	channel, err := conn.Channel()
	testenv.Must(s.b, err)
	testenv.Must(s.b, channel.Qos(n, 0, false))
	return rate(n, func() {
		deliveries, err := channel.Consume(queue, "", false, false, false, false, nil)
		testenv.Must(s.b, err)
		for range n {
			<-deliveries
		}
	})
}

func BenchmarkCachedRedriveBesideShovel(b *testing.B) {
	onEachQueueType(b, func(b *testing.B, s site) {
		n := *messages
		compare(b, func() float64 {
			return s.withLetters(n, kibibyte, func(p pair) float64 {
				s.dlqctl("causes", p.dlq)
				defer s.requireMoved(p, n)
				return rate(n, func() { s.dlqctl("redrive", p.dlq, "--all", "--cached", "--yes") })
			})
		}, func() float64 {
			return s.withLetters(n, kibibyte, func(p pair) float64 { return s.shovel(p, n) })
		})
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

func BenchmarkRedriveBesideALoop(b *testing.B) {
	onEachQueueType(b, func(b *testing.B, s site) {
		n := *messages
		compare(b, func() float64 {
			return s.withLetters(n, kibibyte, func(p pair) float64 {
				defer s.requireMoved(p, n)
				return rate(n, func() { s.dlqctl("redrive", p.dlq, "--all", "--yes") })
			})
		}, func() float64 {
			// The loop's rate does not change as it goes, so a tenth of the queue gives it.
			return s.withLetters(n, kibibyte, func(p pair) float64 { return s.loop(p, n/10) })
		})
	})
}

// loop is the script that people write: get, publish, wait for the confirm, ack.
func (s site) loop(p pair, n int) float64 {
	from, to := s.Channel(), s.Channel()
	defer func() { _, _ = from.Close(), to.Close() }()
	testenv.Must(s.b, to.Confirm(false))
	return rate(n, func() {
		for range n {
			delivery, _, err := from.Get(p.dlq, false)
			testenv.Must(s.b, err)
			confirm, err := to.PublishWithDeferredConfirm("", p.work, true, false, amqp.Publishing(broker.FromDelivery(&delivery)))
			if err != nil || !confirm.Wait() {
				s.b.Fatalf("a message was not confirmed: %v", err)
			}
			testenv.Must(s.b, delivery.Ack(false))
		}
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
