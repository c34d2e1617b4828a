package triage

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// A watch gives way to a person who asks through the store, or by its bell on the broker. One who can do neither waits for it.
const (
	// watchMark ends a watch's name as a holder and in its consumer tags, and askedMark is added by whoever wants its lock.
	watchMark, askedMark = " (watch)", ", asked to give way"
	watchPurpose         = "watch"

	listenInterval = 40 * time.Millisecond
	ringTimeout    = 20 * time.Second
	// As long as the largest scan may take on a slow day.
	watchPatience = 2 * time.Minute
)

var errGaveWay = errors.New("a person wants the queue")

func isWatch(holder string) bool {
	return strings.HasSuffix(strings.TrimSuffix(holder, askedMark), watchMark)
}

// takeLock waits a moment for a person, and asks a watch to leave. A watch itself waits for nobody.
func (x *session) takeLock(queueID int) (got bool, err error) {
	if x.watching {
		return x.store.TryLock(x.work, queueID)
	}
	personSince := time.Now()
	_, err = await(x.stop, watchPatience, 25*time.Millisecond, func() (_ bool, err error) {
		if got, err = x.store.TryLock(x.work, queueID); got || err != nil {
			return true, err
		}
		row, err := x.store.QueueByID(x.work, queueID)
		if err != nil || !isWatch(row.Holder) {
			return time.Since(personSince) > lockTimeout, err
		}
		if personSince = time.Now(); !strings.HasSuffix(row.Holder, askedMark) {
			err = x.store.ReplaceHolder(x.work, row.Holder+askedMark, queueID, row.Holder)
		}
		return false, err
	})
	return got, err
}

// ring has a watch give a queue back, and reports whether one had it.
func (b *brokerLink) ring(ctx context.Context, queue string) bool {
	conn, err := b.connection(ctx)
	if err != nil {
		return false // the caller's next question says why
	}
	defer abortAfter(conn, ringTimeout+answerTimeout)()
	ctx, cancel := context.WithTimeout(ctx, ringTimeout)
	defer cancel()
	return conn.RingBell(ctx, queue)
}

func (x *session) ring() {
	if !x.watching {
		x.broker.ring(x.work, x.queue.Name)
	}
}

// depthAlone is depth without a watch's reader, and with what that held.
func (b *brokerLink) depthAlone(ctx context.Context, queue string) (broker.Depth, error) {
	depth, err := b.depth(ctx, queue)
	if err != nil || depth.Consumers == 0 {
		return depth, err
	}
	b.ring(ctx, queue)
	return b.depth(ctx, queue) // also if it has just left by itself
}

// profileAlone is the profile of a queue that a person is about to read.
func (b *brokerLink) profileAlone(ctx context.Context, queue string) (profile, error) {
	b.ring(ctx, queue) // whatever the depth says: a reader has no consumer between two windows
	p, err := b.profile(ctx, queue)
	if err != nil || p.depth.Consumers == 0 || p.denied != nil {
		return p, err
	}
	if !b.ring(ctx, queue) && !b.outwaitWatch(ctx, p) {
		return p, ctx.Err()
	}
	return b.profile(ctx, queue)
}

// sourceProfile is for a plan, which takes no lock, and does not wait for a person who has it.
func (s *Service) sourceProfile(ctx context.Context, queue string) (profile, error) {
	row, _, err := s.findQueue(ctx, queue)
	if err == nil && strings.HasSuffix(row.Holder, watchMark) {
		err = s.store.ReplaceHolder(ctx, row.Holder+askedMark, row.ID, row.Holder)
	}
	switch {
	case err != nil:
		return profile{}, err
	case row.Holder != "" && !isWatch(row.Holder):
		return s.broker.profile(ctx, queue)
	}
	return s.broker.profileAlone(ctx, queue)
}

// outwaitWatch is for a login that may not use the bell, on either side. It reports whether the profile has changed.
// The management API names a consumer only after some seconds, so until then any may be a watch.
func (b *brokerLink) outwaitWatch(ctx context.Context, p profile) (changed bool) {
	started, listed, sawWatch := time.Now(), time.Time{}, false
	_, _ = await(ctx, watchPatience, 100*time.Millisecond, func() (bool, error) {
		depth, err := b.depth(ctx, p.name)
		if changed = err != nil || depth.Consumers == 0; changed || b.management == nil || isLive(p.kind) {
			return true, nil
		}
		if time.Since(listed) < time.Second {
			return false, nil
		}
		listed = time.Now()
		watches, people, others := b.consumersOf(ctx, p.name)
		changed, sawWatch = people > 0 && p.readers == "", sawWatch || watches > 0 // it may miss a reader between two windows
		return people+others > 0 || (!sawWatch && time.Since(started) > 3*statsLag), nil
	})
	return changed
}

// consumersOf counts those that the management API has seen on a queue.
func (b *brokerLink) consumersOf(ctx context.Context, queue string) (watches, people, others int) {
	if b.management == nil {
		return 0, 0, 0
	}
	consumers, _ := b.management.Consumers(ctx) // a broker without statistics lists none
	for _, consumer := range consumers {
		switch holder, isReader := consumer.Reader(); {
		case consumer.Queue.Name != queue:
		case !isReader:
			others++
		case isWatch(holder):
			watches++
		default:
			people++
		}
	}
	return watches, people, others
}

// scanForWatch returns errGaveWay if anyone has the queue or comes to want it. noBell says why only this store's users could ask.
func (s *Service) scanForWatch(ctx context.Context, queue string, protected bool) (noBell, err error) {
	yielding, giveWay := context.WithCancelCause(ctx)
	defer giveWay(nil)
	x, err := s.openSession(yielding, queue)
	if err != nil {
		return nil, err
	}
	defer x.close()
	x.watching, x.readsProtected = true, protected
	if err := x.lock(queue, watchPurpose); errors.As(err, new(*BusyError)) {
		return nil, errGaveWay
	} else if err != nil {
		return nil, err
	}
	conn, err := s.broker.connection(ctx)
	if err != nil {
		return nil, err
	}
	answered := abortAfter(conn, answerTimeout)
	bell, err := conn.HangBell(queue)
	answered()
	if errors.Is(err, broker.ErrBellTaken) {
		return nil, errGaveWay
	}
	noBell = err // such as for a vhost at its limit of queues
	listened := make(chan struct{})
	go func() {
		defer close(listened)
		listen(yielding, s.store, x.locked, bell)
		giveWay(errGaveWay)
	}()
	if err = x.explainAgain(); err == nil {
		_, err = x.scan(ScanOptions{})
	}
	if err != nil && errors.Is(context.Cause(yielding), errGaveWay) {
		err = errGaveWay
	}
	giveWay(nil)
	defer abortAfter(conn, answerTimeout)()
	if <-listened; bell != nil {
		bell.Remove()
	}
	return noBell, err
}

// listen returns when someone asks for the queue, or ctx ends. The bell may be nil.
func listen(ctx context.Context, queues store.Queues, locked []int, bell *broker.Bell) {
	_, _ = await(ctx, 24*time.Hour, listenInterval, func() (bool, error) {
		for _, id := range locked {
			// A query that is cancelled costs PostgreSQL's pool a connection.
			asking, cancel := context.WithTimeout(context.WithoutCancel(ctx), answerTimeout)
			row, err := queues.QueueByID(asking, id)
			if cancel(); err != nil || strings.HasSuffix(row.Holder, askedMark) {
				return true, nil //nolint:nilerr // one who cannot hear must not hold on
			}
		}
		return bell != nil && bell.Rings(), nil
	})
}
