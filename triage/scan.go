package triage

import (
	"cmp"
	"context"
	"slices"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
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
	if err := x.lock(queue, "scan"); err != nil {
		return Scan{}, err
	}
	if err := x.explainAgain(); err != nil {
		return Scan{}, err
	}
	return x.scan(options)
}

func (x *session) scan(options ScanOptions) (Scan, error) {
	first, err := x.read(options)
	if err != nil {
		return Scan{}, err
	}
	scan, err := x.recordScan(first, nil)
	if err != nil || !first.unsure {
		return scan, err
	}
	second, err := x.read(options)
	if err != nil {
		return Scan{}, err
	}
	return x.recordScan(second, first)
}

// reading is one pass over a queue, and the rows that it has seen.
type reading struct {
	from    *reader
	matcher *matcher
	ttl     int64
	notes   scanNotes
	// seqs and positions are in the order of the queue.
	seqs, positions []int64
	// unsure says that it missed messages, while others arrived that could have taken their place in the count.
	unsure bool
}

func (x *session) read(options ScanOptions) (*reading, error) {
	p, m, err := x.prepare(0)
	if err != nil {
		return nil, err
	}
	if err := p.refuse(toLook, scanNotes{}, options.Force); err != nil {
		return nil, err
	}
	from, err := x.openReader(p.depth, x.scanMessages, x.scanBytes)
	if err != nil {
		return nil, err
	}
	g, ahead := &reading{from: from, matcher: m, ttl: p.settings.MessageTTL}, x.readAhead(from, !m.mayHaveTwins)
	for err == nil {
		var matches []match
		if matches, err = x.lookAt(g, ahead.next); len(matches) == 0 {
			break
		}
		x.noteExpiry(&g.notes, g.ttl, matches)
		g.notes.noteUndecoded(matches)
		ahead.describes.Store(matches[len(matches)-1].added)
		if options.Progress != nil {
			options.Progress(Scan{Depth: from.start.Ready, Seen: len(g.seqs)})
		}
	}
	ahead.stop()
	return g, x.endReading(g, err)
}

// endReading gives back what is held, and remembers a message that no read gets past.
func (x *session) endReading(g *reading, err error) error {
	g.notes.addUnreadable(g.from.unreadable...)
	if lost := g.from.lost(); closedByMessage(lost) {
		notes := scanNotes{Unreadable: 1, First: g.from.blocker(), Blocks: true}
		err = cmp.Or(x.setNotes(notes), notes.refuseBlocked(x.queue.Name))
	}
	return cmp.Or(err, x.closeReader(g.from))
}

func (x *session) setNotes(notes scanNotes) error {
	x.queue.ScanNotes = notes.encode()
	return x.store.SetScanNotes(x.work, x.queue.ScanNotes, x.queue.ID)
}

// lookAt brings the index up to date with the next batch, and returns its rows; none at the end.
func (x *session) lookAt(g *reading, next func() ([]*incoming, error)) (matches []match, err error) {
	batch, err := next()
	if err != nil || len(batch) == 0 {
		return nil, err
	}
	err = x.transact("index", func(q store.Tables) (err error) {
		if matches, err = g.matcher.match(x.work, q, batch); err != nil {
			return err
		}
		if err := x.setState(q, Waiting, seqsOf(matches, func(m match) bool { return m.state == Gone })); err != nil {
			return err
		}
		return x.indexNew(q, g.matcher, matches, Waiting)
	})
	if err != nil {
		return nil, err
	}
	for _, m := range matches {
		g.seqs, g.positions = append(g.seqs, m.seq), append(g.positions, m.position)
		if x.meet != nil {
			x.meet(m.incoming)
		}
	}
	return matches, nil
}

func seqsOf(matches []match, keep func(match) bool) (seqs []int64) {
	for _, m := range matches {
		if m.seq != 0 && keep(m) {
			seqs = append(seqs, m.seq)
		}
	}
	return seqs
}

func (x *session) setState(q store.Tables, state State, seqs []int64) error {
	if len(seqs) == 0 {
		return nil
	}
	return q.SetState(x.work, string(state), seqs)
}

// recordScan marks what the queue no longer holds as gone. Only a pass that had the whole queue to itself can tell,
// or two in a row where the first was unsure.
func (x *session) recordScan(g, before *reading) (Scan, error) {
	from := g.from
	scan := Scan{
		Depth: from.start.Ready - from.acked, Seen: from.received - from.acked, Complete: from.sawAll(),
		Unreadable: g.notes.Unreadable, Warning: g.notes.warning(),
	}
	if from.dry {
		scan.Depth = scan.Seen
	}
	err := x.transact("scan", func(q store.Tables) (err error) {
		if scan.Complete {
			if scan.Complete, err = x.markGone(q, g, before); err != nil {
				return err
			}
		}
		if scan.Complete && x.operator.canAct && from.acked == 0 { // a read cannot clear the doubt of its own acks
			if err := q.RemoveSettledDoubts(x.work, x.queue.ID); err != nil {
				return err
			}
		}
		x.queue.ScanNotes = g.notes.encode()
		if scan.At, err = q.RecordScan(x.work, store.Scan{
			ID: x.queue.ID, Depth: scan.Depth, Seen: scan.Seen, Complete: scan.Complete, Notes: x.queue.ScanNotes,
		}); err != nil || from.acked > 0 {
			return err
		}
		return x.keepOrder(q, g)
	})
	if err == nil && x.learning != nil {
		err = x.settleCauses()
	}
	return scan, err
}

// markGone reports whether every waiting message is now accounted for.
func (x *session) markGone(q store.Tables, g, before *reading) (bool, error) {
	missing, err := q.WaitingSeqs(x.work, x.queue.ID)
	if err != nil {
		return false, err
	}
	seen := slices.Clone(g.seqs)
	if before != nil && g.from.grew() {
		seen = append(seen, before.seqs...)
	}
	slices.Sort(seen)
	missing = slices.DeleteFunc(missing, func(seq int64) bool { _, found := slices.BinarySearch(seen, seq); return found })
	if len(missing) == 0 {
		return true, nil
	}
	if unsettled, err := q.Unsettled(x.work, x.queue.ID); unsettled || err != nil {
		return false, err
	}
	if g.unsure = before == nil && g.from.grew(); g.unsure {
		return false, nil
	}
	return true, x.setState(q, Gone, missing)
}

// keepOrder deals the rows' positions out again in the order that they came. A priority queue puts new messages in front.
func (x *session) keepOrder(q store.Tables, g *reading) error {
	var seqs, positions []int64
	for i, position := range slices.Sorted(slices.Values(g.positions)) {
		if position != g.positions[i] {
			seqs, positions = append(seqs, g.seqs[i]), append(positions, position)
		}
	}
	if len(seqs) == 0 {
		return nil
	}
	return q.SetPositions(x.work, seqs, positions)
}

// LastScan says how fresh and how complete a queue's index is.
func (s *Service) LastScan(ctx context.Context, queue string) (Scan, error) {
	row, _, err := s.findQueue(ctx, queue)
	return lastScan(row), err
}

func lastScan(row store.Queue) Scan {
	if row.ScannedAt == nil {
		return Scan{}
	}
	notes := decodeNotes(row.ScanNotes)
	return Scan{
		At: *row.ScannedAt, Depth: row.ScanDepth, Seen: row.ScanSeen, Complete: row.ScanComplete,
		Unreadable: notes.Unreadable, Warning: notes.warning(),
	}
}
