package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

const (
	idleTick    = 250 * time.Millisecond
	dryAfter    = time.Second
	stuckAfter  = 30 * time.Second
	returnAfter = 10 * time.Second
)

// reader receives a set number of messages from a queue, in windows. Each window is a consumer whose
// prefetch is exactly what we want next, so the broker never hands out more, and the size of the
// window follows the size of the messages. What is not acknowledged goes back when the reader closes.
type reader struct {
	conn    *broker.Conn
	channel *amqp.Channel
	queue   string
	holder  string
	start   broker.Depth
	// ring has a watch that began to read at the same time give its messages back.
	ring func()
	// yield ends a batch that has begun. It is nil unless the reader is a watch's.
	yield <-chan struct{}
	// wanted is how many to receive. holdBytes bounds their size, and is 0 when every batch is acknowledged.
	wanted    int
	holdBytes int64

	// acks makes each batch a whole window, so that its consumer can end before the first ack would bring another message.
	acks bool
	// eager opens the next window as one fills, so that the broker delivers while the caller works on the batch.
	eager bool
	// singly is how many of the next messages come in a window of their own.
	singly int
	// deliveryLimit is the queue's, where that is to be feared. Messages that are near it come singly.
	deliveryLimit int64

	received, acked int
	bytes           int64
	dry             bool // the queue ran out early
	unreadable      []unreadable
	// after is the queue's depth once it has everything back, and overlapped says that another reader was there too.
	after      broker.Depth
	overlapped bool

	windows, window, due int
	largest              int   // in this window
	mostDelivered        int64 // the highest delivery count in this window
	deliveries           <-chan amqp.Delivery
	// opened has the outcome of opening the window while that is under way, and openErr afterwards.
	opened  chan error
	openErr error
	// batchWindow is the window of the last batch, and cancelled the last one whose consumer was cancelled.
	batchWindow, cancelled int
	transactional          bool
	// closedAt is when it gave its messages back, and lostBefore why its connection had ended by then, if it had.
	closedAt   time.Time
	lostBefore error
}

func (x *session) openReader(start broker.Depth, wanted int, holdBytes int64) (*reader, error) {
	r := &reader{
		queue: x.queue.Name, holder: x.operator.String(), start: start, after: start, overlapped: start.Consumers > 0,
		wanted: min(wanted, start.Ready), holdBytes: holdBytes, deliveryLimit: broker.Unlimited,
	}
	if r.ring = x.ring; x.watching {
		r.holder, r.yield = r.holder+watchMark, x.stop.Done()
	}
	if r.wanted == 0 {
		return r, nil
	}
	var err error
	if r.conn, err = broker.DialReader(x.stop, x.broker.address, "reading "+r.queue); err != nil {
		return nil, err
	}
	if r.channel, err = r.conn.Channel(); err != nil {
		r.conn.Close()
		return nil, err
	}
	return r, nil
}

// sawAll reports whether the closed reader had as many messages as the queue held at the start, and had them to itself.
func (r *reader) sawAll() bool { return r.received >= r.start.Ready && !r.overlapped }

// grew reports whether the queue ended deeper than the reader left it.
func (r *reader) grew() bool { return r.after.Ready > r.start.Ready-r.acked }

func (r *reader) exhausted() bool {
	return r.dry || r.received >= r.wanted || (r.holdBytes > 0 && r.bytes >= r.holdBytes && (!r.acks || r.due == 0))
}

// ended reports whether no more messages will come.
func (r *reader) ended() bool { return r.exhausted() || (r.due == 0 && !r.hasWindowsLeft()) }

// lost says why the reader's connection has ended, if it has.
func (r *reader) lost() error {
	if r.conn == nil || !r.closedAt.IsZero() {
		return r.lostBefore
	}
	return r.conn.Err()
}

// next returns the next batch, and none at the end.
func (r *reader) next(ctx context.Context) (batch []*incoming, err error) {
	size, idleFor := 0, time.Duration(0)
	idle := time.NewTicker(idleTick)
	defer idle.Stop()
	for !r.exhausted() && (size < batchBytes || r.acks) {
		if r.due == 0 {
			if len(batch) > 0 || !r.hasWindowsLeft() {
				break
			}
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			r.subscribe()
		}
		if err := r.awaitWindow(); err != nil {
			return nil, err
		}
		select {
		case delivery, open := <-r.deliveries:
			if !open {
				return nil, r.explain(errors.New("RabbitMQ stopped delivering; was the queue deleted?"))
			}
			if l := r.accept(&delivery); l != nil {
				batch, size = append(batch, l), size+len(delivery.Body)
			}
			idleFor = 0
		case <-r.yield:
			return nil, context.Canceled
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
	if r.eager && r.due == 0 && !r.ended() {
		r.subscribe()
	}
	return batch, nil
}

// accept returns nil for a message that cannot be read. It stays held, and goes back with the rest.
func (r *reader) accept(delivery *amqp.Delivery) *incoming {
	r.received, r.due = r.received+1, r.due-1
	quirk := r.conn.Quirk(delivery.DeliveryTag)
	if quirk.Unreadable != "" {
		r.unreadable = append(r.unreadable, unreadable{Position: r.received, Reason: quirk.Unreadable})
		return nil
	}
	count, _ := broker.Integer(delivery.Headers["x-delivery-count"])
	l := newIncoming(broker.FromDelivery(delivery))
	l.exchange, l.key, l.tag = delivery.Exchange, delivery.RoutingKey, delivery.DeliveryTag
	l.redelivered, l.zeroPriority = delivery.Redelivered, quirk.ZeroPriority
	size := len(l.properties) + len(delivery.Body)
	r.bytes, r.largest, r.mostDelivered = r.bytes+int64(size), max(r.largest, size), max(r.mostDelivered, count)
	return l
}

func (r *reader) checkIdle(idleFor time.Duration) error {
	if idleFor%dryAfter == idleTick {
		r.ring()
	}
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

// ack removes messages from the queue, in one transaction. The channel then hands the queue one command for all of them,
// where it would hold single acks back while a quorum queue is busy, and drop them on closing. The round trip through
// the queue that follows shows that the command has arrived.
func (r *reader) ack(received []*incoming) error {
	if err := r.awaitWindow(); err != nil {
		return err
	}
	defer abortAfter(r.conn, stuckAfter)()
	if err := r.cancel(r.batchWindow); err != nil {
		return err
	}
	if !r.transactional {
		if err := r.channel.Tx(); err != nil {
			return r.explain(err)
		}
		r.transactional = true
	}
	// Tags count up from 1, so this says that nothing before the last message is still held.
	all := received[len(received)-1].tag == uint64(r.acked+len(received))
	count := len(received)
	if all {
		received = received[count-1:]
	}
	flush := r.conn.Gather()
	var err error
	for _, l := range received {
		err = cmp.Or(err, r.channel.Ack(l.tag, all))
	}
	if err = cmp.Or(err, flush()); err == nil {
		err = r.channel.TxCommit()
	}
	if err != nil {
		return r.explain(err)
	}
	r.acked += count
	_, err = r.ready()
	return err
}

func (r *reader) explain(err error) error {
	if err == nil {
		return nil
	}
	if broker.HasCode(err, amqp.AccessRefused) {
		return r.conn.Lacks(err, "read", "read")
	}
	if r.channel.IsClosed() { // the connection's reason may come a moment later
		select {
		case <-r.conn.Done():
		case <-time.After(idleTick):
		}
	}
	return cmp.Or(r.conn.Err(), fmt.Errorf("read %q: %w", r.queue, err))
}

// giveBack closes the connection, which returns what is held in its order, where a nack would not.
func (r *reader) giveBack() {
	if r.conn != nil && r.closedAt.IsZero() {
		_ = r.awaitWindow() // closing must not cross it, and what it failed to open is not needed
		r.lostBefore = r.conn.Err()
		r.conn.Close()
		r.closedAt = time.Now()
	}
}

// closeReader gives back what is held. It then waits until the queue shows them again, or the next look would find them gone.
func (x *session) closeReader(r *reader) error {
	if r.conn == nil {
		return nil
	}
	r.giveBack()
	if lost := r.lost(); lost != nil && !closedByMessage(lost) {
		r.overlapped = true // with itself: the broker may not have noticed yet
		return x.store.Unsettle(x.work, x.queue.ID)
	}
	expected := r.start.Ready - r.acked
	if r.dry {
		expected = r.received - r.acked
	}
	patience := returnAfter
	if r.start.Consumers > 0 { // no depth can be expected
		patience = 0
	}
	back, rung := false, time.Now()
	_, err := await(x.work, patience, 2*time.Millisecond, func() (_ bool, err error) {
		if time.Since(rung) > idleTick {
			x.ring()
			rung = time.Now()
		}
		r.after, err = x.broker.depth(x.work, r.queue)
		back = r.after.Ready >= expected && r.after.Consumers == 0
		// A person who reads at the same time waits for the watch to leave.
		return back || (x.watching && r.after.Consumers > 0 && time.Since(r.closedAt) > dryAfter), err
	})
	r.overlapped = r.overlapped || !back
	if errors.Is(err, broker.ErrNoQueue) {
		return fmt.Errorf("%q was deleted while it was being read", r.queue)
	}
	return err
}
