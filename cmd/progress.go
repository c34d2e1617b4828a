package cmd

import (
	"fmt"
	"io"
	"time"

	"github.com/charmbracelet/x/ansi"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

// meter shows progress: on one line that it redraws on a terminal, and now and then in a log.
type meter struct {
	out    io.Writer
	width  int
	last   time.Time
	detail string
	drawn  bool
}

func (a *app) newMeter() *meter {
	return &meter{out: a.stderr, width: output.TerminalWidth(a.stderr), last: time.Now()}
}

func (m *meter) show(text string, changed bool) {
	switch since := time.Since(m.last); {
	case m.width == 0 && since >= 2*time.Second:
		_, _ = fmt.Fprintln(m.out, safetext.Line(text))
	case m.width > 0 && (changed || since >= 100*time.Millisecond):
		_, _ = fmt.Fprint(m.out, "\r"+ansi.EraseEntireLine+ansi.Truncate(safetext.Line(text), m.width-1, "…"))
		m.drawn = true
	default:
		return
	}
	m.last = time.Now()
}

func (m *meter) showScan(scan triage.Scan) {
	m.show(fmt.Sprintf("scanning: %s of %s", output.Number(scan.Seen), output.Number(scan.Depth)), false)
}

func (m *meter) showAction(action triage.Action) {
	if action.State != triage.Running {
		return
	}
	text := fmt.Sprintf("%s %s: %s of %s done", action.Kind, action.ID, output.Number(action.Done), output.Number(action.Selected))
	if action.Detail != "" {
		text += ", " + action.Detail
	}
	m.show(text, action.Detail != m.detail)
	m.detail = action.Detail
}

func (m *meter) clear() {
	if m.drawn {
		_, _ = fmt.Fprint(m.out, "\r"+ansi.EraseEntireLine)
	}
}
