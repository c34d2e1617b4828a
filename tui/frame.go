package tui

import (
	"fmt"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
)

const (
	minScreenWidth, minScreenHeight = 60, 16
	// What the frame's sides and their padding take from the width.
	frameSides = 4
)

// pane is what a screen puts in and around the frame.
type pane struct {
	freshness span   // top right
	summary   string // beside the path
	filter    string // in the frame's top
	badge     span   // in the frame's top, on the right
	notices   []span // above the body
	err       error  // of the read behind the body, which is then drawn faded
	body      func(height int) []string
	details   []string // below the body, about the row under the cursor
	// rows, if set, is how many the body's table has. The details then take all the room that it leaves.
	rows     int
	position func() string // in the frame's bottom; called after body
	hints    []hint
}

func (c *console) tooSmall() bool { return c.width < minScreenWidth || c.height < minScreenHeight }

func (c *console) View() tea.View {
	view := tea.NewView(strings.Join(c.draw(), "\n"))
	view.AltScreen = true
	return view
}

func (c *console) draw() []string {
	t := c.theme
	if c.width == 0 { // the size has yet to arrive
		return nil
	}
	if c.tooSmall() {
		return t.wrap(warning, fmt.Sprintf("The console needs %d×%d. Enlarge the terminal%s.", minScreenWidth, minScreenHeight, when(len(c.runs) == 0, ", or press q to quit")), c.width)
	}
	p := c.top().pane(c.width - frameSides)
	header, footer := c.header(p), c.footer(p)
	middle := c.frame(p, c.height-len(header)-len(footer))
	if c.dialog != nil {
		middle = c.dialog.drawOver(t, middle, c.width, c.dialogBadge())
	}
	return slices.Concat(header, middle, footer)
}

func (c *console) header(p pane) []string {
	t, problem := c.theme, c.health.problem()
	left := t.paint(badge, " dlqctl ") + " " + c.contextBadge()
	if c.readOnly {
		left += t.paint(warning, "read-only") + " "
	}
	left += t.paint(strong, c.locationLabel())
	if problem != "" {
		p.freshness = span{bad, "offline" + when(!c.health.lastAnswer.IsZero(), " since "+c.health.lastAnswer.Format(time.TimeOnly))}
	}
	right := t.paint(p.freshness.tone, p.freshness.text)
	about := t.paint(muted, " · "+joinWithDots("RabbitMQ "+c.info.BrokerVersion, c.info.Operator))
	if t.widthOf(left+about+right)+3 > c.width {
		about = t.paint(muted, " · "+c.info.Operator)
	}
	lines := []string{
		t.alignEnds(left+about, right, c.width-1),
		" " + t.alignEnds(c.path(c.width-4-t.widthOf(p.summary)), t.paint(plain, p.summary), c.width-2),
	}
	lines = append(lines, c.custodyLines()...)
	lines = append(lines, c.resultLines()...)
	if problem != "" {
		banner := t.wrap(plain, "Reconnecting; what you see is not live: "+problem, c.width-2)
		for _, line := range banner[:min(2, len(banner))] {
			lines = append(lines, t.paint(alarm, t.fit(" "+line, c.width)))
		}
	}
	return lines
}

// path names the open screens, and leaves out the first ones when room is short.
func (c *console) path(width int) string {
	t := c.theme
	var crumbs []string
	for _, s := range c.stack {
		switch {
		case s.scope()&(onActions|onAudit|onReport) != 0 && s == c.top():
			crumbs = nil
		case s.scope() == onCauses:
			crumbs = append(crumbs, t.paint(accent, c.queueView.queue))
		}
		if s == c.top() {
			crumbs = append(crumbs, t.paint(strong, s.breadcrumb()))
		} else if s.scope() != onCauses {
			crumbs = append(crumbs, t.paint(muted, s.breadcrumb()))
		}
	}
	separator := t.paint(muted, " › ")
	if len(crumbs) > 2 && t.widthOf(strings.Join(crumbs, separator)) > width {
		crumbs = crumbs[1:]
	}
	for len(crumbs) > 2 && t.widthOf(strings.Join(crumbs, separator)) > width {
		crumbs = slices.Delete(crumbs, 1, 2)
	}
	return strings.Join(crumbs, separator)
}

func (c *console) frame(p pane, height int) []string {
	t, width, offline := c.theme, c.width-frameSides, c.health.problem() != ""
	var above, below []string
	if p.err != nil && !offline {
		p.notices = append(p.notices, span{bad, p.err.Error()})
	}
	for _, notice := range p.notices {
		above = append(above, t.wrapBeside(t.paint(notice.tone, "! "), notice.tone, notice.text, width)...)
	}
	above = above[:min(len(above), height/3)]
	if free := height - 3 - len(above); p.rows > 0 && len(p.details) > 0 {
		p.details = padLines(p.details, max(free-p.rows-1, min(free*2/5, len(p.details))))
	} else if free-len(p.details) < 5 {
		p.details = nil
	}
	if len(p.details) > 0 {
		below = []string{t.border("├", "", "", "┤", c.width)}
		for _, line := range p.details {
			below = append(below, t.boxed(rule, line, width))
		}
	}
	room := height - 2 - len(above) - len(below)
	body := padLines(p.body(room), room)
	if p.err != nil {
		for i := range body {
			body[i] = t.fade(body[i])
		}
	}
	lines := []string{t.border("╭", when(p.filter != "", t.paint(warning, "/ "+p.filter)), t.paint(p.badge.tone, p.badge.text), "╮", c.width)}
	for _, line := range slices.Concat(above, body) {
		lines = append(lines, t.boxed(rule, line, width))
	}
	lines = append(append(lines, below...), t.border("╰", c.tabs(), t.paint(muted, p.position()), "╯", c.width))
	if offline {
		for i := range lines {
			lines[i] = t.fade(lines[i])
		}
	}
	return lines
}

// tabs keeps the way to the other two screens in sight.
func (c *console) tabs() string {
	t := c.theme
	tab := func(key, name string, on scope) string {
		if c.top().scope()&on != 0 {
			return t.paint(heading, key+" "+name)
		}
		return t.paint(accent, key) + t.paint(muted, " "+name)
	}
	return tab("1", "queues", everywhere&^sideScreens) + "  " + tab("2", "actions", onActions) + "  " + tab("3", "audit", onAudit) +
		when(c.mayReport(), "  "+tab("R", "report", onReport))
}

func (t *theme) boxed(side tone, painted string, width int) string {
	return t.paint(side, "│") + " " + t.fit(painted, width) + " " + t.paint(side, "│")
}

// border draws a horizontal edge with a label at either end.
func (t *theme) border(start, left, right, end string, width int) string {
	right = when(right != "", " "+right+" ")
	left = when(left != "", " "+t.clip(left, width-7-t.widthOf(right))+" ")
	fill := strings.Repeat("─", max(0, width-4-t.widthOf(left+right)))
	return t.paint(rule, start+"─") + left + t.paint(rule, fill) + right + t.paint(rule, "─"+end)
}
