package tui

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// switcher offers this broker's vhosts, and the saved contexts.
type switcher struct {
	c     *console
	read  loader
	table table[destination]
}

// destination is a context, a vhost or, with neither, all vhosts.
type destination struct {
	context, vhost string
	messages       int
}

func newSwitcher(c *console) *switcher {
	s := &switcher{c: c}
	s.table.key = func(row destination) string { return row.context + "\x00" + row.vhost }
	s.table.columns = []column[destination]{
		{title: "SWITCH TO", minWidth: 30, cell: func(row destination) span {
			switch {
			case row.context != "":
				return span{accent, "context " + row.context}
			case row.vhost != "":
				return span{plain, "vhost " + row.vhost}
			}
			return span{plain, "all vhosts"}
		}},
		{title: "DEAD LETTERS", maxWidth: 13, right: true, cell: func(row destination) span { return span{strong, when(row.context == "", output.Number(row.messages))} }},
		{title: "", maxWidth: 12, cell: func(row destination) span { return span{good, when(s.isHere(row), "you are here")} }},
	}
	s.rebuildRows(nil)
	return s
}

func (s *switcher) isHere(row destination) bool {
	if row.context != "" {
		return row.context == s.c.info.Context
	}
	return row.vhost == when(!s.c.allVhosts, s.c.info.Vhost)
}

func (s *switcher) rebuildRows(survey *triage.Survey) {
	var rows []destination
	if survey != nil {
		counts := map[string]int{}
		for _, queue := range survey.Queues {
			counts[queue.Vhost] += waitingCount(queue)
			counts[""] += waitingCount(queue)
		}
		for _, vhost := range append([]string{""}, survey.Vhosts...) {
			rows = append(rows, destination{vhost: vhost, messages: counts[vhost]})
		}
	}
	for _, name := range s.c.contexts {
		rows = append(rows, destination{context: name})
	}
	s.table.setRows(rows)
}

func (*switcher) breadcrumb() string { return "Switch" }
func (*switcher) scope() scope       { return onSwitch }
func (*switcher) startReads()        {}
func (s *switcher) stopReads()       { s.read.stop() }

func (s *switcher) refresh() {
	if service := s.c.service; s.c.info.HasManagement {
		load(s.c, &s.read, func(ctx context.Context) (triage.Survey, error) { return service.Survey(ctx, false) },
			func(survey triage.Survey) { s.rebuildRows(&survey) })
	}
}

func (s *switcher) applies(cmd command) bool { return cmd == back || s.table.applies(cmd) }

func (s *switcher) press(cmd command) {
	c := s.c
	row, found := s.table.current()
	switch {
	case cmd == back || cmd == open && found && s.isHere(row):
		c.pop()
	case cmd != open || !found:
		s.table.move(cmd)
	case row.context != "":
		c.quit("Switch", func() { c.nextContext = row.context })
	default:
		for len(c.stack) > 0 {
			c.closeTop()
		}
		if c.allVhosts, c.vhosts = row.vhost == "", nil; !c.allVhosts {
			c.useVhost(row.vhost)
		}
		c.push(newQueues(c))
	}
}

func (s *switcher) pane(width int) pane {
	t := s.c.theme
	p := pane{position: s.table.position, hints: []hint{{open, "switch"}, {back, "back"}}, rows: len(s.table.rows)}
	if s.read.err != nil {
		p.notices = []span{{bad, s.read.err.Error()}}
	}
	advice := joinWithDots(when(len(s.c.contexts) == 0, "To switch between brokers, save each with `dlqctl context add NAME URL`."),
		when(!s.c.info.HasManagement, "Vhosts are listed once RABBITMQ_MANAGEMENT_URL is set."))
	p.body = func(height int) []string {
		if len(s.table.rows) == 0 {
			return t.emptyScreen(width, span{muted, when(s.read.busy(), "Reading the vhosts…")}, advice, "Press esc to go back.")
		}
		return s.table.view(t, width, height)
	}
	if advice != "" && p.rows > 0 {
		p.details = t.wrap(muted, advice, width)
	}
	return p
}
