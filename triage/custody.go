package triage

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/triage/internal/store"
)

const (
	// From this many rows on, the planner's statistics are refreshed without waiting for autovacuum.
	analyzeFrom = 20_000

	firstLinger, lastLinger = 20 * time.Millisecond, 30 * time.Second
)

// keep is the only way that a message leaves the broker: commit, then ack. The commit includes a row
// which says that the acks may be lost, so that a later pass can recognise the leftovers.
// The steps run in the transaction, and return the matches to remove from the queue.
func (r *run) keep(from *reader, m *matcher, steps func(q *store.Queries) ([]match, error)) (doubt int64, err error) {
	var leaving []*letter
	err = r.transact(func(_ pgx.Tx, q *store.Queries) error {
		matches, err := steps(q)
		if err != nil || len(matches) == 0 {
			return err
		}
		fingerprints := [][]byte{}
		for _, match := range matches {
			leaving = append(leaving, match.letter)
			if !match.leftover { // an earlier row covers those
				fingerprints = append(fingerprints, match.fingerprint[:])
			}
		}
		depthAfter := from.start.Ready - from.acked - len(leaving) - m.surplus
		if err := q.MoveDepthAfter(r.work, depthAfter, r.queue.ID); err != nil {
			return err
		}
		doubt, err = q.AddUnacked(r.work, r.queue.ID, fingerprints, depthAfter)
		return err
	})
	if err != nil || len(leaving) == 0 {
		return 0, err
	}
	return doubt, from.ack(leaving)
}

// take moves the next pending messages of the action from the broker into custody, and removes the
// leftovers of earlier crashes. All else is given back.
func (r *run) take(limit int) error {
	seqs, err := r.tables.ItemsToTake(r.work, r.row.Seq, int64(limit))
	if err != nil {
		return err
	}
	if len(seqs) == 0 {
		if doubts, err := r.tables.Unacked(r.work, r.queue.ID); err != nil || len(doubts) == 0 {
			return err
		}
	}
	if err := r.advance(r.tables, progress{detail: "taking messages into custody"}); err != nil {
		return err
	}
	r.report()
	slices.Sort(seqs)
	// A busy quorum queue's channel holds single acks back, and drops them when it closes. Only the
	// depth shows that, so the pass is repeated, lingering longer each time, until the depth is right.
	for linger := firstLinger; linger <= lastLinger; linger *= 4 {
		if clean, err := r.takePass(seqs, linger); clean || err != nil {
			return err
		}
		seqs = nil
	}
	return fmt.Errorf("RabbitMQ keeps returning messages of %q that are already in custody; check its health", r.queue.Name)
}

// takePass reports whether the queue is now known to hold no leftovers.
func (r *run) takePass(seqs []int64, linger time.Duration) (clean bool, err error) {
	p, m, err := r.prepare(0)
	if err != nil {
		return false, err
	}
	if err := p.refuseScan(r.options.Force); err != nil {
		if len(seqs) == 0 {
			return true, nil // leftovers can wait for a collect
		}
		return false, err
	}
	selected := func(m match) bool { _, found := slices.BinarySearch(seqs, m.seq); return found }

	// It reads as far as a scan does, also after the last selected message: on 3.x, a shorter read would rotate a quorum queue.
	from, err := r.openReader(p.depth, r.config.ScanMessages, r.config.ScanBytes)
	if err != nil {
		return false, err
	}
	from.linger, from.eager = linger, true
	seen, err := r.look(from.next, m, func(matches []match) error {
		leaving := slices.DeleteFunc(matches, func(m match) bool { return !m.leftover && !selected(m) })
		if len(leaving) == 0 {
			return nil
		}
		doubt, err := r.keep(from, m, func(q *store.Queries) ([]match, error) {
			return leaving, r.setState(q, Collected, seqsOf(leaving, selected))
		})
		m.unackedIDs = append(m.unackedIDs, doubt)
		return err
	})
	if err := errors.Join(err, r.closeReader(from)); err != nil {
		return false, err
	}
	if _, err := r.recordScan(from, seen); err != nil {
		return false, err
	}
	if from.ackedSingly {
		if now, err := r.depth(r.work, r.queue.Name); err != nil || now.Ready > from.start.Ready-from.acked {
			return false, err
		}
	}
	return true, r.tables.RemoveUnacked(r.work, m.unackedIDs)
}

// collect takes the rest of the action's count into custody, one batch at a time. It never receives a
// message that it would give back, so it is safe under a delivery limit.
func (r *run) collect() error {
	left := r.row.Selected - r.row.Done
	p, m, err := r.prepare(left)
	if err != nil {
		return err
	}
	if err := p.refuseCollect(r.options.Force); err != nil {
		return err
	}
	from, err := r.openReader(p.depth, left+m.surplus, 0)
	if err != nil {
		return err
	}
	if err := errors.Join(r.collectFrom(from, m), r.closeReader(from)); err != nil {
		return err
	}
	if from.received >= analyzeFrom {
		// A login that does not own the table gets only a warning.
		if _, err := r.db.Exec(r.work, "ANALYZE triage_messages"); err != nil {
			return err
		}
	}
	if _, err := r.recordScan(from, nil); err != nil {
		return err
	}
	return r.tables.RemoveUnacked(r.work, m.unackedIDs)
}

func (r *run) collectFrom(from *reader, m *matcher) error {
	for {
		if err := r.stopped(); err != nil {
			return err
		}
		batch, err := from.next(r.stop)
		if err != nil || len(batch) == 0 {
			return err
		}
		m.forgetAllBut(batch)
		doubt, err := r.keep(from, m, func(q *store.Queries) ([]match, error) {
			matches, err := m.match(r.work, q, batch)
			if err != nil {
				return nil, err
			}
			every := func(match) bool { return true }
			if err := r.setState(q, Collected, seqsOf(matches, every)); err != nil {
				return nil, err
			}
			if err := r.indexNew(q, m, matches, Collected); err != nil {
				return nil, err
			}
			seqs := seqsOf(matches, every)
			if _, err := r.addItems(q, seqs, itemDone, Collected); err != nil {
				return nil, err
			}
			return matches, r.advance(q, progress{done: len(seqs), detail: "collecting"})
		})
		if err != nil {
			return err
		}
		// Before the next window opens: after a crash its twins would look like leftovers of this one.
		if err := r.tables.RemoveUnacked(r.work, []int64{doubt}); err != nil {
			return err
		}
	}
}
