package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/alarm"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// After a scan, its queue rests for this many times as long: so a watch spends at most a twentieth of its time on it.
const restFactor = 19

// watchedQueue is what a watch remembers of a queue. It is stored, so fields are only ever added.
type watchedQueue struct {
	alarm.Queue
	// Seen is the queue at the last scan that settled anything. Mark is above the seq of every message that was known then.
	Seen  signs `json:"seen,omitzero"`
	Mark  int64 `json:"mark,omitempty"`
	Taken int   `json:"taken,omitempty"`
	// Consumed says that it had consumers in the last round.
	Consumed   bool      `json:"consumed,omitempty"`
	RestsUntil time.Time `json:"rests_until,omitzero"`
}

// signs are what shows that a queue has changed, without reading it. The store's counts move when someone else scans or acts.
type signs struct {
	Depth     int   `json:"depth,omitempty"`
	Waiting   int   `json:"waiting,omitempty"`
	InCustody int   `json:"in_custody,omitempty"`
	ScannedAt int64 `json:"scanned_at,omitempty"`
}

func signsOf(depth int, row store.Queue) signs {
	s := signs{Depth: depth, Waiting: row.Waiting, InCustody: row.InCustody}
	if row.ScannedAt != nil {
		s.ScannedAt = row.ScannedAt.UnixMicro()
	}
	return s
}

// visit is a watch at one queue, in one round.
type visit struct {
	service *Service
	round   *round
	memory  *watchedQueue
	queue   Queue
	// taken counts the messages that anyone has acknowledged, as far as the management API knows.
	taken int
	// held says that someone else is reading the queue, so that its depth may be too low.
	held bool
}

// look returns the events, and an error only for the store or the broker as a whole.
func (v *visit) look(ctx context.Context) ([]alarm.Event, error) {
	s, m := v.service, v.memory
	if v.queue.Unavailable != "" {
		return m.Miss(v.queue.Unavailable, nil), nil
	}
	row, _, err := s.findQueue(ctx, v.queue.Name)
	if err != nil {
		return nil, err
	}
	consumedBefore := m.Consumed
	if m.Consumed = v.queue.Consumers > 0; m.Consumed {
		// One that the management API does not name yet may be a person's look.
		watches, people, others := s.broker.consumersOf(ctx, v.queue.Name)
		if v.held = others == 0 && (watches+people > 0 || row.Holder != "" || !consumedBefore); v.held || v.queue.Ready == 0 {
			return nil, nil
		}
	}
	now := signsOf(v.queue.Ready, row)
	unchanged := now == m.Seen && (v.taken <= m.Taken || now.Depth == 0)
	if m.Taken = min(m.Taken, v.taken); unchanged && (m.Unread == nil || lastScan(row).Coverage() == HeadOnly) {
		m.Taken = v.taken
		return nil, nil
	}
	started, err := s.store.Now(ctx)
	if err != nil || (started.Before(m.RestsUntil) && !v.round.options.Once) {
		return nil, err
	}
	stopwatch := time.Now()
	err = v.scan(ctx)
	m.RestsUntil = started.Add((1 + restFactor) * time.Since(stopwatch))
	var refused *RefusedError
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, errGaveWay):
		v.held = true
		return nil, nil
	case errors.As(err, &refused):
		return m.Miss(refused.Reason, &v.queue.Ready), nil
	case errors.As(err, new(*broker.PermissionError)):
		return m.Miss(err.Error(), &v.queue.Ready), nil
	case err != nil:
		v.round.fail(fmt.Errorf("%q in vhost %q could not be read: %w", v.queue.Name, v.queue.Vhost, err))
		if err := s.Ping(ctx); err != nil {
			return nil, err
		}
		return m.Miss(redact.Text(err.Error()), &v.queue.Ready), nil
	}
	return v.compare(ctx, started)
}

// scan asks first whether it may, so that a queue which it never reads is never locked.
func (v *visit) scan(ctx context.Context) error {
	s, protected := v.service, v.round.options.Protected
	p, err := s.broker.profile(ctx, v.queue.Name)
	if err == nil {
		err = p.refuseWatch(protected, v.memory.Consumed)
	}
	if err != nil && !errors.Is(err, broker.ErrNoQueue) { // the scan of a deleted queue marks its messages gone
		return err
	}
	row, _, err := s.findQueue(ctx, v.queue.Name)
	if err != nil {
		return err
	}
	if notes := decodeNotes(row.ScanNotes); notes.Blocks && p.depth.Ready >= v.memory.Seen.Depth && p.depth.Ready > 0 {
		v.memory.Seen.Depth = p.depth.Ready // each try costs a connection, so the next waits until something has left
		return notes.refuseBlocked(v.queue.Name)
	}
	noBell, err := s.scanForWatch(ctx, v.queue.Name, protected)
	if noBell != nil {
		v.round.result.NoBell = noBell
	}
	return err
}

// refuseWatch is stricter than refuse. Consumers that were not there a moment ago are taken for a person.
func (p profile) refuseWatch(protected, consumed bool) error {
	if p.depth.Consumers > 0 && !consumed {
		return errGaveWay
	}
	if err := p.refuse(toLook, scanNotes{}, false); err != nil || !p.protected || protected || p.depth.Ready == 0 {
		return err
	}
	return &RefusedError{Queue: p.name, Reason: "only the policy from `dlqctl protect` makes it safe to read, so watch reads it only with --protected"}
}

// compare tells what the index now says. Only a scan that had the queue to itself settles it.
func (v *visit) compare(ctx context.Context, at time.Time) ([]alarm.Event, error) {
	s, m := v.service, v.memory
	row, _, err := s.findQueue(ctx, v.queue.Name)
	if err != nil {
		return nil, err
	}
	scan := lastScan(row)
	sight, mark, err := s.sight(ctx, row.ID, m.Mark)
	if err != nil {
		return nil, err
	}
	// A person who has come since may have left the index half written.
	if after, err := s.store.QueueByID(ctx, row.ID); err != nil || after.Holder != "" || signsOf(0, after) != signsOf(0, row) {
		v.held = true
		return nil, err
	}
	sight.At, sight.Whole = at, scan.Coverage() == Whole && len(sight.Causes) < maxCauses
	events := m.See(sight)
	v.queue.Ready, v.queue.InCustody, m.Mark = scan.Depth, row.InCustody, mark
	if scan.Coverage() != Overlapped {
		m.Seen, m.Taken = signsOf(scan.Depth, row), v.taken
	}
	switch {
	case scan.Coverage() == HeadOnly:
		events = append(events, m.Miss(fmt.Sprintf("it is deeper than a scan, so only the causes of its first %s are known", output.Counted(scan.Seen, "message")), &scan.Depth)...)
	case sight.Whole:
		events = append(events, m.Regain(events)...)
	}
	return events, nil
}

// sight also returns the mark for the next one.
func (s *Service) sight(ctx context.Context, queueID int, mark int64) (sight alarm.Sight, _ int64, err error) {
	waiting := store.Selection{QueueID: queueID, Usual: stateNames(undecided)}
	causes, err := s.causesOf(ctx, waiting)
	if err != nil {
		return sight, 0, err
	}
	earlier := map[string]int{}
	if waiting.BeforeSeq = mark; mark > 0 {
		counts, err := s.store.CountCauses(ctx, waiting, time.Now(), maxCauses)
		if err != nil {
			return sight, 0, err
		}
		for _, count := range counts {
			earlier[count.ID] = count.Count
		}
	}
	for _, c := range causes {
		sight.Causes = append(sight.Causes, alarm.Cause{ID: c.ID, Error: c.Summary(), Count: c.Count, Earlier: earlier[c.ID]})
	}
	if sight.Successors, err = s.successors(ctx, queueID); err != nil {
		return sight, 0, err
	}
	next, err := s.store.NextSeqs(ctx, 1)
	if err != nil {
		return sight, 0, err
	}
	return sight, next[0], nil
}

// standing is the queue after look.
func (v *visit) standing(ctx context.Context) (alarm.Standing, error) {
	q, m := v.queue, v.memory
	standing := alarm.Standing{Vhost: q.Vhost, Name: q.Name, Kind: q.Kind, InCustody: q.InCustody, Causes: m.Largest()}
	if m.Unread != nil {
		if standing.Unread = m.Unread.Error; q.Ready != m.Seen.Depth {
			standing.Causes = nil // they are those of an earlier depth
		}
	}
	if v.held {
		q.Ready = max(q.Ready, m.Seen.Depth)
	}
	if q.Unavailable == "" {
		standing.Ready = &q.Ready
	}
	if q.Ready+q.InCustody == 0 {
		return standing, nil
	}
	known, err := v.service.store.KnownQueues(ctx, v.service.place, store.Text(q.Name))
	var stored Queue
	for _, row := range known {
		stored.addStored(row)
	}
	standing.Oldest = max(cmp.Or(stored.Oldest, time.Unix(0, 0)).Unix(), 0)
	return standing, err
}
