package tui

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const cameBackFilter = "redrives>=1"

// causes groups a queue's messages by origin and error.
type causes struct {
	*queueView
	read          loader
	indexVersion  int // of the index, when it was last read
	table         table[triage.Cause]
	filter        string
	originsDiffer bool

	marking marking
	// marksByCause are the marks by the cause that they were made on. Marking all that match is one part, with no name.
	marksByCause map[string]triage.Marks
	markedIDs    map[string]bool

	times        causeTimes
	preview      causePreview
	actionsSeen  int    // of the queue's, when the cursor was last put on the largest cause
	pendingCause string // a cause to put the cursor on, once it is listed

	cameBackRead loader
	cameBack     map[string]int // by cause

	originRead loader
	originName string
	origin     triage.Queue
}

func newCauses(v *queueView) *causes {
	s := &causes{queueView: v}
	s.unmarkAll()
	s.table.key = func(row triage.Cause) string { return row.ID }
	s.table.marked = func(row triage.Cause) bool { return s.markedIDs[row.ID] }
	s.table.columns = []column[triage.Cause]{
		{title: "COUNT", maxWidth: 13, right: true, cell: func(row triage.Cause) span { return span{strong, output.Number(row.Count)} }},
		{title: "CAME BACK", maxWidth: 13, right: true, dropOrder: 1, cell: func(row triage.Cause) span { return span{bad, nonZero(s.cameBack[row.ID])} }},
		{title: "ERROR", minWidth: 40, cell: causeSpan},
		{title: "LAST", minWidth: 6, maxWidth: 7, right: true, cell: s.times.last},
		{title: "LAST HOUR", maxWidth: 12, dropOrder: 2, cell: func(row triage.Cause) span {
			if source, known := s.times.source(row); !known || source == triage.TimeOfScan || row.LastHour == [12]int{} {
				return span{}
			}
			return span{warning, sparkline(row.LastHour[:])}
		}},
		{title: "FAILED IN", maxWidth: 30, dropOrder: 3, cell: func(row triage.Cause) span { return span{accent, when(s.originsDiffer, row.Origin)} }},
		{title: "DECISION", maxWidth: 13, dropOrder: 1, cell: func(row triage.Cause) span { return decisionSpan(row.Decision) }},
	}
	return s
}

func causeSpan(row triage.Cause) span { return errorSpan(row.Summary()) }

func (s *causes) setRows(rows []triage.Cause) {
	s.originsDiffer = differs(rows, func(row triage.Cause) string { return row.Origin })
	s.table.setRows(rows)
	if at := slices.IndexFunc(rows, func(row triage.Cause) bool { return row.ID == s.pendingCause }); at >= 0 {
		s.table.cursor, s.table.pinned, s.pendingCause = at, true, ""
	}
}

func errorSpan(text string) span {
	if text == "" {
		return span{muted, "no error was recorded"}
	}
	return span{plain, text}
}

func decisionSpan(decision string) span {
	return span{map[string]tone{"investigating": warning, "retry": good, "wont-fix": muted, "escalated": bad}[decision], decision}
}

func (*causes) breadcrumb() string { return "Causes" }
func (*causes) scope() scope       { return onCauses }

func (s *causes) stopReads() {
	s.read.stop()
	s.originRead.stop()
	s.times.read.stop()
	s.preview.read.stop()
	s.preview.first.stop()
	s.cameBackRead.stop()
	s.close()
}

func (s *causes) refresh() {
	filter := s.filter
	s.indexVersion, s.cameBackRead.outdated = s.queueView.indexVersion, true
	load(s.c, &s.read, func(ctx context.Context) ([]triage.Cause, error) { return s.service.Causes(ctx, s.queue, filter) }, s.setRows)
}

func (s *causes) startReads() {
	s.queueView.startReads()
	if s.read.needsLoad() || s.needsReread(&s.read, s.indexVersion) {
		s.refresh()
	}
	if s.actionsSeen != s.actionsEnded {
		s.actionsSeen = s.actionsEnded
		s.table.toTop()
	}
	s.times.loadMissing(s.c, s.table.visible(), s.filter)
	row, found := s.table.current()
	if found && s.isIdle() && !s.read.busy() {
		s.preview.loadMissing(s.queueView, s.filterFor(row))
		s.countCameBack()
	}
	if row.Origin != s.originName {
		s.originRead.reset()
		s.originName = row.Origin
	}
	if row.Origin != "" && s.originRead.pollDue(depthInterval) {
		// Not cancelled when the cursor moves on, because that would cost a connection at every key.
		load(s.c, &s.originRead, func(context.Context) (triage.Queue, error) { return s.service.Queue(s.c.ctx, row.Origin) },
			func(origin triage.Queue) { s.origin = origin })
	}
}

func (s *causes) countCameBack() {
	if !s.cameBackRead.needsLoad() {
		return
	}
	filter := s.filter + " " + cameBackFilter
	load(s.c, &s.cameBackRead, func(ctx context.Context) ([]triage.Cause, error) { return s.service.Causes(ctx, s.queue, filter) },
		func(rows []triage.Cause) {
			s.cameBack = map[string]int{}
			for _, row := range rows {
				s.cameBack[row.ID] = row.Count
			}
		})
}

func (s *causes) setFilter(text string) {
	s.filter = text
	s.table.clear()
	s.refresh()
}

// filterFor selects a cause's messages, as far as the filter shows them.
func (s *causes) filterFor(cause triage.Cause) string {
	return strings.TrimSpace("cause:" + cause.ID + " " + s.filter)
}

func (s *causes) applies(cmd command) bool {
	switch cmd {
	case back, filter, reload, force, protect, collect, importFile:
		return s.queueView.applies(cmd)
	case restore:
		return s.canRestore(s.filter) && s.table.applies(cmd)
	case showCameBack:
		row, _ := s.table.current()
		return s.cameBack[row.ID] > 0
	}
	return s.table.applies(cmd)
}

func (s *causes) press(cmd command) {
	switch cmd {
	case back:
		s.back()
	case filter:
		s.openFilter(s.filter, s.setFilter)
	case reload, force, protect, collect, importFile:
		s.queueView.press(cmd)
	case allMessages:
		s.c.push(newMessages(s.queueView, "All messages", "", s.filter))
	case markAll:
		rows := s.table.rows
		s.marking.add(s.queueView, s.filter, func(found triage.Marks) {
			s.marksByCause[""] = s.marksByCause[""].Union(found)
			for _, row := range rows {
				s.markedIDs[row.ID] = true
			}
		})
	case redrive, annotate, park, discard, restore, export:
		if s.marking.any() {
			s.marking.act(s.queueView, cmd, s.unmarkAll)
		} else if row, found := s.table.choose(); found {
			s.act(cmd, subject{selection: triage.Selection{Filter: s.filterFor(row)}, name: joinWithDots("Cause: "+causeSpan(row).text, s.filter)})
		}
	case open, mark, copyText, showFacets, showCameBack:
		if row, found := s.table.choose(); found {
			s.pressOnRow(row, cmd)
		}
	default:
		s.table.move(cmd)
	}
}

func (s *causes) back() {
	switch {
	case s.marking.any():
		s.unmarkAll()
	case s.filter != "":
		s.setFilter("")
	default:
		s.c.pop()
	}
}

func (s *causes) pressOnRow(row triage.Cause, cmd command) {
	switch {
	case cmd == open:
		s.c.push(newMessages(s.queueView, causeSpan(row).text, "cause:"+row.ID, s.filter))
	case cmd == showFacets:
		s.c.push(newFacets(s.queueView, causeSpan(row).text, "cause:"+row.ID, s.filter))
	case cmd == showCameBack:
		s.c.push(newMessages(s.queueView, causeSpan(row).text, "cause:"+row.ID, strings.TrimSpace(s.filter+" "+cameBackFilter)))
	case cmd == copyText:
		s.c.copy("the filter for this cause", s.filterFor(row))
	case !s.markedIDs[row.ID]:
		s.marking.add(s.queueView, s.filterFor(row), func(found triage.Marks) { s.marksByCause[row.ID], s.markedIDs[row.ID] = found, true })
		s.table.move(down)
	case s.marksByCause[""].Len() > 0:
		s.c.showFlash(warning, "All that matched were marked as one. Press esc to unmark them.")
	default:
		delete(s.marksByCause, row.ID)
		delete(s.markedIDs, row.ID)
		s.marking.marks = triage.Marks{}
		for _, part := range s.marksByCause {
			s.marking.marks = s.marking.marks.Union(part)
		}
		s.table.move(down)
	}
}

func (s *causes) unmarkAll() {
	s.marking.clear()
	s.marksByCause, s.markedIDs = map[string]triage.Marks{}, map[string]bool{}
}

func (s *causes) pane(width int) pane {
	t := s.c.theme
	p := pane{
		filter: s.filter, err: s.read.err, position: s.table.position, badge: s.marking.badge(),
		hints: emptyListHints,
		body:  func(int) []string { return s.empty(width, &s.read, s.filter != "") },
	}
	row, found := s.table.current()
	if !found {
		return s.withScanStatus(p, false)
	}
	total := 0
	for _, cause := range s.table.rows {
		total += cause.Count
	}
	p.summary = output.Counted(total, "message") + when(s.read.slow(), "…")
	p.hints = append([]hint{{open, "messages"}, {showCameBack, "came back"}}, listHints(&s.marking, s.filter, hint{allMessages, "all messages"})...)
	p.body = func(height int) []string { return s.table.view(t, width, height) }
	p.rows, p.details = len(s.table.rows), s.details(row, width)
	return s.withScanStatus(p, true)
}

var emptyListHints = []hint{{protect, "protect"}, {collect, "collect"}, {force, "scan anyway"}, {back, "back"}, {reload, "scan again"}, {filter, "filter"}}

func listHints(m *marking, filterText string, more ...hint) []hint {
	return append([]hint{
		{back, backLabel(m.any(), filterText)}, {restore, "restore"},
		{redrive, "redrive"}, {annotate, "note"}, {showFacets, "facets"}, {filter, "filter"}, {park, "park"}, {discard, "discard"}, {mark, "mark"},
	}, more...)
}

// details has the most useful lines first, since a small terminal shows only those.
func (s *causes) details(row triage.Cause, width int) []string {
	t := s.c.theme
	attempts := fmt.Sprintf("%d to %d attempts", row.MinAttempts, row.MaxAttempts)
	if row.MinAttempts == row.MaxAttempts {
		attempts = when(row.MaxAttempts > 1, output.Counted(row.MaxAttempts, "attempt")+when(row.Count > 1, " each"))
	}
	lines := t.wrap(strong, causeSpan(row).text, width)
	origin := s.originSpan(row)
	lines = append(lines[:min(2, len(lines))], t.paint(plain, s.times.describe(row)),
		t.paint(origin.tone, origin.text)+t.paint(muted, " · "+joinWithDots(when(row.Tenants > 0, output.Counted(row.Tenants, "tenant")), attempts, "cause:"+row.ID)))
	if back := s.cameBack[row.ID]; back > 0 {
		lines = append(lines, t.paint(bad, output.Number(back)+" of these came back from a redrive. Press b to list them."))
	}
	for _, note := range row.Notes[max(0, len(row.Notes)-2):] {
		lines = append(lines, noteLine(t, note))
	}
	return append(lines, s.preview.lines(t, s.filterFor(row), width)...)
}

func noteLine(t *theme, note triage.Event) string {
	return t.paint(muted, localTime(note.At)+" ") + t.paint(accent, note.Actor+": ") + t.paint(plain, note.Text)
}

func (s *causes) originSpan(row triage.Cause) span {
	switch {
	case row.Origin == "":
		return span{warning, "Nothing says where these failed, so a redrive will ask for a queue."}
	case s.originRead.err != nil:
		return span{warning, s.originRead.err.Error()}
	case !s.originRead.loaded:
		return span{muted, row.Origin}
	case s.origin.Consumers == 0:
		return span{warning, fmt.Sprintf("%s has no consumer and %s waiting", row.Origin, output.Number(s.origin.Ready))}
	}
	return span{good, fmt.Sprintf("%s has %s and %s waiting", row.Origin, output.Counted(s.origin.Consumers, "consumer"), output.Number(s.origin.Ready))}
}
