package triage

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const (
	// Long enough for a short scan to end, and for PostgreSQL to notice that a holder was killed.
	lockTimeout = 2 * time.Second
	// How long a step may still take once the operator has asked to stop.
	stopGrace = 15 * time.Second
)

// BusyError says that another scan or action has the queue. Its index can still be read.
type BusyError struct {
	Queue, Holder string
	Since         time.Time
}

func (e *BusyError) Error() string {
	return fmt.Sprintf("%q is in use by %s, for %s now; wait for that to end", e.Queue, e.Holder, output.Age(e.Since))
}

// session holds a queue's lock. Every write of a scan or an action goes through its connection to the store,
// so a holder that has lost the lock has lost the means to claim or record anything.
type session struct {
	broker      *brokerLink
	store       store.Session
	place       store.Place
	operator    operator
	deadLetters deadletter.Reader
	explainedBy string
	decoder     decode.Decoder
	// A read holds at most this much.
	scanMessages int
	scanBytes    int64

	queue    store.Queue
	locked   []int
	learning *learning // nil until it is needed
	// holderDied is set when an earlier holder may have died with messages in its hands. Only the first pass need wait for those.
	holderDied bool
	// watching marks the session of a watch, which gives way to people. It reads a protected queue only if readsProtected.
	watching, readsProtected bool
	// meet, if set, is shown every message that a read receives.
	meet func(*incoming)

	// stop ends when the operator asks, and is heeded between steps. work outlives it, so that a step is never torn.
	stop, work context.Context
	release    func()
}

func (s *Service) openSession(ctx context.Context, queue string) (*session, error) {
	row, found, err := s.findQueue(ctx, queue)
	if err == nil && !found {
		if err = s.store.AddQueue(ctx, s.info.Cluster, s.info.Vhost, queue); err == nil {
			row, _, err = s.findQueue(ctx, queue)
		}
	}
	if err != nil {
		return nil, err
	}
	return s.openSessionOn(ctx, row)
}

func (s *Service) openSessionOn(ctx context.Context, row store.Queue) (*session, error) {
	connection, err := s.store.Session(ctx)
	if err != nil {
		return nil, err
	}
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	unhook := context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, cancel) })
	x := &session{
		broker: s.broker, store: connection, place: s.place, operator: s.operator, deadLetters: s.deadLetters, decoder: s.decoder,
		explainedBy:  s.explainedBy(),
		scanMessages: s.config.ScanMessages, scanBytes: s.config.ScanBytes,
		queue: row, stop: ctx, work: work, release: func() { unhook(); cancel() },
	}
	x.deadLetters.Vhost = sync.OnceValue(func() *deadletter.Vhost {
		v, _ := s.broker.vhost(work, row.Name) // without it the origin rests on less, and a plan asks again
		return v
	})
	return x, nil
}

func (s *Service) findQueue(ctx context.Context, name string) (row store.Queue, found bool, err error) {
	rows, err := s.store.FindQueues(ctx, s.place, store.Text(name))
	if err != nil || len(rows) == 0 {
		return row, false, err
	}
	return rows[0], true, nil
}

// lock takes a queue's lock, under every name of the broker, until the session closes.
func (x *session) lock(name, purpose string) error {
	rows, err := x.store.FindQueues(x.work, x.place, name)
	if err != nil {
		return err
	}
	slices.SortFunc(rows, func(a, b store.Queue) int { return cmp.Compare(a.ID, b.ID) })
	for _, row := range rows {
		if slices.Contains(x.locked, row.ID) {
			continue
		}
		if err := x.lockRow(row.ID, name, purpose); err != nil {
			return err
		}
	}
	return nil
}

func (x *session) lockRow(queueID int, name, purpose string) error {
	got, err := x.takeLock(queueID)
	if err != nil {
		return err
	}
	row, err := x.store.QueueByID(x.work, queueID)
	if err != nil {
		return err
	}
	if !got {
		return &BusyError{Queue: name, Holder: row.Holder, Since: row.HeldSince}
	}
	if x.locked = append(x.locked, queueID); row.ID == x.queue.ID {
		x.queue = row
	}
	if row.Holder != "" {
		x.holderDied = true
		if err := x.store.Unsettle(x.work, queueID); err != nil {
			return err
		}
	}
	return x.store.SetHolder(x.work, store.Text(fmt.Sprintf("%s (%s)", x.operator.String(), purpose)), queueID)
}

// transact commits one step. Its name is for the tests that crash at it.
func (x *session) transact(step string, steps func(store.Tables) error) error {
	if store.Hook == nil {
		return x.store.Transact(x.work, steps)
	}
	if err := store.Hook(step, false); err != nil {
		return err
	}
	if err := x.store.Transact(x.work, steps); err != nil {
		return err
	}
	return store.Hook(step, true)
}

// close needs no error: the lock ends with the connection in any case.
func (x *session) close() {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(x.work), lockTimeout)
	defer cancel()
	for _, queueID := range x.locked {
		_ = x.store.SetHolder(ctx, "", queueID)
	}
	x.store.Close(ctx)
	x.release()
}
