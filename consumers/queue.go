package consumers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

const ackLinger = 200 * time.Millisecond

// queue consumes one work queue, for the life of the runtime.
type queue struct {
	runtime  *Runtime
	site     *site
	consumer Consumer
	family   topology.Family
	limits   limits
	log      *slog.Logger
	// attached is true while it has a channel and consumes, or is paused by an outage.
	attached atomic.Bool
	paused   atomic.Bool
	// busy counts the messages that are being handled or held.
	busy  atomic.Int64
	turns turns
}

// run consumes until stop ends, and starts again whenever the broker cancels it or closes its channel.
func (q *queue) run(stop context.Context, conn *broker.Conn) {
	var waits backoff
	for {
		began := time.Now()
		err := q.consume(stop, conn)
		if stop.Err() != nil || conn.Err() != nil {
			return
		}
		q.log.Warn("the consumer stopped; starting it again", "error", err.Error())
		if waits.resetAfter(began); !waits.sleep(stop) {
			return
		}
		if err := q.redeclare(conn); err != nil {
			q.log.Error("cannot declare the queues again", "error", err.Error())
		}
	}
}

// redeclare brings back a queue of the family that somebody deleted.
func (q *queue) redeclare(conn *broker.Conn) error {
	family, err := q.site.Catalogue.Only(q.family.ID)
	if err == nil {
		_, err = family.Apply(q.runtime.work, conn, nil)
	}
	return err
}

// consume runs rounds on one channel. What is unsettled at the end goes back, in order, when the channel closes.
func (q *queue) consume(stop context.Context, conn *broker.Conn) error {
	channel, err := conn.Channel()
	if err != nil {
		return err
	}
	defer func() {
		// A busy channel holds acks for a quorum queue back, and drops them when it closes. AMQP has no way
		// to wait for them, so give it a moment. One that is lost all the same costs a duplicate.
		if !channel.IsClosed() {
			sleep(q.runtime.work, ackLinger)
		}
		_ = channel.Close()
	}()
	defer q.attached.Store(false)

	// Once the channel is gone the broker has the messages again, and work on them is pointless.
	work, abort := context.WithCancelCause(q.runtime.work)
	defer abort(nil)
	stop, halt := context.WithCancel(stop)
	defer halt()
	closed := channel.NotifyClose(make(chan *amqp.Error, 1))
	go func() {
		if reason := <-closed; reason != nil {
			abort(reason)
		}
		halt()
	}()

	for narrow := true; stop.Err() == nil; {
		r := &round{queue: q, conn: conn, stop: stop, work: work, narrow: narrow && q.limits.prefetch > 1, ended: make(chan struct{})}
		if err := r.run(channel); err != nil {
			return err
		}
		narrow = !r.holdUntil.IsZero()
	}
	return fmt.Errorf("its channel closed: %w", context.Cause(work))
}

// round is one subscription, from consume to cancel, with all the messages that it delivered.
// A quorum queue fixes the prefetch when a consumer starts, so widening takes a new round, as resuming does.
type round struct {
	*queue
	conn *broker.Conn
	// When stop ends, nothing new starts and nobody waits. When work ends, handlers are cut short.
	stop, work context.Context
	// narrow means prefetch 1, so that a message that kills the process takes no neighbour with it.
	narrow bool

	end       sync.Once
	ended     chan struct{}
	pausing   sync.Once
	holdUntil time.Time
	// recovered is whether a message has succeeded since one last met an outage.
	recovered atomic.Bool
}

func (r *round) run(channel *amqp.Channel) error {
	limits := r.limits
	if r.narrow {
		limits.prefetch, limits.concurrency = 1, 1
	}
	if err := channel.Qos(limits.prefetch, 0, false); err != nil {
		return err
	}
	tag := fmt.Sprintf("dlqctl-%s-%d", r.runtime.host, r.runtime.subscriptions.Add(1))
	deliveries, err := channel.Consume(r.family.Work, tag, false, false, false, false, nil)
	if err != nil {
		return err
	}
	r.attached.Store(true)

	var workers sync.WaitGroup
	for range limits.concurrency {
		workers.Go(func() { r.take(deliveries) })
	}
	drained := make(chan struct{})
	go func() {
		workers.Wait()
		close(drained)
	}()
	select {
	case <-drained:
		return errors.New("the broker cancelled it, as when its queue is deleted")
	case <-r.ended:
	case <-r.stop.Done():
	}
	err = channel.Cancel(tag, false)
	<-drained
	if r.recovered.Load() {
		r.resume() // now, since no other message may come to show it
	}
	return err
}

func (r *round) take(deliveries <-chan amqp.Delivery) {
	for received := range deliveries {
		if r.stop.Err() != nil {
			continue
		}
		if received.Redelivered {
			r.runtime.metrics.redelivered.WithLabelValues(r.family.Work).Inc()
		}
		r.busy.Add(1)
		newDelivery(r, received).process()
		r.busy.Add(-1)
		r.runtime.stir()
		if !r.isEnded() {
			r.resume()
		}
		// Messages that a crash gave back come first, and the one that caused it may be among them.
		if r.narrow && !received.Redelivered {
			r.finish()
		}
	}
}

func (q *queue) resume() {
	if q.paused.Swap(false) {
		q.log.Info("resumed")
	}
}

func (r *round) finish() { r.end.Do(func() { close(r.ended) }) }

func (r *round) isEnded() bool {
	select {
	case <-r.ended:
		return true
	default:
		return false
	}
}

// pause cancels the subscription, and says until when its messages may be held.
func (r *round) pause(outage *errtype.Outage) time.Time {
	r.recovered.Store(false)
	r.pausing.Do(func() {
		r.holdUntil = time.Now().Add(r.runtime.maxHold)
		if !r.paused.Swap(true) {
			r.log.Warn("paused; no attempts are spent", "reason", errorText(outage))
		}
		r.finish()
	})
	return r.holdUntil
}
