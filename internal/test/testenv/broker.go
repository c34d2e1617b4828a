package testenv

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
)

// Broker is a test's own vhost.
type Broker struct {
	Vhost         string
	RabbitMQURL   string
	ManagementURL string
	Address       broker.Address
	Conn          *broker.Conn
	Management    *broker.Management

	publisher *broker.Publisher
	t         testing.TB
}

// NewBroker makes an empty vhost.
func NewBroker(t testing.TB) *Broker {
	t.Helper()
	return NewNamedBroker(t, tempenv.Name("test"))
}

// NewNamedBroker makes a vhost of a given name.
func NewNamedBroker(t testing.TB, vhost string) *Broker {
	t.Helper()
	url, drop, err := Servers(t).Vhost(t.Context(), vhost)
	Must(t, err)
	t.Cleanup(func() { Must(t, drop(context.Background())) })
	return open(t, Servers(t), vhost, url)
}

func open(t testing.TB, servers tempenv.Servers, vhost, url string) *Broker {
	t.Helper()
	var err error
	b := &Broker{Vhost: vhost, RabbitMQURL: url, ManagementURL: servers.ManagementURL, t: t}
	b.Address, err = broker.ParseAddress(url)
	Must(t, err)
	b.Management, err = broker.NewManagement(servers.ManagementURL, b.Address)
	Must(t, err)
	t.Cleanup(b.Management.Close)
	b.Conn = b.Dial()
	b.publisher = broker.NewPublisher(b.Conn)
	return b
}

// Dial opens another connection, which closes when the test ends.
func (b *Broker) Dial() *broker.Conn {
	b.t.Helper()
	conn, err := broker.Dial(context.Background(), b.Address, "test")
	Must(b.t, err)
	b.t.Cleanup(conn.Close)
	return conn
}

// MajorVersion is 3 for RabbitMQ 3.10.
func (b *Broker) MajorVersion() int {
	b.t.Helper()
	version, err := b.Management.Version(context.Background())
	Must(b.t, err)
	major, _, _ := strings.Cut(version, ".")
	number, err := strconv.Atoi(major)
	Must(b.t, err)
	return number
}

// Channel opens a channel on Conn.
func (b *Broker) Channel() *amqp.Channel {
	b.t.Helper()
	channel, err := b.Conn.Channel()
	Must(b.t, err)
	return channel
}

// Declare makes a durable queue, as some other team's application would.
func (b *Broker) Declare(queue string, arguments amqp.Table) {
	b.t.Helper()
	channel := b.Channel()
	_, err := channel.QueueDeclare(queue, true, false, false, false, arguments)
	Must(b.t, err)
	Must(b.t, channel.Close())
}

// Bind declares an exchange and binds a queue to it.
func (b *Broker) Bind(exchange, kind, key, queue string) {
	b.t.Helper()
	channel := b.Channel()
	Must(b.t, channel.ExchangeDeclare(exchange, kind, true, false, false, false, nil))
	Must(b.t, channel.QueueBind(queue, key, exchange, false, nil))
	Must(b.t, channel.Close())
}

// SetPolicy puts a policy on the queues that match. Resource is "policies" or "operator-policies".
func (b *Broker) SetPolicy(resource, pattern string, definition broker.Definition) {
	b.t.Helper()
	policy := struct {
		Pattern    string            `json:"pattern"`
		ApplyTo    string            `json:"apply-to"`
		Definition broker.Definition `json:"definition"`
	}{pattern, "queues", definition}
	Must(b.t, b.Management.Do(context.Background(), http.MethodPut, broker.Path(resource, b.Vhost, tempenv.Name("policy")), policy, nil))
}

// Publish sends messages and waits for their confirms.
func (b *Broker) Publish(exchange, key string, messages ...broker.Message) {
	b.t.Helper()
	batch := make([]broker.Outgoing, len(messages))
	for i, message := range messages {
		batch[i] = broker.Outgoing{Exchange: exchange, Key: key, Message: message}
	}
	for _, err := range b.publisher.PublishBatch(context.Background(), batch) {
		Must(b.t, err)
	}
}

// Ready is the number of messages that wait in a queue now.
func (b *Broker) Ready(queue string) int {
	b.t.Helper()
	depth, err := b.Conn.Depth(queue)
	Must(b.t, err)
	return depth.Ready
}

// AwaitReady waits until exactly n messages wait in a queue.
func (b *Broker) AwaitReady(queue string, n int) {
	b.t.Helper()
	AwaitCount(b.t, n, "messages in "+queue, func() int { return b.Ready(queue) })
}

// Drain removes and returns the messages that wait in a queue now.
func (b *Broker) Drain(queue string) []amqp.Delivery {
	b.t.Helper()
	return b.settle(queue, b.Ready(queue), func(d amqp.Delivery) error { return d.Ack(true) })
}

// Reject dead-letters the next n messages of a queue, as a failing consumer would.
func (b *Broker) Reject(queue string, n int) {
	b.t.Helper()
	b.settle(queue, n, func(d amqp.Delivery) error { return d.Nack(true, false) })
}

func (b *Broker) settle(queue string, n int, settle func(amqp.Delivery) error) []amqp.Delivery {
	b.t.Helper()
	if n == 0 {
		return nil
	}
	channel := b.Channel()
	Must(b.t, channel.Qos(n, 0, false))
	deliveries, err := channel.Consume(queue, "test", false, false, false, false, nil)
	Must(b.t, err)
	received := make([]amqp.Delivery, 0, n)
	for timeout := time.After(Patience); len(received) < n; {
		select {
		case delivery := <-deliveries:
			received = append(received, delivery)
		case <-timeout:
			b.t.Fatalf("%s delivered %d of %d messages", queue, len(received), n)
		}
	}
	Must(b.t, channel.Cancel("test", false))
	// All in one: past 32 unapplied commands a channel holds acks for a quorum queue back, and drops them when it closes.
	Must(b.t, settle(received[n-1]))
	// A round trip through the queue, so that it has seen the acks before the channel goes.
	_, err = channel.QueueDeclarePassive(queue, true, false, false, false, nil)
	Must(b.t, err)
	Must(b.t, channel.Close())
	return received
}
