package triage

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// A pass holds the messages that it has read and not moved, so it ends after this long. Reading on to the end takes seconds more.
const passDuration = 45 * time.Second

// pass reads a queue once, and hands out the selected messages as it meets them.
type pass struct {
	run     *run
	reading *reading
	from    *reader // the reading's
	// pending has the item's position for each message that has not been handed out, and met those of them that are held.
	pending map[int64]int64
	met     []match
	ends    time.Time
	acked   [][]byte
	// acking has the outcome of the acks that are on their way, and acksDoubt covers them.
	acking    chan error
	acksDoubt doubt
}

// takeWaiting runs passes until work has had every pending message that the queue holds, and fails the others.
func (r *run) takeWaiting(pending map[int64]int64, before func() error, work func(*pass) error) error {
	var unsure *reading
	for len(pending) > 0 {
		left := len(pending)
		if err := before(); err != nil {
			return err
		}
		p, keepsOrder, err := r.openPass(pending)
		if err != nil {
			return err
		}
		err = cmp.Or(work(p), p.awaitAcks())
		complete, closeErr := p.close(keepsOrder, unsure)
		if err = cmp.Or(p.blocked(closeErr), err, closeErr); err != nil {
			return err
		}
		if unsure = nil; p.reading.unsure {
			unsure = p.reading
		} else if len(p.met) == 0 && (complete || len(pending) == left) {
			break
		}
	}
	return r.eachBatch(slices.Sorted(maps.Values(pending)), func(items []*item) error {
		for _, item := range items {
			item.checkState()
		}
		return r.recordThenAck(&batch{items: items}, nil, "")
	})
}

// openPass also reports whether the queue keeps its order when only its head is read and given back.
func (r *run) openPass(pending map[int64]int64) (_ *pass, keepsOrder bool, err error) {
	source, m, err := r.session.prepare(0)
	if err != nil {
		return nil, false, err
	}
	notes := decodeNotes(r.queue.ScanNotes)
	if err := source.refuse(toMove, notes, r.options.Force); err != nil {
		return nil, false, err
	}
	from, err := r.session.openReader(source.depth, r.session.scanMessages, r.session.scanBytes)
	if err != nil {
		return nil, false, err
	}
	from.acks, from.eager = true, r.options.Rate == 0
	p := &pass{run: r, from: from, reading: &reading{from: from, matcher: m, ttl: source.settings.MessageTTL}, pending: pending, ends: time.Now().Add(passDuration)}
	return p, source.queueType == broker.Classic && notes.Expiring == 0, nil
}

// next returns up to limit items with their messages held, and none when the pass is over.
func (p *pass) next(limit int) ([]*item, error) {
	if err := cmp.Or(p.run.stopped(), p.from.lost()); err != nil {
		return nil, err
	}
	for len(p.met) == 0 && len(p.pending) > 0 {
		if more, err := p.readOn(); err != nil || !more {
			return nil, err
		}
	}
	if len(p.met) == 0 || time.Now().After(p.ends) {
		return nil, nil
	}
	var positions []int64
	for size := 0; len(positions) < min(limit, len(p.met)) && size < batchBytes; {
		m := p.met[len(positions)]
		positions, size = append(positions, p.pending[m.seq]), size+len(m.message.Body)
		delete(p.pending, m.seq)
	}
	items, err := p.run.itemsAt(positions)
	if err != nil {
		return nil, err
	}
	if len(items) != len(positions) {
		return nil, errors.New("some of the action's items are missing from triage_items")
	}
	for i, item := range items {
		item.held = p.met[i].incoming
	}
	clear(p.met[:len(items)]) // so that their bodies can be freed
	p.met = p.met[len(items):]
	return items, nil
}

func (p *pass) readOn() (more bool, err error) {
	if err := p.awaitAcks(); err != nil {
		return false, err
	}
	matches, err := p.run.session.lookAt(p.reading, func() ([]*incoming, error) { return p.from.next(p.run.work) })
	var staying []match
	for _, m := range matches {
		if _, selected := p.pending[m.seq]; selected {
			p.met = append(p.met, m)
		} else {
			staying = append(staying, m)
		}
	}
	p.run.session.noteExpiry(&p.reading.notes, p.reading.ttl, staying)
	return len(matches) > 0, err
}

// ack begins to remove messages that have been sent or stored. The reader is busy until awaitAcks.
func (p *pass) ack(received []*incoming, covered doubt) {
	for _, l := range received {
		p.acked = append(p.acked, slices.Clone(l.fingerprint[:]))
	}
	acking := make(chan error, 1)
	p.acking, p.acksDoubt = acking, covered
	go func() { acking <- p.from.ack(received) }()
}

// awaitAcks lets the next step clear the doubt of the last acks. Stored messages have no pass, so p may be nil.
func (p *pass) awaitAcks() error {
	if p == nil || p.acking == nil {
		return nil
	}
	err := <-p.acking
	if p.acking = nil; err == nil {
		p.run.acked = append(p.run.acked, p.acksDoubt)
	}
	return err
}

// close gives back what is held, and reports whether the pass has accounted for every waiting message.
// A quorum queue is first read as far as a scan reads, or the part that is given back would move behind the rest.
func (p *pass) close(keepsOrder bool, unsure *reading) (complete bool, err error) {
	r, wanted := p.run, p.from.wanted
	if keepsOrder {
		p.from.finishWindow()
	}
	for more := p.from.lost() == nil; more && err == nil; {
		more, err = p.readOn()
		p.met = p.met[:min(len(p.met), 1)] // one says that work is left
	}
	lost := p.from.lost()
	if err = cmp.Or(r.session.endReading(p.reading, cmp.Or(err, lost)), r.verifyAcks(p.from, p.acked)); err != nil {
		return false, err
	}
	if p.from.wanted < wanted {
		return false, r.store.ShrinkScan(r.work, p.from.acked, r.queue.ID)
	}
	scan, err := r.session.recordScan(p.reading, unsure)
	return scan.Complete, err
}

// blocked picks out the error that explains why the connection was lost, which is better than the loss itself.
func (*pass) blocked(err error) error {
	if errors.As(err, new(*RefusedError)) {
		return err
	}
	return nil
}

// verifyAcks clears the doubt of a closed reader's last acks. If the queue is deeper than they should have left it,
// that is new messages or copies that stayed, and the next read will tell.
func (r *run) verifyAcks(from *reader, acked [][]byte) error {
	if len(acked) == 0 {
		return nil
	}
	r.removed += from.acked
	return r.step("verify", progress{detail: r.row.Detail}, func(q store.Tables, _ *progress) (err error) {
		if from.grew() {
			r.unverified = true
			_, err = r.addDoubt(q, nil, acked, false)
		}
		return err
	})
}

// readAgain looks for copies that stayed in the queue, where that is safe. Otherwise a later read will find them.
func (r *run) readAgain() error {
	r.unverified = false
	if _, err := r.session.scan(ScanOptions{Force: r.options.Force}); !errors.As(err, new(*RefusedError)) {
		return err
	}
	return nil
}
