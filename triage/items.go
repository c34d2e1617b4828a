package triage

import (
	"context"
	"fmt"
	"slices"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Two batches can be in doubt at a crash. Larger ones are no faster.
const itemsPerBatch = 500

// item is one selected message on its way through an action.
type item struct {
	store.Item
	// held is its copy from the broker, which is acknowledged once the item is done. It is nil for a stored message.
	held *incoming
	// A settled item is done or failed. One that is neither stays pending.
	done, failed bool
	outcome      string
	becomes      State // when done
}

func (i *item) succeed(becomes State, outcome string) {
	i.done, i.becomes, i.outcome = true, becomes, outcome
}
func (i *item) fail(why string) { i.failed, i.outcome = true, why }

// checkState fails an item whose message is neither held nor stored as it was selected.
func (i *item) checkState() {
	state, from := State(i.Message.State), State(i.FromState)
	switch {
	case i.held != nil, state == from && state != Waiting, state == Collected && from == Waiting:
	case state == Gone:
		i.fail("it is no longer in the queue")
	case state == Waiting && from == Waiting:
		i.fail("it was not in the part of the queue that could be read; the broker may still hold it for another reader, or for one that died")
	default:
		i.fail("another action has moved it, and it is now " + string(state))
	}
}

// nextItems splits the next pending items by where their messages are: the positions of the stored ones,
// and the position for each message in the broker.
func (r *run) nextItems(limit int) (stored []int64, waiting map[int64]int64, seqs []int64, err error) {
	rows, err := r.store.NextItems(r.work, r.row.Seq, int64(limit))
	waiting = map[int64]int64{}
	for _, row := range rows {
		if seqs = append(seqs, row.MessageSeq); row.InBroker && r.kind.takes() {
			waiting[row.MessageSeq] = row.Position
		} else {
			stored = append(stored, row.Position)
		}
	}
	return stored, waiting, seqs, err
}

func (r *run) itemsAt(positions []int64) ([]*item, error) {
	rows, err := r.store.ItemsAt(r.work, positions, r.row.Seq)
	items := make([]*item, len(rows))
	for i, row := range rows {
		items[i] = &item{Item: row}
	}
	return items, err
}

// storedItems returns a function that hands the items out in order: at most limit and about batchBytes at a time, and none at the end.
func (r *run) storedItems(positions []int64) func(limit int) ([]*item, error) {
	return func(limit int) (items []*item, err error) {
		for len(items) == 0 && len(positions) > 0 {
			if err := r.stopped(); err != nil {
				return nil, err
			}
			n := min(limit, len(positions))
			if items, err = r.itemsAt(positions[:n]); err != nil {
				return nil, err
			}
			size := 0
			for i, item := range items {
				if size += item.Message.Size; size >= batchBytes {
					items, n = items[:i+1], slices.Index(positions, item.Position)+1
					break
				}
			}
			positions = positions[n:]
		}
		return items, nil
	}
}

func (r *run) eachBatch(positions []int64, visit func([]*item) error) error {
	return each(r.storedItems(positions), visit)
}

func each(next func(limit int) ([]*item, error), visit func([]*item) error) error {
	for {
		items, err := next(maxWindow)
		if err != nil || len(items) == 0 {
			return err
		}
		if err := visit(items); err != nil {
			return err
		}
	}
}

func loadContents(ctx context.Context, q store.Tables, queueID int, fingerprints [][]byte) ([]broker.Message, error) {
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

// contentsOf returns what each item is to send: its edit, or else the copy that is held or stored.
func (r *run) contentsOf(items []*item) ([]broker.Message, error) {
	messages := make([]broker.Message, len(items))
	var places []int
	var fingerprints [][]byte
	for i, item := range items {
		switch {
		case item.Edited != nil:
			places, fingerprints = append(places, i), append(fingerprints, item.Edited)
		case item.held == nil:
			places, fingerprints = append(places, i), append(fingerprints, item.Message.Fingerprint)
		default:
			messages[i] = item.held.message
		}
	}
	if len(places) == 0 {
		return messages, nil
	}
	stored, err := loadContents(r.work, r.store, r.queue.ID, fingerprints)
	for i, message := range stored {
		messages[places[i]] = message
	}
	return messages, err
}

// recordItems stores what became of items, and adds it to the progress.
func (r *run) recordItems(q store.Tables, items []*item, p *progress) (err error) {
	type settlement struct{ state, outcome string }
	settled, moved := map[settlement][]int64{}, map[State][]int64{}
	for _, item := range items {
		as := settlement{itemFailed, store.Text(item.outcome)}
		switch {
		case item.done:
			as.state, p.done = itemDone, p.done+1
			moved[item.becomes] = append(moved[item.becomes], item.Message.Seq)
		case item.failed:
			p.failed++
		default:
			continue
		}
		settled[as] = append(settled[as], item.Position)
	}
	for as, positions := range settled {
		if err := q.SettleItems(r.work, r.row.Seq, as.state, as.outcome, positions); err != nil {
			return err
		}
	}
	for state, seqs := range moved {
		if state == Waiting {
			err = q.PutBack(r.work, seqs)
		} else {
			err = r.session.setState(q, state, seqs)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
