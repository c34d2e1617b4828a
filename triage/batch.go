package triage

import (
	"cmp"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// batch is items that are recorded together, and the sends of those that are sent.
type batch struct {
	items []*item
	sends []outgoing
	// doubt covers the sends from before they are sent.
	doubt doubt
	// unconfirmed has a send once for each send that may or may not have left a copy.
	unconfirmed []outgoing
}

// step commits one step of an action with its counts. On the way it clears the doubt of acks that have arrived.
func (r *run) step(name string, p progress, steps func(store.Tables, *progress) error) error {
	err := r.transact(name, func(q store.Tables) error {
		cleared, err := r.clearDoubts(q)
		if err != nil {
			return err
		}
		p.inDoubt -= cleared
		if err := steps(q, &p); err != nil {
			return err
		}
		return r.advance(q, p)
	})
	if err == nil {
		r.acked = nil
	}
	return err
}

// doubtSending counts a batch as in doubt before it is sent, so a crash at any moment leaves no duplicate uncounted.
func (r *run) doubtSending(b *batch) error {
	b.doubt.count = len(b.sends)
	return r.step("doubt", progress{inDoubt: b.doubt.count, detail: "sending"}, func(q store.Tables, _ *progress) (err error) {
		b.doubt.id, err = r.addDoubt(q, seqsOfSends(b.sends), r.copiesOf(b.sends), true)
		return err
	})
}

func seqsOfSends(sends []outgoing) []int64 {
	seqs := make([]int64, len(sends))
	for i, p := range sends {
		seqs[i] = p.Message.Seq
	}
	return seqs
}

// copiesOf gives the fingerprints of sends that go into the action's own queue.
func (r *run) copiesOf(sends []outgoing) (copies [][]byte) {
	if r.kind.returns() {
		for _, p := range sends {
			f := p.message.Fingerprint()
			copies = append(copies, f[:])
		}
	}
	return copies
}

// recordThenAck is the only way that a selected message leaves the broker: record that it was sent or stored, then ack.
// It stays in doubt in between. from is nil where no item is held.
func (r *run) recordThenAck(b *batch, from *pass, detail string) error {
	ackErr := from.awaitAcks() // what was sent is recorded all the same
	var leaving []*incoming
	for _, item := range b.items {
		if item.done && item.held != nil {
			leaving = append(leaving, item.held)
		}
	}
	acks := doubt{b.doubt.id, len(leaving)}
	p := progress{inDoubt: len(b.unconfirmed) + len(leaving) - b.doubt.count, detail: cmp.Or(detail, r.row.Detail)}
	err := r.step("record", p, func(q store.Tables, p *progress) (err error) {
		if err := r.recordItems(q, b.items, p); err != nil {
			return err
		}
		if err := r.keepDoubt(q, b.unconfirmed); err != nil {
			return err
		}
		switch {
		case acks.id != 0 && acks.count == 0:
			return q.RemoveDoubts(r.work, []int64{acks.id})
		case acks.id != 0:
			return q.NarrowDoubt(r.work, fingerprintsOf(leaving), acks.id)
		case acks.count > 0:
			acks.id, err = r.addDoubt(q, nil, fingerprintsOf(leaving), true)
		}
		return err
	})
	if err = cmp.Or(ackErr, err); err == nil && len(leaving) > 0 {
		from.ack(leaving, acks)
	}
	return err
}

// keepDoubt records the sends whose outcome will never be known.
func (r *run) keepDoubt(q store.Tables, unconfirmed []outgoing) error {
	if len(unconfirmed) == 0 {
		return nil
	}
	if copies := r.copiesOf(unconfirmed); len(copies) > 0 {
		if _, err := r.addDoubt(q, nil, copies, true); err != nil {
			return err
		}
	}
	return q.MarkPossibleDuplicates(r.work, seqsOfSends(unconfirmed))
}

// discard leaves the messages in custody, where restore finds them.
func (r *run) discard() error {
	stored, waiting, _, err := r.nextItems(everything)
	if err != nil {
		return err
	}
	discardFrom := func(from *pass) func([]*item) error {
		return func(items []*item) error {
			for _, item := range items {
				if item.checkState(); !item.failed {
					item.succeed(Discarded, "")
				}
			}
			return r.recordThenAck(&batch{items: items}, from, "discarding")
		}
	}
	if err := r.eachBatch(stored, discardFrom(nil)); err != nil {
		return err
	}
	return r.takeWaiting(waiting, r.stopped, func(p *pass) error { return each(p.next, discardFrom(p)) })
}
