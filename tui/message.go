package tui

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

// message shows all that is known of one message.
type message struct {
	list         *messages
	row          triage.Message
	indexVersion int // of the index, when it was last read
	reader       messageReader
	scroll       scroller
}

func (s *message) breadcrumb() string { return s.row.ID }
func (*message) scope() scope         { return onMessage }
func (s *message) stopReads()         { s.reader.stop() }

func (s *message) refresh() {
	s.indexVersion, s.reader.read.outdated = s.list.queueView.indexVersion, true
}

func (s *message) startReads() {
	s.list.keepListCurrent()
	if s.list.needsReread(&s.reader.read, s.indexVersion) {
		s.refresh()
	}
	s.reader.startReads(s.row.ID, s.list.c.width-frameSides)
}

func (s *message) revealed() bool { return s.reader.has(s.row.ID) && s.reader.detail.Revealed }

func (s *message) applies(cmd command) bool {
	switch {
	case cmd == restore:
		return s.row.State == triage.Collected || s.row.State == triage.Discarded
	case cmd == nextMessage || cmd == previousMessage:
		return s.list.total > 1
	case isMove(cmd) || cmd == nextSection:
		return s.scroll.total > s.scroll.height
	}
	return true
}

func (s *message) press(cmd command) {
	switch cmd {
	case back:
		s.list.c.pop()
	case reload:
		s.list.queueView.press(cmd)
	case nextSection:
		s.scroll.top = s.reader.document.sectionAfter(s.scroll.top, s.scroll.total-s.scroll.height)
	case nextMessage:
		s.goToNeighbour(down)
	case previousMessage:
		s.goToNeighbour(up)
	case reveal:
		s.toggleReveal()
	case copyText:
		if s.reader.has(s.row.ID) {
			s.list.c.copy("the body, as it is shown,", safetext.Block(s.reader.detail.Body))
		}
	case redrive, annotate, edit, park, discard, restore, export:
		s.list.actOnMessage(cmd, s.row)
	default:
		s.scroll.move(cmd)
	}
}

// goToNeighbour goes to a neighbour in the list. When this message has left the list, the cursor is on the next one already.
func (s *message) goToNeighbour(direction command) {
	pager := &s.list.pager
	if row, _ := pager.table.current(); row.ID == s.row.ID || direction == up {
		pager.move(direction)
	}
	if row, found := pager.table.current(); found && row.ID != s.row.ID {
		s.row, s.scroll.top = row, 0
	}
}

func (s *message) toggleReveal() {
	c, id, reason := s.list.c, s.row.ID, reasonField()
	if s.revealed() {
		s.reader.stop()
		s.reader.detail, s.reader.laidOutFor, s.reader.requestedID = nil, layoutKey{}, ""
		return
	}
	show := func() {
		why := reason.value()
		callOnce(c, func(ctx context.Context) (triage.Detail, error) { return s.list.service.Reveal(ctx, id, why) },
			func(detail triage.Detail) {
				if s.row.ID == id {
					s.reader.read.stop()
					s.reader.detail = &detail
				}
			})
	}
	c.dialog = &dialog{
		title: "Reveal", text: dialogText("Show the personal data in message "+id+"?", "The audit table will record that you saw it."),
		fields: []*field{reason}, buttons: []button{cancelButton, {label: "Reveal", press: show}},
	}
}

func (s *message) pane(int) pane {
	revealLabel := "reveal"
	if s.revealed() {
		revealLabel = "mask"
	}
	p := pane{
		position: s.scroll.position, badge: span{bad, when(s.revealed(), "personal data is revealed")},
		body: func(height int) []string { return s.scroll.window(s.reader.lines(s.row.ID), height) },
		hints: []hint{
			{nextSection, "section"}, {restore, "restore"}, {redrive, "redrive"}, {annotate, "note"}, {edit, "edit"}, {reveal, revealLabel},
			{nextMessage, "next"}, {copyText, "copy"}, {back, "back"}, {park, "park"}, {discard, "discard"}, {export, "export"},
		},
	}
	if row, _ := s.list.pager.table.current(); row.ID == s.row.ID {
		p.summary = s.list.positionText()
	}
	if s.reader.has(s.row.ID) {
		p.err = s.reader.read.err
	}
	return s.list.withScanStatus(p, true)
}
