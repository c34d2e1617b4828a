package triage

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/triage/internal/store"
)

// ScanOptions vary a scan.
type ScanOptions struct {
	// Force reads a queue that has consumers, or that nothing is known of. It never overrides a known danger.
	Force bool
	// Progress is called after each batch has been stored.
	Progress func(Scan)
}

// Scan copies a queue into the index and gives every message back. It returns a *RefusedError where
// that could do harm, and a *BusyError while someone else has the queue.
func (s *Service) Scan(ctx context.Context, queue string, options ScanOptions) (Scan, error) {
	if _, err := s.Queue(ctx, queue); err != nil {
		return Scan{}, err
	}
	x, err := s.openSession(ctx, queue)
	if err != nil {
		return Scan{}, err
	}
	defer x.close()
	if err := x.lock(x.queue.ID, queue, "scan"); err != nil {
		return Scan{}, err
	}
	p, m, err := x.prepare(0)
	if err != nil {
		return Scan{}, err
	}
	if err := p.refuseScan(options.Force); err != nil {
		return Scan{}, err
	}
	r, err := x.openReader(p.depth, s.config.ScanMessages, s.config.ScanBytes)
	if err != nil {
		return Scan{}, err
	}
	ahead, received := x.readAhead(r), 0
	seen, err := x.look(ahead.next, m, func(matches []match) error {
		ahead.describes.Store(matches[len(matches)-1].added)
		if received += len(matches); options.Progress != nil {
			options.Progress(Scan{Depth: r.start.Ready, Seen: received})
		}
		return nil
	})
	ahead.stop()
	err = errors.Join(err, x.closeReader(r))
	if err != nil {
		return Scan{}, err
	}
	return x.recordScan(r, seen)
}

// lookahead receives the next batches while PostgreSQL stores one. It is for a reader that acknowledges nothing.
type lookahead struct {
	batches chan []*letter
	err     error // valid once batches is closed
	stop    func()
	// describes is true while letters turn out to be new, and is wasted on those that the index has.
	describes atomic.Bool
}

func (x *session) readAhead(r *reader) *lookahead {
	ctx, cancel := context.WithCancel(x.stop)
	a := &lookahead{batches: make(chan []*letter)}
	a.stop = func() {
		cancel()
		for range a.batches { //nolint:revive // until the reader is free again
		}
	}
	go func() {
		defer close(a.batches)
		for {
			var batch []*letter
			if batch, a.err = r.next(ctx); len(batch) == 0 {
				return
			}
			for i := 0; i < len(batch) && a.describes.Load(); i++ {
				x.describe(batch[i])
			}
			a.batches <- batch
		}
	}()
	return a
}

func (a *lookahead) next(context.Context) ([]*letter, error) {
	if batch, more := <-a.batches; more {
		return batch, nil
	}
	return nil, a.err
}

// look brings the index up to date with every batch, hands each to visit, and returns the rows that it saw.
func (x *session) look(next func(context.Context) ([]*letter, error), m *matcher, visit func([]match) error) (map[int64]bool, error) {
	seen := map[int64]bool{}
	for {
		batch, err := next(x.stop)
		if err != nil || len(batch) == 0 {
			return seen, err
		}
		var matches []match
		err = x.transact(func(_ pgx.Tx, q *store.Queries) (err error) {
			if matches, err = m.match(x.work, q, batch); err != nil {
				return err
			}
			if err := x.setState(q, Waiting, seqsOf(matches, func(m match) bool { return m.state == Gone })); err != nil {
				return err
			}
			return x.indexNew(q, m, matches, Waiting)
		})
		if err != nil {
			return nil, err
		}
		for _, match := range matches {
			seen[match.seq] = true
		}
		if err := visit(matches); err != nil {
			return nil, err
		}
	}
}

func seqsOf(matches []match, keep func(match) bool) (seqs []int64) {
	for _, m := range matches {
		if m.seq != 0 && keep(m) {
			seqs = append(seqs, m.seq)
		}
	}
	return seqs
}

func (x *session) setState(q *store.Queries, state State, seqs []int64) error {
	if len(seqs) == 0 {
		return nil
	}
	return q.SetState(x.work, string(state), seqs)
}

// recordScan marks what a complete pass did not see as gone. A partial one proves nothing about the rest.
func (x *session) recordScan(r *reader, seen map[int64]bool) (Scan, error) {
	scan := Scan{Depth: r.start.Ready - r.acked, Seen: r.received - r.acked, Complete: r.complete()}
	err := x.transact(func(_ pgx.Tx, q *store.Queries) (err error) {
		if scan.Complete {
			scan.Depth = scan.Seen
			waiting, err := q.WaitingSeqs(x.work, x.queue.ID)
			if err != nil {
				return err
			}
			if err := x.setState(q, Gone, slices.DeleteFunc(waiting, func(seq int64) bool { return seen[seq] })); err != nil {
				return err
			}
		}
		scan.At, err = q.RecordScan(x.work, store.RecordScanParams{ID: x.queue.ID, Depth: scan.Depth, Seen: scan.Seen, Complete: scan.Complete})
		return err
	})
	return scan, err
}

// LastScan says how fresh and how complete a queue's index is.
func (s *Service) LastScan(ctx context.Context, queue string) (Scan, error) {
	row, _, err := s.findQueue(ctx, queue)
	if err != nil || row.ScannedAt == nil {
		return Scan{}, err
	}
	return Scan{At: *row.ScannedAt, Depth: row.ScanDepth, Seen: row.ScanSeen, Complete: row.ScanComplete}, nil
}
