package tui

import (
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

// From this width on, a message's history and headers stand beside its body.
const twoColumnsMinWidth = 132

// document is a message as lines of a given width.
type document struct {
	lines    []string
	sections []int // the line that each starts on

	t     *theme
	width int
}

func layOut(t *theme, m *triage.Detail, width int) document {
	d := document{t: t, width: width}
	d.addError(m)
	if width < twoColumnsMinWidth {
		d.addEnvelope(m)
		d.addBody(m)
		d.addHeaders(m)
		d.addHistory(m)
		return d
	}
	left, right := document{t: t, width: (width - 3) / 2}, document{t: t, width: (width - 2) / 2}
	left.addEnvelope(m)
	left.addBody(m)
	right.addHistory(m)
	right.addHeaders(m)
	d.lines = append(d.lines, "")
	for _, start := range slices.Concat(left.sections, right.sections) {
		d.sections = append(d.sections, len(d.lines)+start)
	}
	slices.Sort(d.sections)
	d.lines = append(d.lines, t.sideBySide(left.lines, right.lines, left.width)...)
	return d
}

// sectionAfter returns the top line that shows the next section. From the end it goes back to the start.
func (d *document) sectionAfter(top, lastTop int) int {
	for _, start := range d.sections {
		if start > top && top < lastTop {
			return start
		}
	}
	return 0
}

func (d *document) add(title, note string, lines []string) {
	if len(lines) == 0 {
		return
	}
	if len(d.lines) > 0 {
		d.lines = append(d.lines, "")
	}
	d.sections = append(d.sections, len(d.lines))
	d.lines = append(d.lines, d.t.wrapBeside(d.t.paint(heading, title+"  "), muted, note, d.width)...)
	d.lines = append(d.lines, lines...)
}

func (d *document) addError(m *triage.Detail) {
	text := errorSpan(m.Error)
	if m.Error != "" {
		text.tone = bad
	}
	d.add("Error", joinWithDots(m.ErrorType, m.Framework), d.t.wrap(text.tone, text.text, d.width))
}

var stateLabels = map[triage.State]string{
	triage.Waiting: "waiting in ", triage.Collected: "in custody, from ", triage.Sent: "sent on from ",
	triage.Discarded: "discarded from ", triage.Gone: "gone from ",
}

func (d *document) addEnvelope(m *triage.Detail) {
	d.add("Envelope", m.ID, d.t.labelled(d.width,
		labelled{"state", strong, stateLabels[m.State] + m.Queue},
		labelled{"duplicate", warning, when(m.PossibleDuplicate, "possibly: an action that was cut short may have dealt with it already")},
		labelled{"decision", decisionSpan(m.Decision).tone, m.Decision},
		labelled{"origin", plain, m.Origin},
		labelled{"failed", plain, joinWithDots(failureTime(m.Message), when(m.Attempts > 0, output.Counted(m.Attempts, "attempt")))},
		labelled{"tenant", plain, m.Tenant},
		labelled{"schema", plain, m.Schema},
		labelled{"message id", plain, m.MessageID},
		labelled{"correlation", plain, m.CorrelationID},
		labelled{"published", plain, joinWithDots(when(m.Exchange != "", "to "+m.Exchange), when(m.RoutingKey != "", "with key "+m.RoutingKey))},
		labelled{"earlier id", plain, m.PreviousID},
	))

	var lines []string
	for _, link := range m.Links {
		lines = append(lines, d.t.wrap(muted, link.Name, d.width)...)
		for _, part := range d.t.wrap(accent, link.URL, d.width) {
			// Each line leads to the whole address, which a terminal could not put together.
			lines = append(lines, ansi.SetHyperlink(safetext.Line(link.URL))+part+ansi.ResetHyperlink())
		}
	}
	d.add("Links", "", lines)
}

func (d *document) addBody(m *triage.Detail) {
	d.add("Body", joinWithDots(m.BodyFormat, output.Bytes(m.Size), m.BodyNote), highlight(d.t, m.Body, m.BodyFormat, d.width))
}

func (d *document) addHeaders(m *triage.Detail) {
	d.add("Headers", "", d.fields(m.Headers))
	d.add("Properties", "", d.fields(m.Properties))
	if m.Stack != "" {
		d.add("Stack", "", d.t.wrap(muted, strings.TrimSpace(m.Stack), d.width))
	}
}

func (d *document) fields(fields []triage.Field) []string {
	t, nameWidth, typeWidth := d.t, 0, 0
	for _, f := range fields {
		nameWidth = max(nameWidth, min(t.widthOf(t.paint(plain, f.Name)), d.width/3))
		typeWidth = max(typeWidth, min(len(f.Type), 10))
	}
	var lines []string
	for _, f := range fields {
		name := t.paint(syntaxKey, f.Name)
		if t.widthOf(name) > nameWidth {
			lines, name = append(lines, t.wrap(syntaxKey, f.Name, d.width)...), ""
		}
		label := t.fit(name, nameWidth) + "  " + t.fit(t.paint(muted, f.Type), typeWidth) + "  "
		lines = append(lines, t.wrapBeside(label, plain, f.Value, d.width)...)
	}
	return lines
}

func (d *document) addHistory(m *triage.Detail) {
	t, timeWidth, kindWidth := d.t, 0, 0
	for _, event := range m.Timeline {
		timeWidth, kindWidth = max(timeWidth, len(eventTime(m.Message, event))), max(kindWidth, min(len(event.Kind), 10))
	}
	var lines []string
	for _, event := range m.Timeline {
		kind := map[string]tone{"attempt": warning, "death": bad, "seen": muted, "gone": muted}[event.Kind]
		if kind == plain {
			kind = good
		}
		label := t.fit(t.paint(muted, eventTime(m.Message, event)), timeWidth+2) + t.fit(t.paint(kind, event.Kind), kindWidth) + "  "
		lines = append(lines, t.wrapBeside(label, plain, when(event.Actor != "", event.Actor+": ")+event.Text, d.width)...)
	}
	d.add("Timeline", "", lines)

	lines = nil
	for _, other := range m.Related {
		lines = append(lines, t.wrapBeside(t.paint(accent, other.ID+"  "), plain, joinWithDots(stateLabels[other.State]+other.Queue, other.Error), d.width)...)
	}
	d.add("Same correlation id", "", lines)
}
