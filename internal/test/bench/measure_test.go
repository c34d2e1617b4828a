package bench

import (
	"bytes"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/procfs"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

var (
	messages = flag.Int("messages", 50_000, "how many messages a round moves")
	release  = flag.String("release", "", "an earlier dlqctl to compare with")
	rounds   = flag.Int("rounds", 3, "how many rounds give a median")
)

const (
	kibibyte     = 1 << 10
	needsRelease = "it needs an earlier binary: make bench RELEASED=PATH"
)

// contender does some work once, and returns its rate in messages a second.
type contender func() float64

// compare lets the two take turns, so that a slow minute of the machine falls on both.
func compare(b *testing.B, ours, peer contender) {
	var ourRates, peerRates []float64
	for range *rounds {
		ourRates, peerRates = append(ourRates, ours()), append(peerRates, peer())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(ourRates), "dlqctl/s")
	b.ReportMetric(median(peerRates), "peer/s")
	b.ReportMetric(median(ourRates)/median(peerRates), "ratio")
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func rate(n int, work func()) float64 {
	start := time.Now()
	work()
	return float64(n) / time.Since(start).Seconds()
}

func onEachQueueType(b *testing.B, run func(b *testing.B, s site)) {
	for _, kind := range []string{broker.Classic, broker.Quorum} {
		b.Run(kind, func(b *testing.B) { run(b, site{testenv.New(b), b, kind}) })
	}
}

// site is a vhost and a database where pairs of queues of one type come and go.
type site struct {
	*testenv.Env
	b    *testing.B
	kind string
}

// The stores, as figures name them.
var stores = []string{"local", "postgres"}

// withEmptyStore returns the site with a new store of that kind, so that no round works beside the rows of the one before.
func (s site) withEmptyStore(store string) site {
	database := &testenv.Database{DatabaseURL: "sqlite://" + s.b.TempDir() + "/store.db"}
	if store == "postgres" {
		database = testenv.NewDatabase(s.b, migrations.Console)
	}
	s.Env = &testenv.Env{Broker: s.Broker, Database: database}
	return s
}

// pair is a work queue and its dead-letter queue.
type pair struct{ work, dlq string }

var faults = []string{
	"no answer from the bank within %d ms", "loan LN-%d is not boarded", "amount %d is above the limit",
	"deadlock detected in transaction %d", "field amount_minor is missing at byte %d",
}

// withLetters runs work on a new pair whose dead-letter queue holds n persistent messages of a size, from five faults.
func (s site) withLetters(n, size int, work func(pair) float64) float64 {
	p := pair{work: tempenv.Name("payments")}
	p.dlq = p.work + ".dlq"
	for _, queue := range []string{p.work, p.dlq} {
		arguments := amqp.Table{"x-queue-type": s.kind}
		if s.kind == broker.Quorum && s.MajorVersion() >= 4 {
			arguments["x-delivery-limit"] = -1 // or no scan is allowed
		}
		s.Declare(queue, arguments)
		defer s.remove(queue)
	}
	var batch []broker.Message
	for i := range n {
		body := fmt.Sprintf(`{"message_id":"%s-%d","tenant_id":"tenant-%d","data":{"amount_minor":%d,"memo":"`, p.work, i, i%20, 100+i)
		for len(body) < min(size, 4*kibibyte)-32 {
			body += tempenv.Name("")
		}
		batch = append(batch, broker.Message{
			MessageId: fmt.Sprint(p.work, "-", i), ContentType: "application/json", DeliveryMode: amqp.Persistent,
			Body:    []byte(body + strings.Repeat("x", size-len(body)-3) + `"}}`),
			Headers: amqp.Table{"x-exception-message": fmt.Sprintf(faults[i%len(faults)], i), "x-original-exchange": "", "x-original-routingKey": p.work},
		})
		if len(batch)*size >= 4<<20 || i == n-1 {
			s.Publish("", p.dlq, batch...)
			batch = nil
		}
	}
	if s.Pool != nil {
		s.Exec("CHECKPOINT") // so that no round pays for the writes of the one before
	}
	return work(p)
}

// remove has a connection for each try, since the broker may end one that deletes a quorum queue as a shovel leaves it.
func (s site) remove(queue string) {
	testenv.Eventually(s.b, "the removal of "+queue, func() bool {
		conn := s.Dial()
		defer conn.Close()
		channel, err := conn.Channel()
		testenv.Must(s.b, err)
		_, err = channel.QueueDelete(queue, false, false, false)
		return err == nil
	})
}

// dlqctl runs the built binary, and returns its peak memory in MB. The figure that wait gives would include this process's own.
func (s site) dlqctl(args ...string) (megabytes float64) {
	var stderr bytes.Buffer
	command := testenv.Command(s.b, s.Environ(), args...)
	command.Stderr = &stderr
	testenv.Must(s.b, command.Start())
	process, err := procfs.NewProc(command.Process.Pid)
	testenv.Must(s.b, err)
	ended := make(chan error)
	go func() { ended <- command.Wait() }()
	for {
		select {
		case err := <-ended:
			if err != nil {
				s.b.Fatalf("dlqctl %s: %v\n%s", args, err, &stderr)
			}
			return megabytes
		case <-time.After(50 * time.Millisecond):
			if status, err := process.NewStatus(); err == nil {
				megabytes = max(megabytes, float64(status.VmHWM)/1e6)
			}
		}
	}
}

func (s site) requireMoved(p pair, n int) {
	if arrived, left := s.Ready(p.work), s.Ready(p.dlq); arrived != n || left != 0 {
		s.b.Fatalf("%d of %d messages arrived, and %d are left", arrived, n, left)
	}
}
