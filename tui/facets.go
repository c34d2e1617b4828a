package tui

import (
	"context"
	"fmt"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// facets lists what a cause's or a filter's messages have in common.
type facets struct {
	*queueView
	title, cause, filter string
	read                 loader
	indexVersion         int // of the index, when it was last read
	found                triage.Facets
	table                table[triage.Facet]
}

func newFacets(v *queueView, title, cause, filter string) *facets {
	s := &facets{queueView: v, title: title, cause: cause, filter: filter}
	s.table.key = func(row triage.Facet) string { return row.Field + "\x00" + row.Value }
	s.table.columns = []column[triage.Facet]{
		{title: "THESE", maxWidth: 5, right: true, cell: func(row triage.Facet) span { return span{strong, percent(row.Share)} }},
		{title: "OTHERS", maxWidth: 6, right: true, dropOrder: 1, cell: func(row triage.Facet) span {
			return span{plain, when(s.found.Rest > 0, percent(row.ShareElsewhere))}
		}},
		{title: "COUNT", maxWidth: 13, right: true, dropOrder: 2, cell: func(row triage.Facet) span {
			return span{muted, when(row.Of == s.found.Selected, output.Number(row.Count))}
		}},
		{title: "FIELD", maxWidth: 36, cell: func(row triage.Facet) span { return span{syntaxKey, row.Field} }},
		{title: "VALUE", minWidth: 16, cell: func(row triage.Facet) span { return span{plain, row.Value} }},
	}
	return s
}

// percent keeps 0% and 100% for none and all.
func percent(share float64) string {
	switch {
	case share > 0 && share < 0.01:
		return "<1%"
	case share > 0.99 && share < 1:
		return "99%"
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

func (*facets) breadcrumb() string { return "Facets" }
func (*facets) scope() scope       { return onFacets }
func (s *facets) stopReads()       { s.read.stop() }

func (s *facets) refresh() {
	s.indexVersion = s.queueView.indexVersion
	filter := strings.TrimSpace(s.cause + " " + s.filter)
	load(s.c, &s.read, func(ctx context.Context) (triage.Facets, error) { return s.service.Facets(ctx, s.queue, filter, "") },
		func(found triage.Facets) {
			s.found = found
			s.table.setRows(found.Rows)
		})
}

func (s *facets) startReads() {
	s.queueView.startReads()
	if s.read.needsLoad() || s.isIdle() && s.needsReread(&s.read, s.indexVersion) {
		s.refresh()
	}
}

func (s *facets) applies(cmd command) bool {
	if row, _ := s.table.current(); cmd == open {
		return row.Filter != ""
	}
	return cmd == back || cmd == reload || s.table.applies(cmd)
}

func (s *facets) press(cmd command) {
	switch cmd {
	case back:
		s.c.pop()
	case reload:
		s.queueView.press(cmd)
	case open:
		if row, found := s.table.choose(); found && row.Filter == "" {
			s.c.showFlash(warning, "This value is masked or empty, so no filter can name it.")
		} else if found {
			s.c.push(newMessages(s.queueView, s.title, s.cause, strings.TrimSpace(s.filter+" "+row.Filter)))
		}
	default:
		s.table.move(cmd)
	}
}

func (s *facets) pane(width int) pane {
	t := s.c.theme
	p := pane{filter: s.filter, err: s.read.err, position: s.table.position, hints: []hint{{open, "filter by it"}, {back, "back"}, {reload, "scan again"}}}
	row, found := s.table.current()
	if !found {
		p.body = func(int) []string {
			if !s.read.loaded {
				return t.emptyScreen(width, span{muted, "Comparing the messages…"})
			}
			return t.emptyScreen(width, span{strong, "These messages share no value that sets them apart."}, "Press esc, then Enter, to read them.")
		}
		return s.withScanStatus(p, false)
	}
	p.summary = output.Counted(s.found.Selected, "message")
	p.body = func(height int) []string { return s.table.view(t, width, height) }
	others := "The queue holds no others to compare them with."
	if s.found.Rest > 0 {
		others = fmt.Sprintf("So do %s of the other %s in the queue.", percent(row.ShareElsewhere), output.Number(s.found.Rest))
	}
	p.rows, p.details = len(s.table.rows), append([]string{t.paint(strong, cellText(span{text: s.title}))},
		t.wrap(plain, fmt.Sprintf("%s of these have %s = %s. %s", percent(row.Share), row.Field, row.Value, others)+
			when(s.found.Sampled(), " The shares come from a sample.")+when(row.Filter != "", "\nEnter lists them, by the filter "+row.Filter), width)...)
	return s.withScanStatus(p, true)
}
