package triage

import (
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/triage/internal/store"
)

// From this many rows on, the planner's statistics are refreshed without waiting for autovacuum.
const analyzeFrom = 20_000

// keep is the only way that a message leaves the broker: commit, then ack. Until the acks are through,
// a row says that they may be lost, so that a later pass can recognise the leftovers.
// The steps run in the transaction, and return the matches to remove from the queue.
func (r *run) keep(from *reader, m *matcher, steps func(q *store.Queries) ([]match, error)) error {
	var leaving []*letter
	var doubt int64
	err := r.transact(func(_ pgx.Tx, q *store.Queries) error {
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
		return err
	}
	if err := from.ack(leaving); err != nil {
		return err
	}
	return r.tables.RemoveUnacked(r.work, []int64{doubt})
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
	p, m, err := r.prepare(0)
	if err != nil {
		return err
	}
	if err := p.refuseScan(r.options.Force); err != nil {
		if len(seqs) == 0 {
			return nil // leftovers can wait for a collect
		}
		return err
	}
	slices.Sort(seqs)
	selected := func(m match) bool { _, found := slices.BinarySearch(seqs, m.seq); return found }

	// It reads as far as a scan does, also after the last selected message: on 3.x, a shorter read would rotate a quorum queue.
	from, err := r.openReader(p.depth, r.config.ScanMessages, r.config.ScanBytes)
	if err != nil {
		return err
	}
	seen, err := r.look(from, m, func(matches []match) error {
		leaving := slices.DeleteFunc(matches, func(m match) bool { return !m.leftover && !selected(m) })
		return r.keep(from, m, func(q *store.Queries) ([]match, error) {
			return leaving, r.setState(q, Collected, seqsOf(leaving, selected))
		})
	})
	if err != nil {
		return err
	}
	return r.endPass(from, m, seen)
}

func (r *run) endPass(from *reader, m *matcher, seen map[int64]bool) error {
	if _, err := r.recordScan(from, seen); err != nil {
		return err
	}
	return r.tables.RemoveUnacked(r.work, m.unackedIDs)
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
	return r.endPass(from, m, nil)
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
		err = r.keep(from, m, func(q *store.Queries) ([]match, error) {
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
	}
}
