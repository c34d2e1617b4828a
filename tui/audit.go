package tui

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	auditPage     = 200
	auditInterval = 3 * time.Second
)

// audit lists who did what, when and why, newest first.
type audit struct {
	c             *console
	read          loader
	table         table[triage.AuditRecord]
	filter        string
	withConsumers bool // the consumers' entries too
	atEnd         bool
	parsed        map[int64]entryFacts

	verifying loader
	verdict   triage.AuditVerdict
}

// entryFacts is what an operator's entry says of the action, where it says so.
type entryFacts struct {
	Vhost, Queue, Cause, Note, Decision, Detail string
	Selected, Done                              *int
}

func (s *audit) facts(row triage.AuditRecord) entryFacts {
	facts, known := s.parsed[row.ID]
	if !known {
		var changes struct{ New entryFacts }
		_ = json.Unmarshal(row.Changes, &changes) // a consumer's entry has another shape, and Enter shows it whole
		facts = changes.New
		s.parsed[row.ID] = facts
	}
	return facts
}

func (f entryFacts) cause() causeKey { return causeKey{queueKey{f.Vhost, f.Queue}, f.Cause} }

func (f entryFacts) count() string {
	switch {
	case f.Selected == nil:
		return ""
	case f.Done == nil:
		return output.Number(*f.Selected)
	}
	return output.Number(*f.Done) + " of " + output.Number(*f.Selected)
}

func newAudit(c *console, filter string) *audit {
	s := &audit{c: c, filter: filter, parsed: map[int64]entryFacts{}}
	s.table.key = func(row triage.AuditRecord) string { return strconv.FormatInt(row.ID, 10) }
	s.table.columns = []column[triage.AuditRecord]{
		{title: "WHEN", maxWidth: 19, cell: func(row triage.AuditRecord) span { return span{muted, localTime(row.At)} }},
		{title: "WHO", maxWidth: 16, cell: func(row triage.AuditRecord) span { return span{accent, row.Actor} }},
		{title: "WHAT", maxWidth: 24, cell: func(row triage.AuditRecord) span { return span{strong, row.Action} }},
		{title: "VHOST", maxWidth: 14, dropOrder: 2, cell: func(row triage.AuditRecord) span { return span{accent, when(c.allVhosts, s.facts(row).Vhost)} }},
		{title: "TARGET", maxWidth: 32, dropOrder: 1, cell: func(row triage.AuditRecord) span { return span{plain, row.TargetID} }},
		{title: "COUNT", maxWidth: 23, right: true, dropOrder: 3, cell: func(row triage.AuditRecord) span { return span{plain, s.facts(row).count()} }},
		{title: "CAUSE", maxWidth: 36, dropOrder: 4, cell: func(row triage.AuditRecord) span { return span{plain, c.causeName(s.facts(row).cause())} }},
		{title: "WHY", minWidth: 14, cell: func(row triage.AuditRecord) span { return span{plain, row.Reason} }},
	}
	return s
}

func (*audit) breadcrumb() string { return "Audit" }
func (*audit) scope() scope       { return onAudit }

func (s *audit) stopReads() {
	s.read.stop()
	s.verifying.stop()
}

func (s *audit) fetch(before int64, limit int, then func([]triage.AuditRecord)) {
	query, _ := parseAuditFilter(s.filter) // the filter bar has checked it
	query.OperatorsOnly, query.Before, query.Limit = !s.withConsumers, before, limit
	service := s.c.service
	load(s.c, &s.read, func(ctx context.Context) ([]triage.AuditRecord, error) { return service.Audit(ctx, query) },
		func(rows []triage.AuditRecord) {
			s.atEnd = len(rows) < limit
			then(rows)
		})
}

func (s *audit) refresh() { s.fetch(0, max(auditPage, len(s.table.rows)), s.table.setRows) }

// startReads reads older entries as the cursor nears them, and newer ones while it is at the top.
func (s *audit) startReads() {
	for _, row := range s.table.visible() {
		s.c.loadCauseName(s.facts(row).cause())
	}
	switch rows := s.table.rows; {
	case s.read.needsLoad() || s.table.cursor == 0 && s.read.pollDue(auditInterval):
		s.refresh()
	case !s.read.busy() && s.read.err == nil && !s.atEnd && len(rows) > 0 && len(rows)-s.table.cursor < auditPage/2:
		s.fetch(rows[len(rows)-1].ID, auditPage, func(older []triage.AuditRecord) { s.table.setRows(slices.Concat(rows, older)) })
	}
}

func (s *audit) setFilter(text string) {
	s.filter = text
	s.table.clear()
	s.read.reset()
}

func (s *audit) applies(cmd command) bool {
	return slices.Contains([]command{back, filter, reload, includeMore, verify}, cmd) || s.table.applies(cmd)
}

func (s *audit) press(cmd command) {
	c := s.c
	switch cmd {
	case back:
		// Opened from an action, the filter is that action, and Esc leads back to it.
		if s.filter == "" || c.stack[len(c.stack)-2].scope() == onActions {
			c.pop()
		} else {
			s.setFilter("")
		}
	case filter:
		c.openFilter(auditFilterSyntax, s.filter, s.setFilter)
	case reload:
		s.refresh()
	case includeMore:
		s.withConsumers = !s.withConsumers
		s.setFilter(s.filter)
	case verify:
		load(c, &s.verifying, c.service.VerifyAudit, func(verdict triage.AuditVerdict) { s.verdict = verdict })
	case open:
		if row, found := s.table.choose(); found {
			c.dialog = &dialog{title: fmt.Sprintf("Audit entry %d", row.ID), text: entryText(row), buttons: []button{{label: "Close"}}}
		}
	case copyText:
		if row, found := s.table.choose(); found {
			c.copy("the entry's id", s.table.key(row))
		}
	default:
		s.table.move(cmd)
	}
}

func entryText(row triage.AuditRecord) func(*theme, int) []string {
	var changes bytes.Buffer
	if json.Indent(&changes, row.Changes, "", "  ") != nil {
		changes.Write(row.Changes)
	}
	return func(t *theme, width int) []string {
		lines := t.labelled(width,
			labelled{"what", plain, row.Action},
			labelled{"when", plain, row.At.Local().Format("2006-01-02 15:04:05 MST")},
			labelled{"who", plain, who(row)},
			labelled{"target", plain, strings.TrimSpace(row.TargetType + " " + row.TargetID)},
			labelled{"why", plain, row.Reason},
			labelled{"tenant", plain, row.TenantID},
			labelled{"loan", plain, row.LoanID},
			labelled{"correlation", plain, row.CorrelationID},
		)
		return slices.Concat(lines, []string{""}, highlight(t, changes.String(), "json", width))
	}
}

func who(row triage.AuditRecord) string {
	return joinWithDots(row.Actor, when(row.OSUser != "", row.OSUser+"@"+row.Host), when(row.DBLogin != "", "database login "+row.DBLogin))
}

func (s *audit) pane(width int) pane {
	t := s.c.theme
	p := pane{
		filter: s.filter, err: s.read.err, summary: "operators",
		position: func() string { return when(s.table.position() != "", s.table.position()+when(!s.atEnd, "+")) },
		hints:    []hint{{open, "entry"}, {filter, "filter"}, {verify, "verify"}, {includeMore, "consumers too"}, {back, "back"}},
		body:     func(height int) []string { return s.table.view(t, width, height) },
	}
	if s.withConsumers {
		p.summary, p.hints[3].label = "operators and consumers", "operators only"
	}
	s.showVerdict(&p)
	if row, found := s.table.current(); found {
		facts := s.facts(row)
		p.rows, p.details = len(s.table.rows), t.labelled(width,
			labelled{"what", strong, joinWithDots(row.Action, facts.count(), facts.Decision, facts.Detail)},
			labelled{"why", plain, row.Reason},
			labelled{"target", plain, joinWithDots(strings.TrimSpace(row.TargetType+" "+row.TargetID), when(facts.Vhost != "", "vhost "+facts.Vhost))},
			labelled{"cause", plain, s.c.causeName(facts.cause())},
			labelled{"who", plain, who(row)},
			labelled{"note", plain, when(facts.Note != row.Reason, facts.Note)},
		)
		return p
	}
	p.body = func(int) []string {
		switch {
		case !s.read.loaded:
			return t.emptyScreen(width, span{muted, "Reading the audit table…"})
		case s.filter != "":
			return t.emptyScreen(width, span{strong, "No entry matches the filter."}, "Press / to change it.")
		}
		return t.emptyScreen(width, span{strong, "No entries yet."}, "Every action writes one before it starts. Press 1 for the queues"+when(!s.withConsumers, ", or w for the consumers' entries")+".")
	}
	return p
}

func (s *audit) showVerdict(p *pane) {
	switch {
	case s.verifying.busy():
		p.badge = span{warning, "verifying…"}
	case s.verifying.err != nil:
		p.notices = []span{{bad, "Not verified: " + s.verifying.err.Error()}}
	case !s.verifying.loaded:
	case s.verdict.Intact:
		p.badge = span{good, fmt.Sprintf("intact at %s: %s verified", localTime(s.verifying.ended), output.Counted(s.verdict.Entries, "record"))}
	default:
		p.badge = span{alarm, " the audit table was tampered with "}
		p.notices = []span{{bad, "`dlqctl audit verify` lists every problem."}}
		for _, problem := range s.verdict.Problems {
			p.notices = append(p.notices, span{bad, problem})
		}
	}
}
