package triage

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// doubt is a recorded batch whose fate is not confirmed, and how much of the action's in_doubt it accounts for.
// A crash leaves both as they are.
type doubt struct {
	id    int64
	count int
}

// addDoubt records messages that may have been sent, and copies that may stay in the queue. The caller counts them.
func (r *run) addDoubt(q store.Tables, sent []int64, copies [][]byte, counted bool) (int64, error) {
	return q.AddDoubt(r.work, r.queue.ID, store.Doubt{ActionSeq: r.row.Seq, Sent: sent, Copies: copies, Counted: counted})
}

// clearDoubts removes those whose acks have arrived, and returns how much that takes off in_doubt.
// The caller forgets them once its transaction has committed.
func (r *run) clearDoubts(q store.Tables) (cleared int, err error) {
	if len(r.acked) == 0 {
		return 0, nil
	}
	var ids []int64
	for _, d := range r.acked {
		ids, cleared = append(ids, d.id), cleared+d.count
	}
	return cleared, q.RemoveDoubts(r.work, ids)
}

// suspects are the surplus copies that earlier actions may have left in a queue. Nothing tells such a copy from an
// identical twin, so each is kept as a message of its own, and marked.
type suspects struct {
	doubts []store.Doubt
	// claims lists, for each fingerprint, one doubt's index for each copy that it expects.
	claims map[fingerprint][]int
	found  map[int][]fingerprint // since the last save
}

// loadSuspects also marks the messages that a crashed action may have sent.
func (x *session) loadSuspects() (*suspects, error) {
	doubts, err := x.store.Doubts(x.work, x.queue.ID)
	if err != nil {
		return nil, err
	}
	for _, d := range doubts {
		if len(d.Sent) > 0 {
			if err := x.store.MarkPossibleDuplicates(x.work, d.Sent); err != nil {
				return nil, err
			}
		}
	}
	return newSuspects(doubts), nil
}

func newSuspects(doubts []store.Doubt) *suspects {
	s := &suspects{doubts: doubts, claims: map[fingerprint][]int{}, found: map[int][]fingerprint{}}
	for i, d := range doubts {
		for _, f := range d.Copies {
			s.claims[fingerprint(f)] = append(s.claims[fingerprint(f)], i)
		}
	}
	return s
}

// expected is how many copies a crash may have left.
func (s *suspects) expected() (copies int) {
	for _, d := range s.doubts {
		if d.Counted {
			copies += len(d.Copies)
		}
	}
	return copies
}

// claim reports whether a message that the index does not know may be such a copy.
func (s *suspects) claim(l *incoming) bool {
	claims := s.claims[l.fingerprint]
	// An uncounted doubt is only about acks, and a message whose ack was lost has been delivered before.
	if len(claims) == 0 || (!s.doubts[claims[0]].Counted && !l.redelivered) {
		return false
	}
	s.claims[l.fingerprint], s.found[claims[0]] = claims[1:], append(s.found[claims[0]], l.fingerprint)
	return true
}

// save stops expecting the copies that were found, and adds those that nobody had counted to their actions.
func (s *suspects) save(ctx context.Context, q store.Tables) error {
	for i, found := range s.found {
		d, surplus := &s.doubts[i], map[fingerprint]int{}
		for _, f := range found {
			surplus[f]++
		}
		left := [][]byte{}
		for _, f := range d.Copies {
			if surplus[fingerprint(f)]--; surplus[fingerprint(f)] < 0 {
				left = append(left, f)
			}
		}
		d.Copies = left
		if err := q.NarrowDoubt(ctx, left, d.ID); err != nil {
			return err
		}
		if !d.Counted {
			if err := q.CountFoundCopies(ctx, len(found), d.ActionSeq); err != nil {
				return err
			}
		}
	}
	clear(s.found)
	return nil
}
