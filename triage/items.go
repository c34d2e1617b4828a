package triage

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/postgres"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

// Two batches can be in doubt at a crash. Larger ones are no faster.
const itemsPerBatch = 500

// item is one selected message on its way through an action.
type item struct {
	store.PendingItemsRow
	// A settled item is done or failed. One that is neither stays pending.
	done, failed bool
	outcome      string
	becomes      State // when done
}

func (i *item) succeed(becomes State, outcome string) {
	i.done, i.becomes, i.outcome = true, becomes, outcome
}
func (i *item) fail(why string) { i.failed, i.outcome = true, why }

// checkState fails an item whose message did not reach custody, or was moved on by another action.
func (i *item) checkState() {
	state, from := State(i.TriageMessage.State), State(i.FromState)
	switch {
	case state == from && state != Waiting, state == Collected && from == Waiting:
	case state == Gone:
		i.fail("it is no longer in the queue")
	case state == Waiting && from == Waiting:
		i.fail("it was not in the part of the queue that could be read")
	default:
		i.fail("another action has moved it, and it is now " + string(state))
	}
}

// nextItems returns the pending items after a position, at most limit and about batchBytes of them.
func (r *run) nextItems(after int64, limit int) ([]*item, error) {
	if err := r.stopped(); err != nil {
		return nil, err
	}
	rows, err := r.tables.PendingItems(r.work, r.row.Seq, after, int64(limit))
	var items []*item
	size := 0
	for _, row := range rows {
		items = append(items, &item{PendingItemsRow: row})
		if size += row.TriageMessage.Size; size >= batchBytes {
			break
		}
	}
	return items, err
}

func loadContents(ctx context.Context, q *store.Queries, queueID int, fingerprints [][]byte) ([]broker.Message, error) {
	rows, err := q.Contents(ctx, queueID, fingerprints)
	if err != nil {
		return nil, err
	}
	found := make(map[fingerprint]broker.Message, len(rows))
	for _, row := range rows {
		if found[fingerprint(row.Fingerprint)], err = broker.DecodeMessage(row.Properties, row.Body); err != nil {
			return nil, err
		}
	}
	messages := make([]broker.Message, len(fingerprints))
	for i, f := range fingerprints {
		var stored bool
		if messages[i], stored = found[fingerprint(f)]; !stored {
			return nil, fmt.Errorf("the stored copy %x is missing from triage_contents", f[:idDigits/2])
		}
	}
	return messages, nil
}

// contentsOf returns what each item is to send: its edit, or else its stored copy.
func (r *run) contentsOf(items []*item) ([]broker.Message, error) {
	fingerprints := make([][]byte, len(items))
	for i, item := range items {
		if fingerprints[i] = item.Edited; item.Edited == nil {
			fingerprints[i] = item.TriageMessage.Fingerprint
		}
	}
	return loadContents(r.work, r.tables, r.queue.ID, fingerprints)
}

// record stores what became of a batch.
func (r *run) record(items []*item, p progress) error {
	type settlement struct{ state, outcome string }
	settled, moved := map[settlement][]int64{}, map[State][]int64{}
	for _, item := range items {
		as := settlement{itemFailed, postgres.Text(item.outcome)}
		switch {
		case item.done:
			as.state, p.done = itemDone, p.done+1
			moved[item.becomes] = append(moved[item.becomes], item.TriageMessage.Seq)
		case item.failed:
			p.failed++
		default:
			continue
		}
		settled[as] = append(settled[as], item.ItemPosition)
	}
	return r.transact(func(_ pgx.Tx, q *store.Queries) (err error) {
		for as, positions := range settled {
			err := q.SettleItems(r.work, store.SettleItemsParams{
				ActionSeq: r.row.Seq, State: as.state, Outcome: as.outcome,
				Positions: positions, FirstPosition: positions[0], LastPosition: positions[len(positions)-1],
			})
			if err != nil {
				return err
			}
		}
		for state, seqs := range moved {
			if state == Waiting {
				err = q.PutBack(r.work, seqs)
			} else {
				err = r.setState(q, state, seqs)
			}
			if err != nil {
				return err
			}
		}
		return r.advance(q, p)
	})
}

// discard leaves the messages in custody, where restore finds them.
func (r *run) discard() error {
	if err := r.take(everything); err != nil {
		return err
	}
	for after := int64(0); ; {
		items, err := r.nextItems(after, maxWindow)
		if err != nil || len(items) == 0 {
			return err
		}
		for _, item := range items {
			if item.checkState(); !item.failed {
				item.succeed(Discarded, "")
			}
			after = item.ItemPosition
		}
		if err := r.record(items, progress{detail: "discarding"}); err != nil {
			return err
		}
	}
}
