package tui

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// From this width on, the message under the cursor is shown beside the list.
const previewMinWidth = 136

const errorTitle = "ERROR"

var sorts = []triage.Sort{triage.ByPosition, triage.ByFailedAt, triage.ByAttempts, triage.BySize}

// messages lists one cause's messages, or all of a queue's.
type messages struct {
	*queueView
	title        string
	cause        string // the filter that the user cannot change
	filter       string
	indexVersion int // of the index, when it was last read
	pager        pager
	marking      marking
	preview      messageReader
	differences  rowDifferences

	counting loader
	total    int
}

func newMessages(v *queueView, title, cause, filter string) *messages {
	s := &messages{queueView: v, title: title, cause: cause, filter: filter, preview: messageReader{c: v.c}}
	s.pager = pager{c: v.c, query: triage.Query{Queue: v.queue, Filter: strings.TrimSpace(cause + " " + filter)}}
	table := &s.pager.table
	table.key = func(row triage.Message) string { return row.ID }
	table.marked = func(row triage.Message) bool { return s.marking.marks.Has(row) }
	table.columns = []column[triage.Message]{
		{title: "ID", maxWidth: 16, cell: func(row triage.Message) span { return span{accent, row.ID} }},
		{title: "FAILED", minWidth: 6, maxWidth: 7, right: true, cell: func(row triage.Message) span { return ageSpan(row.FailedAt, row.TimeSource) }},
		{title: "TRIES", maxWidth: 5, right: true, dropOrder: 4, cell: func(row triage.Message) span {
			return span{plain, when(s.differences.attempts || s.pager.query.Sort == triage.ByAttempts, strconv.Itoa(row.Attempts))}
		}},
		{title: "SIZE", maxWidth: 10, right: true, dropOrder: 6, cell: func(row triage.Message) span {
			return span{muted, when(s.pager.query.Sort == triage.BySize, output.Bytes(row.Size))}
		}},
		{title: "TENANT", maxWidth: 14, dropOrder: 5, cell: func(row triage.Message) span { return span{plain, when(s.differences.tenant, row.Tenant)} }},
		{title: "ORIGIN", maxWidth: 26, dropOrder: 7, cell: func(row triage.Message) span { return span{muted, when(s.differences.origin, row.Origin)} }},
		{title: errorTitle, maxWidth: 30, dropOrder: 3, cell: func(row triage.Message) span { return span{plain, s.differences.errorOf(row)} }},
		{title: "STATE", maxWidth: 10, dropOrder: 1, cell: func(row triage.Message) span {
			if row.PossibleDuplicate {
				return span{warning, "duplicate?"}
			}
			if row.Redrives > 0 && row.State == triage.Waiting {
				return span{bad, "came back"}
			}
			return span{marked, when(row.State != triage.Waiting, string(row.State))}
		}},
		{title: "DECISION", maxWidth: 13, dropOrder: 2, cell: func(row triage.Message) span { return decisionSpan(row.Decision) }},
		{title: "BODY", minWidth: 12, cell: func(row triage.Message) span { return span{plain, s.differences.bodies[row.ID]} }},
	}
	return s
}

func (s *messages) breadcrumb() string {
	return s.c.theme.clip(cellText(span{text: s.title}), max(20, s.c.width/4))
}
func (*messages) scope() scope { return onMessages }

func (s *messages) stopReads() {
	s.pager.read.stop()
	s.counting.stop()
	s.differences.read.stop()
	s.preview.stop()
}

func (s *messages) refresh() {
	s.indexVersion = s.queueView.indexVersion
	s.pager.reload()
	s.counting.outdated, s.preview.read.outdated = true, true
}

func (s *messages) startReads() {
	s.keepListCurrent()
	s.differences.loadMissing(s.queueView, s.pager.table.rows)
	if row, found := s.pager.table.current(); found && s.c.width >= previewMinWidth {
		s.preview.startReads(row.ID, s.previewWidth(s.c.width-frameSides))
	}
}

// keepListCurrent keeps the list up with the index and the cursor, also while one of its messages is open.
func (s *messages) keepListCurrent() {
	s.queueView.startReads()
	if s.needsReread(&s.pager.read, s.indexVersion) {
		s.refresh()
	}
	s.pager.startReads()
	if s.counting.needsLoad() && !s.pager.read.busy() {
		query := s.pager.query
		load(s.c, &s.counting, func(ctx context.Context) (int, error) { return s.service.Count(ctx, query.Queue, query.Filter) },
			func(total int) {
				s.pager.updateOffset(total, total != s.total)
				s.total = total
			})
	}
	if s.counting.loaded {
		s.pager.updateOffset(s.total, false)
	}
}

func (s *messages) setFilter(text string) {
	s.filter, s.pager.query.Filter = text, strings.TrimSpace(s.cause+" "+text)
	s.counting.reset()
	s.pager.restart()
}

func (s *messages) applies(cmd command) bool {
	switch cmd {
	case back, filter, reload, force, protect, collect, importFile:
		return s.queueView.applies(cmd)
	case restore:
		return s.canRestore(s.filter) && s.pager.table.applies(cmd)
	case edit:
		return !s.marking.any() && s.pager.table.applies(cmd)
	}
	return s.pager.table.applies(cmd)
}

func (s *messages) press(cmd command) {
	query := &s.pager.query
	switch cmd {
	case back:
		s.back()
	case filter:
		s.openFilter(s.filter, s.setFilter)
	case showFacets:
		s.c.push(newFacets(s.queueView, s.title, s.cause, s.filter))
	case reload, force, protect, collect, importFile:
		s.queueView.press(cmd)
	case sortNext:
		query.Sort = sorts[(slices.Index(sorts, query.Sort)+1)%len(sorts)]
		query.Descending = query.Sort != triage.ByPosition
		s.pager.restart()
	case sortReverse:
		query.Descending = !query.Descending
		s.pager.restart()
	case markAll:
		s.marking.add(s.queueView, query.Filter, func(triage.Marks) {})
	case up, down, pageUp, pageDown, first, last:
		s.pager.move(cmd)
	default:
		s.pressOnRow(cmd)
	}
}

func (s *messages) back() {
	switch {
	case s.marking.any():
		s.marking.clear()
	case s.filter != "":
		s.setFilter("")
	default:
		s.c.pop()
	}
}

func (s *messages) pressOnRow(cmd command) {
	row, found := s.pager.table.choose()
	switch {
	case s.marking.any() && cmd == edit:
		s.c.showFlash(warning, "An edit changes one message. Press esc to unmark, or enter to open this one.")
	case s.marking.any() && cmd != open && cmd != mark && cmd != copyText:
		s.marking.act(s.queueView, cmd, s.marking.clear)
	case !found:
	case cmd == open:
		s.c.push(&message{list: s, row: row, reader: messageReader{c: s.c}})
	case cmd == mark:
		s.marking.marks = s.marking.marks.Toggle(row)
		s.pager.move(down)
	case cmd == copyText:
		s.c.copy("the message's id", row.ID)
	default:
		s.actOnMessage(cmd, row)
	}
}

func (*messages) previewWidth(width int) int { return min(width*2/5, 100) }

func (s *messages) pane(width int) pane {
	t, table := s.c.theme, &s.pager.table
	p := pane{
		filter: s.filter, err: s.pager.read.err, position: s.position, badge: s.marking.badge(),
		hints: emptyListHints,
		body:  func(int) []string { return s.empty(width, &s.pager.read, s.filter != "") },
	}
	row, found := table.current()
	if !found {
		return s.withScanStatus(p, false)
	}
	p.summary = "counting…"
	if s.counting.loaded {
		p.summary = output.Counted(s.total, "message")
	}
	p.hints = append([]hint{{open, "read"}}, listHints(&s.marking, s.filter, hint{markAll, "mark all"}, hint{sortNext, "sort"}, hint{edit, "edit"}, hint{export, "export"})...)
	if s.c.width < previewMinWidth {
		p.body = func(height int) []string { return s.listLines(width, height) }
		facts := joinWithDots(row.Origin, row.Tenant, output.Bytes(row.Size), row.MessageID, timeNotes[row.TimeSource])
		failure := errorSpan(rootError(row))
		p.details = []string{t.paint(failure.tone, cellText(failure)), t.paint(muted, facts)}
		return s.withScanStatus(p, true)
	}
	p.body = func(height int) []string {
		listWidth := width - s.previewWidth(width) - 3
		return t.sideBySide(s.listLines(listWidth, height), padLines(s.preview.lines(row.ID), height), listWidth)
	}
	return s.withScanStatus(p, true)
}

// listLines shares the width between errors and bodies.
func (s *messages) listLines(width, height int) []string {
	table := &s.pager.table
	errors := slices.IndexFunc(table.columns, func(c column[triage.Message]) bool { return c.title == errorTitle })
	table.columns[errors].maxWidth = max(22, width/2-16)
	return table.view(s.c.theme, width, height)
}

func (s *messages) position() string {
	order := map[triage.Sort][2]string{
		triage.ByPosition: {"", "last in the queue first"},
		triage.ByFailedAt: {"oldest first", "newest first"},
		triage.ByAttempts: {"fewest tries first", "most tries first"},
		triage.BySize:     {"smallest first", "largest first"},
	}[s.pager.query.Sort]
	if s.pager.query.Descending {
		order[0] = order[1]
	}
	return joinWithDots(when(s.pager.read.slow(), "reading…"), order[0], s.positionText())
}

// positionText says which message the cursor is on, where that is known.
func (s *messages) positionText() string {
	known := s.counting.loaded && s.pager.offset >= 0 && len(s.pager.table.rows) > 0
	return when(known, output.Number(s.pager.offset+s.pager.table.cursor+1)+" of "+output.Number(s.total))
}
