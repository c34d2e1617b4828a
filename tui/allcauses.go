package tui

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// allCauses lists the causes of every queue that is safe to scan, one queue after another.
type allCauses struct {
	c                 *console
	listing, scanning loader
	toScan            []queueKey // the first is being scanned
	byQueue           map[queueKey]queueScan
	table             table[triage.Cause]
	times             causeTimes

	marks     map[causeKey]triage.Marks
	markReads markReads
}

// queueScan is what came of looking at one queue.
type queueScan struct {
	triage.View
	causes []triage.Cause
	err    error
}

func newAllCauses(c *console) *allCauses {
	s := &allCauses{c: c, byQueue: map[queueKey]queueScan{}, marks: map[causeKey]triage.Marks{}}
	s.table.key = func(row triage.Cause) string { return row.Vhost + "\x00" + row.Queue + "\x00" + row.ID }
	s.table.marked = func(row triage.Cause) bool { return s.marks[keyOfCause(row)].Len() > 0 }
	s.table.columns = []column[triage.Cause]{
		{title: "COUNT", maxWidth: 13, right: true, cell: func(row triage.Cause) span { return span{strong, output.Number(row.Count)} }},
		{title: "ERROR", minWidth: 38, cell: causeSpan},
		{title: "QUEUE", maxWidth: 26, cell: func(row triage.Cause) span { return span{plain, row.Queue} }},
		{title: "VHOST", maxWidth: 14, dropOrder: 1, cell: func(row triage.Cause) span { return span{accent, when(c.allVhosts, row.Vhost)} }},
		{title: "LAST", maxWidth: 7, right: true, dropOrder: 2, cell: s.times.last},
		{title: "DECISION", maxWidth: 13, dropOrder: 3, cell: func(row triage.Cause) span { return decisionSpan(row.Decision) }},
	}
	return s
}

func (*allCauses) breadcrumb() string { return "All causes" }
func (*allCauses) scope() scope       { return onAllCauses }

func (s *allCauses) stopReads() {
	s.listing.stop()
	s.scanning.stop()
	s.times.read.stop()
}

func (s *allCauses) refresh() {
	load(s.c, &s.listing, s.c.queueLister(false), func(survey triage.Survey) {
		s.scanning.stop()
		s.toScan = nil
		for _, queue := range survey.Queues {
			if waitingCount(queue) > 0 || queue.Unavailable != "" {
				s.toScan = append(s.toScan, queueKey{queue.Vhost, queue.Name})
			}
		}
		maps.DeleteFunc(s.byQueue, func(key queueKey, _ queueScan) bool { return !slices.Contains(s.toScan, key) })
		for _, err := range survey.Failures {
			s.c.showFlash(bad, capitalise(err.Error()))
		}
		s.rebuildRows()
	})
}

func (s *allCauses) startReads() {
	if s.listing.needsLoad() {
		s.refresh()
	}
	s.times.loadMissing(s.c, s.table.visible(), "")
	if len(s.toScan) == 0 || s.scanning.busy() {
		return
	}
	key := s.toScan[0]
	if s.c.isActingIn(key.vhost, key.queue) { // its end brings another scan
		s.toScan = s.toScan[1:]
		return
	}
	service := s.c.service.InVhost(key.vhost)
	scan := s.c.nextScan(service, key.queue, triage.ScanOptions{})
	load(s.c, &s.scanning, func(ctx context.Context) (found queueScan, _ error) {
		if found.View, found.err = scan(ctx); found.err == nil {
			found.causes, found.err = service.Causes(ctx, key.queue, "")
		}
		return found, nil
	}, func(found queueScan) {
		s.byQueue[key], s.toScan = found, s.toScan[1:]
		s.rebuildRows()
	})
}

func (s *allCauses) rebuildRows() {
	var rows []triage.Cause
	for _, found := range s.byQueue {
		rows = append(rows, found.causes...)
	}
	slices.SortFunc(rows, func(a, b triage.Cause) int {
		return cmp.Or(b.Count-a.Count, strings.Compare(s.table.key(a), s.table.key(b)))
	})
	s.table.setRows(rows)
}

func byName(a, b queueKey) int {
	return cmp.Or(strings.Compare(a.vhost, b.vhost), strings.Compare(a.queue, b.queue))
}

func (s *allCauses) queuesWhere(holds func(queueScan) bool) []queueKey {
	return slices.DeleteFunc(slices.SortedFunc(maps.Keys(s.byQueue), byName), func(key queueKey) bool { return !holds(s.byQueue[key]) })
}

func (s *allCauses) protectable() []queueKey {
	return s.queuesWhere(func(found queueScan) bool { return found.Refused != nil && found.Refused.CanProtect })
}

func (s *allCauses) applies(cmd command) bool {
	if cmd == protect {
		return len(s.protectable()) > 0
	}
	return cmd == back || cmd == reload || s.table.applies(cmd)
}

func (s *allCauses) press(cmd command) {
	switch {
	case cmd == back && len(s.marks)+s.markReads.pending > 0:
		s.unmarkAll()
	case cmd == back:
		s.c.pop()
	case cmd == reload:
		s.refresh()
	case cmd == protect && s.applies(protect):
		s.c.askProtect(s.protectable()...)
	case cmd == open || cmd == mark || cmd == redrive:
		if row, found := s.table.choose(); found {
			s.pressOnRow(row, cmd)
		}
	default:
		s.table.move(cmd)
	}
}

func (s *allCauses) pressOnRow(row triage.Cause, cmd command) {
	c, key := s.c, keyOfCause(row)
	switch {
	case cmd == open:
		s.stopReads()
		c.useVhost(row.Vhost)
		c.openQueue(row.Queue).pendingCause = row.ID
	case cmd == mark && s.table.marked(row):
		delete(s.marks, key)
		s.table.move(down)
	case cmd == mark:
		s.mark(key)
		s.table.move(down)
	case s.markReads.pending > 0:
		c.showFlash(warning, "Still marking. Press the key again in a moment.")
	case len(s.marks) == 0:
		c.askMultiRedrive(map[queueKey]triage.Selection{key.queueKey: {Filter: "cause:" + row.ID}}, s.unmarkAll)
	default:
		selections := map[queueKey]triage.Selection{}
		for key, marks := range s.marks {
			selections[key.queueKey] = triage.Selection{Marks: selections[key.queueKey].Marks.Union(marks)}
		}
		c.askMultiRedrive(selections, s.unmarkAll)
	}
}

// mark takes the cause's messages as they are now, so that none that arrives later is included.
func (s *allCauses) mark(key causeKey) {
	s.markReads.start(s.c, s.c.service.InVhost(key.vhost), key.queue, "cause:"+key.id, func(found triage.Marks) {
		if found.Len() > 0 {
			s.marks[key] = found
		}
	})
}

func (s *allCauses) unmarkAll() {
	clear(s.marks)
	s.markReads.drop()
	s.table.toTop()
}

// notices name the queues that the list leaves out, or has only in part.
func (s *allCauses) notices() (notices []span) {
	if limited := s.protectable(); len(limited) > 0 {
		labels := make([]string, len(limited))
		for i, key := range limited {
			labels[i] = s.c.queueLabel(key)
		}
		notices = append(notices, span{warning, fmt.Sprintf("%s not scanned, because of a delivery limit.%s %s", output.Counted(len(limited), "queue"),
			when(!s.c.readOnly, " Press L to protect:"), strings.Join(labels, ", "))})
	}
	for _, key := range s.queuesWhere(func(queueScan) bool { return true }) {
		switch found, label := s.byQueue[key], s.c.queueLabel(key); {
		case found.err != nil:
			notices = append(notices, span{bad, label + ": " + found.err.Error()})
		case found.Busy != nil:
			notices = append(notices, span{warning, label + " was not scanned: " + found.Busy.Holder + " has it."})
		case found.Refused != nil && !found.Refused.CanProtect:
			notices = append(notices, span{warning, label + " was not scanned: " + found.Refused.Reason + "."})
		case found.Refused == nil && found.Scan.Coverage() != triage.Whole:
			notices = append(notices, span{warning, "The scan saw only part of " + label + "."})
		}
	}
	return notices
}

func (s *allCauses) pane(width int) pane {
	t := s.c.theme
	p := pane{
		err: s.listing.err, position: s.table.position, notices: s.notices(),
		hints: []hint{{open, "its queue"}, {protect, "protect"}, {mark, "mark"}, {redrive, "redrive"}, {back, cmp.Or(backLabel(len(s.marks) > 0, ""), "back")}, {reload, "scan again"}},
	}
	scanning := len(s.toScan) > 0 || s.listing.busy()
	if p.freshness = (span{muted, when(s.scanning.loaded, "read "+output.Age(s.scanning.ended)+" ago")}); scanning {
		p.freshness = span{warning, "scanning" + when(len(s.toScan) > 0, " "+output.Counted(len(s.toScan), "queue")) + "…"}
	}
	row, found := s.table.current()
	if !found {
		p.body = func(int) []string {
			switch {
			case scanning:
				return t.emptyScreen(width, span{muted, "Scanning…"})
			case len(p.notices) > 0:
				return t.emptyScreen(width, span{warning, "No queue with messages could be scanned."},
					when(s.applies(protect) && !s.c.readOnly, "Each look at these brings their messages nearer to deletion. Press L to lift their limits by a policy. No message moves."),
					"Press esc and open a queue to see its own choices.")
			}
			return t.emptyScreen(width, span{good, "No dead letters."}, "Press esc for the queues.")
		}
		return p
	}
	total, marks := 0, 0
	for _, cause := range s.table.rows {
		total += cause.Count
	}
	for _, part := range s.marks {
		marks += part.Len()
	}
	p.summary, p.badge = output.Counted(total, "message"), span{marked, when(marks > 0, "● "+output.Number(marks)+" marked")}
	p.body = func(height int) []string { return s.table.view(t, width, height) }
	p.rows, p.details = len(s.table.rows), append(t.wrap(strong, causeSpan(row).text, width), t.paint(plain, s.times.describe(row)),
		t.paint(muted, joinWithDots(s.c.queueLabel(queueKey{row.Vhost, row.Queue}), when(row.Origin != "", "failed in "+row.Origin), "cause:"+row.ID)))
	for _, note := range row.Notes {
		p.details = append(p.details, noteLine(t, note))
	}
	return p
}
