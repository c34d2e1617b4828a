package triage

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/broker"
)

const (
	firstWindow = 4
	maxWindow   = 2000
	maxPrefetch = 65535
	batchBytes  = 8 << 20
	// A 3.x quorum queue takes messages back consumer by consumer: in the order of their tags for up to 32, and shuffled beyond.
	maxHeldWindows = 32

	idleTick    = 250 * time.Millisecond
	dryAfter    = time.Second
	stuckAfter  = 30 * time.Second
	returnAfter = 10 * time.Second
)

type fingerprint = [sha256.Size]byte

// letter is a message as it came from a queue or a file.
type letter struct {
	message       broker.Message
	properties    []byte
	fingerprint   fingerprint
	exchange, key string
	tag           uint64
	redelivered   bool
	described     *description // nil until it is needed
}

func newLetter(message broker.Message) *letter {
	properties := message.EncodeProperties()
	return &letter{message: message, properties: properties, fingerprint: broker.Fingerprint(properties, message.Body)}
}

// reader receives a set number of messages from a queue, in windows. Each window is a consumer whose
// prefetch is exactly what we want next, so the broker never hands out more, and the size of the
// window follows the size of the messages. What is not acknowledged goes back when the reader closes.
type reader struct {
	conn    *broker.Conn
	channel *amqp.Channel
	queue   string
	start   broker.Depth
	// wanted is how many to receive. holdBytes bounds their size, and is 0 when every batch is acknowledged.
	wanted    int
	holdBytes int64

	// linger is how long single acks get to reach the queue before the channel closes.
	linger time.Duration
	// eager opens the next window as one fills, so that the broker delivers while the caller works on the batch.
	eager bool

	received, acked int
	ackedSingly     bool
	bytes           int64
	dry             bool // the queue ran out early

	windows, window, due int
	largest              int // in this window
	deliveries           <-chan amqp.Delivery
	// batchWindow is the window of the last batch, and cancelled the last one whose consumer was cancelled.
	batchWindow, cancelled int
}

func (x *session) openReader(start broker.Depth, wanted int, holdBytes int64) (*reader, error) {
	r := &reader{queue: x.queue.Name, start: start, wanted: min(wanted, start.Ready), holdBytes: holdBytes}
	if r.wanted == 0 {
		return r, nil
	}
	var err error
	if r.conn, err = broker.Dial(x.stop, x.address, "reading "+r.queue); err != nil {
		return nil, err
	}
	if r.channel, err = r.conn.Channel(); err != nil {
		r.conn.Close()
		return nil, err
	}
	return r, nil
}

// complete reports whether the reader saw everything that the queue held at the start.
func (r *reader) complete() bool {
	return (r.dry || r.received >= r.start.Ready) && r.start.Consumers == 0
}

func (r *reader) exhausted() bool {
	return r.dry || r.received >= r.wanted || (r.holdBytes > 0 && r.bytes >= r.holdBytes)
}

// next returns the next batch, and none at the end.
func (r *reader) next(ctx context.Context) (batch []*letter, err error) {
	size, idleFor := 0, time.Duration(0)
	idle := time.NewTicker(idleTick)
	defer idle.Stop()
	for !r.exhausted() && size < batchBytes {
		if r.due == 0 {
			if len(batch) > 0 || !r.hasWindowsLeft() {
				break
			}
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if err := r.subscribe(); err != nil {
				return nil, err
			}
		}
		select {
		case delivery, open := <-r.deliveries:
			if !open && (r.cancelled != r.windows || r.channel.IsClosed()) {
				return nil, cmp.Or(r.conn.Err(), fmt.Errorf("RabbitMQ stopped delivering from %q; was the queue deleted?", r.queue))
			}
			if !open {
				r.due = 0
				continue
			}
			batch, size, idleFor = append(batch, r.accept(&delivery)), size+len(delivery.Body), 0
		case <-idle.C:
			// Counted in ticks and not by the clock, so that a slow answer from the broker is no idleness.
			idleFor += idleTick
			if err := r.checkIdle(idleFor); err != nil {
				return nil, err
			}
			// A batch that has begun is kept, since giving it back would count against a delivery limit.
			if ctx.Err() != nil && len(batch) == 0 {
				return nil, ctx.Err()
			}
		}
	}
	r.batchWindow = r.windows
	if r.eager && r.due == 0 && !r.exhausted() && r.hasWindowsLeft() {
		err = r.subscribe()
	}
	return batch, err
}

func (r *reader) hasWindowsLeft() bool { return r.holdBytes == 0 || r.windows < maxHeldWindows }

func (r *reader) accept(delivery *amqp.Delivery) *letter {
	l := newLetter(broker.FromDelivery(delivery))
	l.exchange, l.key, l.tag, l.redelivered = delivery.Exchange, delivery.RoutingKey, delivery.DeliveryTag, delivery.Redelivered
	size := len(l.properties) + len(delivery.Body)
	r.received, r.due, r.bytes, r.largest = r.received+1, r.due-1, r.bytes+int64(size), max(r.largest, size)
	return l
}

func (r *reader) checkIdle(idleFor time.Duration) error {
	if idleFor < dryAfter {
		return nil
	}
	ready, err := r.ready()
	if err != nil {
		return err
	}
	// The earlier answers came behind any delivery that was under way.
	if r.dry = ready == 0 && idleFor > 2*dryAfter; !r.dry && idleFor > stuckAfter {
		return fmt.Errorf("%q delivered nothing for %s; if it has a single active consumer, stop that one first", r.queue, stuckAfter)
	}
	return nil
}

func (r *reader) ready() (int, error) {
	defer abortAfter(r.conn, stuckAfter)()
	queue, err := r.channel.QueueDeclarePassive(r.queue, false, false, false, false, nil)
	return queue.Messages, r.explain(err)
}

func (r *reader) nextWindow() int {
	left := r.wanted - r.received
	if r.windows == 0 {
		return min(left, firstWindow)
	}
	window := min(r.window*8, maxWindow, batchBytes/max(r.largest, 1))
	if r.holdBytes > 0 {
		average := max(r.bytes/int64(max(r.received, 1)), 1)
		left = min(left, int((r.holdBytes-r.bytes+average-1)/average))
		if r.windows >= 3 { // by now the average means something
			windowsLeft := maxHeldWindows - r.windows
			window = max(window, (left+windowsLeft-1)/windowsLeft)
		}
	}
	return max(1, min(window, left, maxPrefetch))
}

func consumerTag(window int) string { return fmt.Sprintf("dlqctl-%08d", window) }

func (r *reader) subscribe() (err error) {
	defer abortAfter(r.conn, stuckAfter)()
	r.window = r.nextWindow()
	r.windows, r.due, r.largest = r.windows+1, r.window, 0
	if err := r.channel.Qos(r.window, 0, false); err != nil {
		return r.explain(err)
	}
	r.deliveries, err = r.channel.Consume(r.queue, consumerTag(r.windows), false, false, false, false, nil)
	return r.explain(err)
}

// ack removes letters of the last batch from the queue: with one ack for all where nothing else is held.
// The broker confirms no ack, but a round trip shows that its channel has them.
func (r *reader) ack(letters []*letter) error {
	defer abortAfter(r.conn, stuckAfter)()
	if r.cancelled != r.batchWindow { // or each ack would bring another message
		if err := r.channel.Cancel(consumerTag(r.batchWindow), false); err != nil {
			return r.explain(err)
		}
		r.cancelled = r.batchWindow
	}
	r.acked += len(letters)
	all := r.acked == r.received
	if all {
		letters = letters[len(letters)-1:]
	}
	r.ackedSingly = r.ackedSingly || !all
	for _, l := range letters {
		if err := r.channel.Ack(l.tag, all); err != nil {
			return r.explain(err)
		}
	}
	_, err := r.ready()
	return err
}

func (r *reader) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case r.conn.Err() != nil:
		return r.conn.Err()
	case broker.HasCode(err, amqp.AccessRefused):
		return fmt.Errorf("read %q: %w; the login needs read permission on it", r.queue, err)
	default:
		return fmt.Errorf("read %q: %w", r.queue, err)
	}
}

// closeReader gives back what is held by closing the channel, which keeps the order where a nack would
// not. It then waits until the queue shows them again, or the next look would find them gone.
func (x *session) closeReader(r *reader) error {
	if r.conn == nil {
		return nil
	}
	if r.ackedSingly {
		time.Sleep(r.linger)
	}
	lost := r.conn.Err() != nil
	r.conn.Close()
	if lost || r.start.Consumers > 0 {
		return nil //nolint:nilerr // with the connection lost or other consumers there, no depth can be expected
	}
	expected := r.start.Ready - r.acked
	if r.dry {
		expected = r.received - r.acked
	}
	_, err := await(x.work, returnAfter, 2*time.Millisecond, func() (bool, error) {
		depth, err := x.depth(x.work, r.queue)
		return depth.Ready >= expected && depth.Consumers == 0, err
	})
	if errors.Is(err, broker.ErrNoQueue) {
		return fmt.Errorf("%q was deleted while it was being read", r.queue)
	}
	return err
}
