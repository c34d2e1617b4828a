package triage

import (
	"context"
	"errors"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

// How long the broker is given to take back what a dead reader held.
const settleTimeout = 3 * time.Second

// match is a letter and the row of the index that it stands for. A new one has none until it is indexed.
type match struct {
	*letter
	seq, position int64
	state         State
	// added says that its row was made for it in this pass.
	added bool
}

// matcher identifies the letters of one pass over a queue. Twins cannot be told apart, so the
// n-th copy in the queue stands for the n-th row with that fingerprint.
type matcher struct {
	queueID int
	// mayHaveTwins is false when the index had no row that a copy could stand for as the pass began.
	mayHaveTwins bool
	// matchedTo is the highest ordinal that a copy has stood for.
	matchedTo map[fingerprint]int
	suspects  *suspects
}

// prepare learns the state of the queue before a pass, which will expect at least that many messages.
func (x *session) prepare(expected int) (p profile, m *matcher, err error) {
	m = &matcher{queueID: x.queue.ID, matchedTo: map[fingerprint]int{}}
	if m.suspects, err = x.loadSuspects(); err != nil {
		return p, nil, err
	}
	if m.mayHaveTwins, err = x.tables.MayHaveTwins(x.work, x.queue.ID); err != nil {
		return p, nil, err
	}
	if x.wary {
		if err := x.settle(expected); err != nil {
			return p, nil, err
		}
		x.wary = false
	}
	p, err = x.profile(x.stop, x.queue.Name)
	if errors.Is(err, broker.ErrNoQueue) { // it was deleted, but its index and custody remain
		p, err = profile{name: x.queue.Name, settings: p.settings}, nil
	}
	return p, m, err
}

// settle waits for a dead reader's messages. They may be gone for other reasons, so running out of time is no error.
func (x *session) settle(expected int) error {
	waiting, err := x.tables.CountWaiting(x.work, x.queue.ID)
	if err != nil {
		return err
	}
	_, err = await(x.stop, settleTimeout, 10*time.Millisecond, func() (bool, error) {
		depth, err := x.depth(x.stop, x.queue.Name)
		if errors.Is(err, broker.ErrNoQueue) {
			return true, nil
		}
		return depth.Consumers == 0 && depth.Ready >= max(expected, waiting), err
	})
	return err
}

// twins finds, for each fingerprint, the next rows that its copies in the batch can stand for.
func (m *matcher) twins(ctx context.Context, q *store.Queries, batch []*letter) (map[fingerprint][]store.TwinsRow, error) {
	if !m.mayHaveTwins {
		return nil, nil
	}
	copies := make(map[fingerprint]int, len(batch))
	for _, l := range batch {
		copies[l.fingerprint]++
	}
	ask := store.TwinsParams{QueueID: m.queueID}
	for f, n := range copies {
		ask.Fingerprints, ask.Afters, ask.Wanted = append(ask.Fingerprints, f[:]), append(ask.Afters, m.matchedTo[f]), append(ask.Wanted, n)
	}
	found, err := q.Twins(ctx, ask)
	if err != nil {
		return nil, err
	}
	rows := make(map[fingerprint][]store.TwinsRow, len(found))
	for _, row := range found {
		f := fingerprint(row.Fingerprint)
		rows[f] = append(rows[f], row)
	}
	return rows, nil
}

func (m *matcher) match(ctx context.Context, q *store.Queries, batch []*letter) ([]match, error) {
	rows, err := m.twins(ctx, q, batch)
	if err != nil {
		return nil, err
	}
	matches := make([]match, len(batch))
	for i, l := range batch {
		matches[i].letter = l
		if f := l.fingerprint; len(rows[f]) > 0 {
			row := rows[f][0]
			rows[f], m.matchedTo[f] = rows[f][1:], row.Ordinal
			matches[i].seq, matches[i].position, matches[i].state = row.Seq, row.Position, State(row.State)
		} else {
			l.possibleDuplicate = m.suspects.claim(l)
		}
	}
	return matches, nil
}

// forgetAllBut keeps memory flat in a pass that takes every message out of the states that match.
func (m *matcher) forgetAllBut(batch []*letter) {
	kept := make(map[fingerprint]int, len(batch))
	for _, l := range batch {
		kept[l.fingerprint] = m.matchedTo[l.fingerprint]
	}
	m.matchedTo = kept
}
