package tui

import (
	"fmt"
	"slices"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

const (
	work = "orders"
	dlq  = "orders.dlq"
)

// shop is some other team's vhost: a work queue and its dead-letter queue.
type shop struct {
	*testenv.Env
	t testing.TB
}

func newShop(t testing.TB, dlqArguments amqp.Table) shop {
	t.Helper()
	s := newLocalShop(t, dlqArguments)
	s.Database = testenv.NewDatabase(t, migrations.Console)
	return s
}

// newLocalShop has no database, so the console keeps a local store.
func newLocalShop(t testing.TB, dlqArguments amqp.Table) shop {
	t.Helper()
	s := shop{&testenv.Env{Broker: testenv.NewBroker(t)}, t}
	s.Declare(dlq, dlqArguments)
	s.Declare(work, amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": dlq})
	return s
}

func (s shop) localEnviron() []string {
	return []string{"RABBITMQ_URL=" + s.RabbitMQURL, "RABBITMQ_MANAGEMENT_URL=" + s.ManagementURL}
}

// letter is a dead letter as Spring AMQP leaves it.
func letter(id, failure, body string) broker.Message {
	return broker.Message{
		MessageId: id, ContentType: "application/json", Body: []byte(body), DeliveryMode: amqp.Persistent,
		Headers: amqp.Table{"x-exception-message": failure, "x-original-exchange": "", "x-original-routingKey": work},
	}
}

// fail puts orders with the numbers from first to last in the dead-letter queue. The failure may quote the number.
func (s shop) fail(first, last int, failure string) {
	s.t.Helper()
	var letters []broker.Message
	for n := first; n <= last; n++ {
		letters = append(letters, letter(fmt.Sprintf("order-%d", n), fmt.Sprintf(failure, n), fmt.Sprintf(`{"order":%d,"email":"buyer@example.com"}`, n)))
	}
	s.Publish("", dlq, letters...)
}

// open starts the console on the dead-letter queue, and waits for its scan.
func (s shop) open(width, height int, args ...string) *tmux {
	s.t.Helper()
	return openConsole(s.t, width, height, s.Environ(), append(args, dlq)...).see(`scanned \d+ s ago`, "▸")
}

// consume acknowledges whatever reaches the work queue, as a repaired service would.
func (s shop) consume() <-chan amqp.Delivery {
	s.t.Helper()
	deliveries, err := s.Channel().Consume(work, "service", false, false, false, false, nil)
	testenv.Must(s.t, err)
	consumed := make(chan amqp.Delivery, 1000)
	go func() {
		for delivery := range deliveries {
			if delivery.Ack(false) == nil {
				consumed <- delivery
			}
		}
	}()
	return consumed
}

func (s shop) wantIDs(queue string, want ...string) {
	s.t.Helper()
	s.AwaitReady(queue, len(want))
	var got []string
	for _, delivery := range s.Drain(queue) {
		got = append(got, delivery.MessageId)
	}
	if !slices.Equal(got, want) {
		s.t.Fatalf("%s holds %q, want %q", queue, got, want)
	}
}

func (s shop) wantAudited(action, reason string) {
	s.t.Helper()
	if got := s.Count("SELECT count(*) FROM audits WHERE actor = 'oncall' AND action = $1 AND reason = $2", action, reason); got != 1 {
		s.t.Fatalf("%d audit entries for %s with the reason %q, want 1", got, action, reason)
	}
}
