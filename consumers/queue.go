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

const ackFlushWait = 200 * time.Millisecond

// queueConsumer consumes one work queue, for the life of the runtime.
type queueConsumer struct {
	runtime  *Runtime
	vhost    *vhost
	consumer Consumer
	family   topology.Family
	limits   limits
	log      *slog.Logger
	// subscribed is true while it has a channel and consumes, or is paused by an outage.
	subscribed atomic.Bool
	paused     atomic.Bool
	// inFlight counts the messages that are being handled or held.
	inFlight   atomic.Int64
	eventLocks eventLocks
}

// run consumes until stop ends, and starts again whenever the broker cancels it or closes its channel.
func (q *queueConsumer) run(stop context.Context, conn *broker.Conn) {
	var waits backoff
	for {
		began := time.Now()
		err := q.consume(stop, conn)
		if stop.Err() != nil || conn.Err() != nil {
			return
		}
		q.log.Warn("the consumer stopped; starting it again", "error", err.Error())
		if waits.resetIfLongSince(began); !waits.sleep(stop) {
			return
		}
		if err := q.redeclare(conn); err != nil {
			q.log.Error("cannot declare the queues again", "error", err.Error())
		}
	}
}

// redeclare brings back a queue of the family that somebody deleted.
func (q *queueConsumer) redeclare(conn *broker.Conn) error {
	family, err := q.vhost.Catalogue.Only(q.family.ID)
	if err == nil {
		_, err = family.Apply(q.runtime.workCtx, conn, nil)
	}
	return err
}

// consume runs one subscription after another on one channel. When the channel closes, what is not yet acked goes back in order.
func (q *queueConsumer) consume(stop context.Context, conn *broker.Conn) error {
	channel, err := conn.Channel()
	if err != nil {
		return err
	}
	defer func() {
		// A busy channel holds acks for a quorum queue back, and drops them when it closes. AMQP has no way
		// to wait for them, so give it a moment. One that is lost all the same costs a duplicate.
		if !channel.IsClosed() {
			sleep(q.runtime.workCtx, ackFlushWait)
		}
		_ = channel.Close()
	}()
	defer q.subscribed.Store(false)

	// Once the channel is gone the broker has the messages again, and work on them is pointless.
	work, abort := context.WithCancelCause(q.runtime.workCtx)
	defer abort(nil)
	stop, cancelStop := context.WithCancel(stop)
	defer cancelStop()
	closed := channel.NotifyClose(make(chan *amqp.Error, 1))
	go func() {
		if reason := <-closed; reason != nil {
			abort(reason)
		}
		cancelStop()
	}()

	for oneAtATime := true; stop.Err() == nil; {
		s := &subscription{queueConsumer: q, conn: conn, stopCtx: stop, workCtx: work, oneAtATime: oneAtATime && q.limits.prefetch > 1, ended: make(chan struct{})}
		if err := s.run(channel); err != nil {
			return err
		}
		oneAtATime = !s.holdUntil.IsZero()
	}
	return fmt.Errorf("its channel closed: %w", context.Cause(work))
}

// subscription lasts from a consume to its cancel, and until all the messages that it delivered are dealt with. A quorum
// queue fixes the prefetch when a consumer starts, so raising it takes a new subscription, as resuming after an outage does.
type subscription struct {
	*queueConsumer
	conn *broker.Conn
	// When stopCtx ends, nothing new starts and nobody waits. When workCtx ends, handlers are cut short.
	stopCtx, workCtx context.Context
	// oneAtATime means prefetch 1, so that a message that kills the process adds to no other message's delivery count.
	oneAtATime bool

	endOnce   sync.Once
	ended     chan struct{}
	pauseOnce sync.Once
	holdUntil time.Time
	// recovered is whether a message has succeeded since one last met an outage.
	recovered atomic.Bool
}

func (s *subscription) run(channel *amqp.Channel) error {
	limits := s.limits
	if s.oneAtATime {
		limits.prefetch, limits.concurrency = 1, 1
	}
	if err := channel.Qos(limits.prefetch, 0, false); err != nil {
		return err
	}
	tag := fmt.Sprintf("dlqctl-%s-%d", s.runtime.host, s.runtime.lastTag.Add(1))
	deliveries, err := channel.Consume(s.family.Work, tag, false, false, false, false, nil)
	if err != nil {
		return err
	}
	s.subscribed.Store(true)

	var workers sync.WaitGroup
	for range limits.concurrency {
		workers.Go(func() { s.handleDeliveries(deliveries) })
	}
	drained := make(chan struct{})
	go func() {
		workers.Wait()
		close(drained)
	}()
	select {
	case <-drained:
		return errors.New("the broker cancelled it, as when its queue is deleted")
	case <-s.ended:
	case <-s.stopCtx.Done():
	}
	err = channel.Cancel(tag, false)
	<-drained
	if s.recovered.Load() {
		s.markResumed() // an idle queue would otherwise show as paused until its next message
	}
	return err
}

func (s *subscription) handleDeliveries(deliveries <-chan amqp.Delivery) {
	for received := range deliveries {
		if s.stopCtx.Err() != nil {
			continue
		}
		if received.Redelivered {
			s.runtime.metrics.redelivered.WithLabelValues(s.family.Work).Inc()
		}
		s.inFlight.Add(1)
		newDelivery(s, received).process()
		s.inFlight.Add(-1)
		s.runtime.wakeOutbox()
		if !s.isEnded() {
			s.markResumed()
		}
		// Messages that a crash gave back come first, and the one that caused it may be among them. After them, the full prefetch is safe.
		if s.oneAtATime && !received.Redelivered {
			s.end()
		}
	}
}

func (q *queueConsumer) markResumed() {
	if q.paused.Swap(false) {
		q.log.Info("resumed")
	}
}

func (s *subscription) end() { s.endOnce.Do(func() { close(s.ended) }) }

func (s *subscription) isEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}

// pause cancels the subscription, and says until when its messages may be held.
func (s *subscription) pause(outage *errtype.Outage) time.Time {
	s.recovered.Store(false)
	s.pauseOnce.Do(func() {
		s.holdUntil = time.Now().Add(s.runtime.maxHold)
		if !s.paused.Swap(true) {
			s.log.Warn("paused; no attempts are spent", "reason", errorText(outage))
		}
		s.end()
	})
	return s.holdUntil
}
