package triage

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

const (
	// Long enough for a short scan to end, and for PostgreSQL to notice that a holder was killed.
	lockTimeout = 2 * time.Second
	// How long a step may still take once the operator has asked to stop.
	stopGrace = 15 * time.Second
)

// The keepalives free the lock of a client that vanished. Tables can grow a thousandfold within one
// session, so no plan is kept, and none may count on a table being small.
const sessionSettings = `SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
SET plan_cache_mode = force_custom_plan; SET jit = off;
SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off`

// BusyError says that another scan or action has the queue. Its index can still be read.
type BusyError struct {
	Queue, Holder string
	Since         time.Time
}

func (e *BusyError) Error() string {
	return fmt.Sprintf("%q is in use by %s, for %s now; wait for that to end", e.Queue, e.Holder, output.Age(e.Since))
}

// session is one database connection that holds a queue's lock. Every write of a scan or an action
// goes through it, so a holder that has lost the lock has lost the means to claim or record anything.
type session struct {
	*Service
	db     *pgx.Conn
	tables *store.Queries
	queue  store.TriageQueue
	locked []int
	// wary is set when an earlier holder may have died with messages in its hands. Only the first pass need wait for those.
	wary bool
	// meet, if set, is shown every letter that a read receives.
	meet func(*letter)
	// letters is the Service's, and can ask about the vhost.
	letters deadletter.Reader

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

func (s *Service) openSessionOn(ctx context.Context, row store.TriageQueue) (*session, error) {
	pooled, err := s.pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	unhook := context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, cancel) })
	x := &session{Service: s, db: pooled.Hijack(), queue: row, stop: ctx, work: work, release: func() { unhook(); cancel() }}
	x.tables, x.letters = store.New(x.db), s.letters
	x.letters.Vhost = sync.OnceValue(func() *deadletter.Vhost {
		v, _ := s.vhost(work, row.Name) // without it the origin rests on less, and a plan asks again
		return v
	})
	if _, err := x.db.Exec(ctx, sessionSettings); err != nil {
		x.close()
		return nil, err
	}
	return x, nil
}

func (s *Service) findQueue(ctx context.Context, name string) (row store.TriageQueue, found bool, err error) {
	rows, err := s.store.FindQueues(ctx, s.clusters, s.info.Vhost, postgres.Text(name))
	if err != nil || len(rows) == 0 {
		return row, false, err
	}
	return rows[0], true, nil
}

// holder says who reads and acts here, to those who find the queue in use.
func (s *Service) holder() string { return s.info.Operator + " on " + s.host }

// lock takes a queue's lock, under every name of the broker, until the session closes.
func (x *session) lock(name, purpose string) error {
	rows, err := x.tables.FindQueues(x.work, x.clusters, x.info.Vhost, name)
	if err != nil {
		return err
	}
	slices.SortFunc(rows, func(a, b store.TriageQueue) int { return cmp.Compare(a.ID, b.ID) })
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
	got, err := await(x.stop, lockTimeout, 25*time.Millisecond, func() (bool, error) { return x.tables.TryLock(x.work, queueID) })
	if err != nil {
		return err
	}
	row, err := x.tables.QueueByID(x.work, queueID)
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
		x.wary = true
		if err := x.tables.Unsettle(x.work, queueID); err != nil {
			return err
		}
	}
	return x.tables.SetHolder(x.work, postgres.Text(fmt.Sprintf("%s (%s)", x.holder(), purpose)), queueID)
}

func (x *session) transact(steps func(tx pgx.Tx, q *store.Queries) error) error {
	return pgx.BeginFunc(x.work, x.db, func(tx pgx.Tx) error { return steps(tx, store.New(tx)) })
}

// close needs no error: the lock ends with the connection in any case.
func (x *session) close() {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(x.work), lockTimeout)
	defer cancel()
	for _, queueID := range x.locked {
		_ = x.tables.SetHolder(ctx, "", queueID)
	}
	_ = x.tables.Unlock(ctx)
	_ = x.db.Close(ctx)
	x.release()
}
