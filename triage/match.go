package triage

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

const (
	// How long the broker is given to take back what a dead reader held.
	settleTimeout = 3 * time.Second
	// A pass that gets as far as a full window reads up to this many rows at once.
	maxFirstTwins = 100_000
)

// match is a message and the row of the index that it stands for. A new one has none until it is indexed.
type match struct {
	*incoming
	seq, position int64
	state         State
	// added says that its row was made for it in this pass.
	added bool
}

// matcher identifies the messages of one pass over a queue. Twins cannot be told apart, so the
// n-th copy in the queue stands for the n-th row with that fingerprint.
type matcher struct {
	queueID int
	// mayHaveTwins is false when the index had no row that a copy could stand for as the pass began.
	mayHaveTwins bool
	// matchedTo is the highest ordinal that a copy has stood for.
	matchedTo map[fingerprint]int
	// firsts are waiting rows that the first copy of their fingerprint stands for, until that copy comes. One read of them
	// all is several times cheaper than a lookup for each. It is nil until they are read.
	firsts   map[fingerprint]store.Twin
	suspects *suspects
}

// prepare learns the state of the queue before a pass, which will expect at least that many messages.
func (x *session) prepare(expected int) (p profile, m *matcher, err error) {
	m = &matcher{queueID: x.queue.ID, matchedTo: map[fingerprint]int{}}
	if m.suspects, err = x.loadSuspects(); err != nil {
		return p, nil, err
	}
	if m.mayHaveTwins, err = x.store.MayHaveTwins(x.work, x.queue.ID); err != nil {
		return p, nil, err
	}
	if x.holderDied {
		if err := x.awaitReturns(expected); err != nil {
			return p, nil, err
		}
		x.holderDied = false
	}
	if !x.watching {
		p, err = x.broker.profileAlone(x.stop, x.queue.Name)
	} else if p, err = x.broker.profile(x.stop, x.queue.Name); err == nil {
		err = p.refuseWatch(x.readsProtected, false)
	}
	if errors.Is(err, broker.ErrNoQueue) { // it was deleted, but its index and custody remain
		p, err = profile{name: x.queue.Name, settings: p.settings}, nil
	}
	return p, m, err
}

// awaitReturns waits for a dead reader's messages. They may be gone for other reasons, so running out of time is no error.
func (x *session) awaitReturns(expected int) error {
	waiting, err := x.store.CountWaiting(x.work, x.queue.ID)
	if err != nil {
		return err
	}
	_, err = await(x.stop, settleTimeout, 10*time.Millisecond, func() (bool, error) {
		depth, err := x.broker.depth(x.stop, x.queue.Name)
		if errors.Is(err, broker.ErrNoQueue) {
			return true, nil
		}
		return depth.Consumers == 0 && depth.Ready >= max(expected, waiting), err
	})
	return err
}

// twins finds, for each fingerprint, the next rows that its copies in the batch can stand for.
func (m *matcher) twins(ctx context.Context, q store.Tables, batch []*incoming) (map[fingerprint][]store.Twin, error) {
	if !m.mayHaveTwins {
		return nil, nil
	}
	copies := make(map[fingerprint]int, len(batch))
	for _, l := range batch {
		copies[l.fingerprint]++
	}
	if m.firsts == nil && len(batch) >= maxWindow {
		if err := m.readFirsts(ctx, q); err != nil {
			return nil, err
		}
	}
	rows := make(map[fingerprint][]store.Twin, len(copies))
	var wanted []store.TwinsWanted
	for f, n := range copies {
		if first, known := m.firsts[f]; known && n == 1 && m.matchedTo[f] == 0 {
			rows[f] = []store.Twin{first}
		} else {
			wanted = append(wanted, store.TwinsWanted{Fingerprint: slices.Clone(f[:]), After: m.matchedTo[f], Count: n})
		}
		delete(m.firsts, f)
	}
	if len(wanted) == 0 {
		return rows, nil
	}
	found, err := q.Twins(ctx, m.queueID, wanted)
	if err != nil {
		return nil, err
	}
	for _, row := range found {
		f := fingerprint(row.Fingerprint)
		rows[f] = append(rows[f], row)
	}
	return rows, nil
}

// readFirsts asks for no more than wait, so that the store can stop before it comes to those in custody.
func (m *matcher) readFirsts(ctx context.Context, q store.Tables) error {
	waiting, err := q.CountWaiting(ctx, m.queueID)
	if err != nil {
		return err
	}
	rows, err := q.FirstTwins(ctx, m.queueID, min(waiting, maxFirstTwins))
	m.firsts = make(map[fingerprint]store.Twin, len(rows))
	for _, row := range rows {
		m.firsts[fingerprint(row.Fingerprint)] = row
	}
	return err
}

func (m *matcher) match(ctx context.Context, q store.Tables, batch []*incoming) ([]match, error) {
	rows, err := m.twins(ctx, q, batch)
	if err != nil {
		return nil, err
	}
	matches := make([]match, len(batch))
	for i, l := range batch {
		matches[i].incoming = l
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
func (m *matcher) forgetAllBut(batch []*incoming) {
	kept := make(map[fingerprint]int, len(batch))
	for _, l := range batch {
		kept[l.fingerprint] = m.matchedTo[l.fingerprint]
	}
	m.matchedTo = kept
}
