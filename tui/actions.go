package tui

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	actionsInterval = 500 * time.Millisecond
	actionsListed   = 500
)

// actions lists what every operator has done and is doing on this vhost.
type actions struct {
	c     *console
	read  loader
	table table[triage.Action]

	// What came back of the action under the cursor, by cause.
	cameBackRead loader
	cameBackOf   triage.Action
	cameBack     []triage.Return
}

var stateTones = map[triage.ActionState]tone{
	triage.Running: heading, triage.Finished: good, triage.Stopped: warning, triage.Interrupted: bad, triage.Failed: bad,
}

func newActions(c *console) *actions {
	s := &actions{c: c}
	s.table.key = func(row triage.Action) string { return row.ID }
	s.table.columns = []column[triage.Action]{
		{title: "STATE", minWidth: 8, maxWidth: 11, cell: func(row triage.Action) span { return span{stateTones[row.State], string(row.State)} }},
		{title: "ACTION", maxWidth: 8, cell: func(row triage.Action) span { return span{strong, string(row.Kind)} }},
		{title: "VHOST", maxWidth: 14, dropOrder: 2, cell: func(row triage.Action) span { return span{accent, when(c.allVhosts, row.Vhost)} }},
		{title: "QUEUE", maxWidth: 30, cell: func(row triage.Action) span { return span{plain, row.Queue} }},
		{title: "DONE", maxWidth: 23, right: true, cell: func(row triage.Action) span {
			return span{plain, output.Number(row.Done) + " of " + output.Number(row.Selected)}
		}},
		{title: "BACK", maxWidth: 9, right: true, dropOrder: 1, cell: func(row triage.Action) span { return span{bad, nonZero(row.CameBack)} }},
		{title: "AGE", minWidth: 6, maxWidth: 6, right: true, dropOrder: 3, cell: func(row triage.Action) span { return span{muted, output.Age(row.StartedAt)} }},
		{title: "BY", maxWidth: 16, dropOrder: 4, cell: func(row triage.Action) span { return span{accent, row.Actor} }},
		{title: "CAUSE", maxWidth: 40, dropOrder: 5, cell: func(row triage.Action) span { return span{plain, c.causeName(causeOfAction(row))} }},
		{title: "REASON", minWidth: 14, cell: func(row triage.Action) span { return span{plain, row.Reason} }},
	}
	return s
}

func (*actions) breadcrumb() string { return "Actions" }
func (*actions) scope() scope       { return onActions }

func (s *actions) stopReads() {
	s.read.stop()
	s.cameBackRead.stop()
}

func (s *actions) startReads() {
	if s.read.pollDue(actionsInterval) {
		s.refresh()
	}
	for _, row := range s.table.visible() {
		s.c.loadCauseName(causeOfAction(row))
	}
	row, _ := s.table.current()
	if row.CameBack > 0 && (row.ID != s.cameBackOf.ID || row.CameBack != s.cameBackOf.CameBack) && s.cameBackRead.mayStart() {
		service := s.c.service.InVhost(row.Vhost)
		load(s.c, &s.cameBackRead, func(ctx context.Context) ([]triage.Return, error) { return service.CameBack(ctx, row.ID) },
			func(returns []triage.Return) { s.cameBackOf, s.cameBack = row, returns })
	}
}

func causeOfAction(row triage.Action) causeKey {
	return causeKey{queueKey{row.Vhost, row.Queue}, row.Cause}
}

func (s *actions) applies(cmd command) bool {
	row, _ := s.table.current()
	switch cmd {
	case stop:
		return row.State == triage.Running
	case resume:
		return resumable(row)
	}
	return cmd == back || cmd == reload || s.table.applies(cmd)
}

func (s *actions) refresh() {
	load(s.c, &s.read, s.c.actionLister(),
		func(rows []triage.Action) {
			for _, row := range rows {
				if s.c.runOf(row.ID) == nil {
					s.c.recordProgress(row)
				}
			}
			s.table.setRows(rows)
		})
}

func (c *console) runOf(actionID string) *run {
	if at := slices.IndexFunc(c.runs, func(r *run) bool { return r.action.ID == actionID }); at >= 0 {
		return c.runs[at]
	}
	return nil
}

func (s *actions) press(cmd command) {
	switch cmd {
	case back:
		s.c.pop()
	case reload:
		s.refresh()
	case open, copyText, stop, resume:
		if row, found := s.table.choose(); found {
			s.pressOnRow(row, cmd)
		}
	default:
		s.table.move(cmd)
	}
}

func (s *actions) pressOnRow(row triage.Action, cmd command) {
	c := s.c
	switch {
	case cmd == open:
		c.push(newAudit(c, row.ID))
	case cmd == copyText:
		c.copy("the action's id", row.ID)
	case cmd == resume && resumable(row):
		s.askResume(row)
	case cmd == resume || row.State != triage.Running:
		c.showFlash(warning, fmt.Sprintf("This %s is %s.", row.Kind, row.State))
	case c.runOf(row.ID) != nil:
		c.runOf(row.ID).cancel()
		c.showFlash(warning, "Stopping at a safe point…")
	default:
		s.askStop(row)
	}
}

// askStop is for an action that another process runs.
func (s *actions) askStop(row triage.Action) {
	c, service := s.c, s.c.service.InVhost(row.Vhost)
	request := func() {
		callOnce(c, func(ctx context.Context) (string, error) { return row.Actor, service.Stop(ctx, row.ID) },
			func(actor string) { c.showFlash(warning, "Asked "+actor+"'s process to stop at a safe point.") })
	}
	c.dialog = &dialog{
		title: "Stop", vhost: row.Vhost, text: dialogText(fmt.Sprintf("Stop %s's %s of %s?", row.Actor, row.Kind, row.Queue), "It runs in another process, and can be resumed."),
		buttons: []button{cancelButton, {label: "Stop", press: request}},
	}
}

func (s *actions) askResume(row triage.Action) {
	c, service, reason := s.c, s.c.service.InVhost(row.Vhost), reasonField()
	d := &dialog{
		title: "Resume", vhost: row.Vhost, danger: row.Kind == triage.Discard, fields: []*field{reason},
		text: dialogText(fmt.Sprintf("Resume the %s of %s?", row.Kind, row.Queue), countsText(row), capitalise(row.Detail),
			when(row.CanaryFailed(), "Unless the fault has been fixed, these will come back too.")),
	}
	var canary, rate *field
	if row.Kind == triage.Redrive {
		canary = canaryField("as before; 0 for none")
		d.fields = append(d.fields, canary)
	}
	if slices.Contains([]triage.Kind{triage.Redrive, triage.Park, triage.Restore, triage.Import}, row.Kind) {
		rate = rateField("as before; 0 for full speed")
		d.fields = append(d.fields, rate)
	}
	var options triage.RunOptions
	d.buttons = []button{cancelButton, {
		label: "Resume",
		check: func() (err error) {
			options, err = runOptions(d, reason, canary, rate)
			return err
		},
		press: func() {
			c.startRun(service, row.Kind, row.Queue, options, func(ctx context.Context, options triage.RunOptions) (triage.Action, error) {
				return service.Resume(ctx, row.ID, options)
			})
		},
	}}
	c.dialog = d
}

func (s *actions) pane(width int) pane {
	t := s.c.theme
	p := pane{err: s.read.err, position: s.table.position, hints: []hint{{back, "back"}}}
	row, found := s.table.current()
	if !found {
		p.body = func(int) []string {
			if !s.read.loaded {
				return t.emptyScreen(width, span{muted, "Reading the actions…"})
			}
			return t.emptyScreen(width, span{strong, "Nobody has acted" + when(!s.c.allVhosts, " on this vhost") + " yet."},
				"Redrives, notes and every other action are listed here, also those from the command line. Press 1 for the queues.")
		}
		return p
	}
	running := 0
	for _, action := range s.table.rows {
		if action.State == triage.Running {
			running++
		}
	}
	p.summary = joinWithDots(when(running > 0, output.Number(running)+" running"), when(len(s.table.rows) == actionsListed, "the newest ")+output.Counted(len(s.table.rows), "action"))
	p.hints = []hint{{stop, "stop"}, {resume, when(suggestsResume(row), "resume")}, {open, "its audit entries"}, {copyText, "copy id"}, {back, "back"}}
	p.body = func(height int) []string { return s.table.view(t, width, height) }
	p.rows, p.details = len(s.table.rows), s.details(row, width)
	return p
}

func (s *actions) details(row triage.Action, width int) []string {
	t := s.c.theme
	rate, left := s.c.meters[row.ID].rateAndTimeLeft(row)
	detail := plain
	if resumable(row) {
		detail = stateTones[row.State]
	}
	var returns []string
	for _, r := range s.cameBack {
		returns = append(returns, output.Number(r.Count)+" as "+triage.Cause{Error: r.Error, ErrorType: r.ErrorType}.Summary()+when(r.Queue != row.Queue, ", in "+r.Queue))
	}
	return append([]string{t.bar(row.Done, row.Selected, width/4) + "  " + t.paint(strong, joinWithDots(countsText(row), rate, when(left != "", left+" left")))},
		t.labelled(width,
			labelled{"action", plain, joinWithDots(string(row.Kind)+" "+row.ID, row.Actor+" at "+localTime(row.StartedAt), when(row.Canary > 0, "canary of "+output.Number(row.Canary)))},
			labelled{string(row.State), detail, row.Detail},
			labelled{"reason", plain, row.Reason},
			labelled{"queue", plain, joinWithDots(row.Queue, "vhost "+row.Vhost)},
			labelled{"cause", plain, s.c.causeName(causeOfAction(row))},
			labelled{"came back", bad, when(s.cameBackOf.ID == row.ID, strings.Join(returns, "\n"))},
		)...)
}
