package broker

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

const (
	bellPrefix = "dlqctl.watch."
	bellPoll   = 25 * time.Millisecond
)

// ErrBellTaken says that another watch is reading the queue.
var ErrBellTaken = errors.New("another watch is reading it")

// Bell lets anyone on the broker ask a watch to give a queue back, whatever store they have. It is an empty queue that is
// there only while the watch reads. The watch is its first consumer, and a second one rings it.
type Bell struct {
	channel *amqp.Channel
	name    string
}

func bellName(queue string) string {
	sum := sha256.Sum256([]byte(queue))
	return fmt.Sprintf("%s%x", bellPrefix, sum[:8])
}

// isBell keeps bells out of listings, where they would look like work queues that can lose messages.
func isBell(queue Queue) bool { return queue.AutoDelete && strings.HasPrefix(queue.Name, bellPrefix) }

// HangBell returns a *PermissionError for a login that may not.
func (c *Conn) HangBell(queue string) (*Bell, error) {
	channel, err := c.Channel()
	if err != nil {
		return nil, err
	}
	b := &Bell{channel, bellName(queue)}
	// Durable, since RabbitMQ is doing away with other shared queues. It expires if we die before we consume.
	declared, err := channel.QueueDeclare(b.name, true, true, false, false, amqp.Table{"x-queue-type": Classic, "x-expires": 60_000})
	if err = c.Lacks(err, "configure", "configure"); err == nil && declared.Consumers > 0 {
		err = ErrBellTaken
	}
	if err == nil {
		_, err = channel.Consume(b.name, "", true, false, false, false, nil)
		err = c.Lacks(err, "read", "read")
	}
	if err != nil {
		_ = channel.Close()
		return nil, err
	}
	return b, nil
}

// Rings also holds once the bell is lost, since nobody could ring it then.
func (b *Bell) Rings() bool {
	found, err := b.channel.QueueDeclarePassive(b.name, false, false, false, false, nil)
	return err != nil || found.Consumers != 1
}

// Remove tells those who rang that the queue is theirs. It needs no error: the bell goes with its last consumer in any case.
func (b *Bell) Remove() {
	_, _ = b.channel.QueueDelete(b.name, false, false, false)
	_ = b.channel.Close()
}

// RingBell returns when the watch that reads a queue has given it back, or ctx ends. It is false at once if there is no bell to ring.
func (c *Conn) RingBell(ctx context.Context, queue string) (rang bool) {
	channel, err := c.Channel()
	if err != nil {
		return false
	}
	defer func() { _ = channel.Close() }()
	name := bellName(queue)
	if _, err := channel.Consume(name, "", true, false, false, false, nil); err != nil {
		return false
	}
	cancelled := channel.NotifyCancel(make(chan string, 1))
	for {
		// If we are its only consumer, the watch has gone.
		if found, err := channel.QueueDeclarePassive(name, false, false, false, false, nil); err != nil || found.Consumers <= 1 {
			return true
		}
		select {
		case <-ctx.Done():
			return true
		case <-cancelled:
			return true
		case <-time.After(bellPoll):
		}
	}
}
