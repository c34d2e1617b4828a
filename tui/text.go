package tui

import (
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/charmbracelet/x/ansi"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// span is text that has not been made safe yet, and its tone.
type span struct {
	tone tone
	text string
}

// paint is the one way from outside text to the screen: it draws control characters as visible text.
func (t *theme) paint(of tone, text string) string { return styled(t.starts[of], safetext.Line(text)) }

func styled(start, safe string) string {
	if start == "" || safe == "" {
		return safe
	}
	return start + safe + ansi.ResetStyle
}

// wrap paints text as lines that break between words.
func (t *theme) wrap(of tone, text string, width int) []string {
	width = max(width, 2)
	// Wrap lets hyphens run over the width.
	lines := strings.Split(t.measure.Hardwrap(t.measure.Wrap(safetext.Block(text), width, ""), width, true), "\n")
	for i, line := range lines {
		lines[i] = styled(t.starts[of], line)
	}
	return lines
}

// wrapBeside wraps text to the right of a painted label.
func (t *theme) wrapBeside(label string, of tone, text string, width int) []string {
	indent := t.widthOf(label)
	lines := t.wrap(of, text, width-indent)
	for i := range lines {
		lines[i] = label + lines[i]
		label = spaces(indent)
	}
	return lines
}

// labelled is a line of a record.
type labelled struct {
	label string
	tone  tone
	text  string
}

// labelled leaves out the lines that have no text.
func (t *theme) labelled(width int, rows ...labelled) (lines []string) {
	for _, row := range rows {
		if row.text != "" {
			lines = append(lines, t.wrapBeside(t.fit(t.paint(muted, row.label), 13), row.tone, row.text, width)...)
		}
	}
	return lines
}

func (t *theme) widthOf(painted string) int { return t.measure.StringWidth(painted) }

func (t *theme) clip(painted string, width int) string {
	return t.measure.Truncate(painted, max(width, 0), "…")
}

// fit clips or pads to exactly the width.
func (t *theme) fit(painted string, width int) string {
	used := t.widthOf(painted)
	if used > width {
		painted = t.clip(painted, width)
		used = t.widthOf(painted)
	}
	return painted + spaces(width-used)
}

// alignEnds puts two texts at the ends of a line. The left one gives way.
func (t *theme) alignEnds(left, right string, width int) string {
	if right == "" {
		return t.fit(left, width)
	}
	return t.fit(left, width-t.widthOf(right)-2) + "  " + right
}

// sideBySide joins two blocks of lines into columns.
func (t *theme) sideBySide(left, right []string, leftWidth int) []string {
	height := max(len(left), len(right))
	lines, right := padLines(left, height), padLines(right, height)
	for i := range lines {
		lines[i] = t.fit(lines[i], leftWidth) + t.paint(rule, " │ ") + right[i]
	}
	return lines
}

// fade takes the colour out of a line that is not live.
func (t *theme) fade(painted string) string { return t.paint(rule, ansi.Strip(painted)) }

// emptyScreen fills an empty screen: what is the case, then what to do next.
func (t *theme) emptyScreen(width int, title span, paragraphs ...string) []string {
	margin := spaces(max(1, (width-72)/2))
	width = min(72, width-2)
	lines := append([]string{"", ""}, t.wrapBeside(margin, title.tone, title.text, width+len(margin))...)
	for _, paragraph := range paragraphs {
		if paragraph != "" {
			lines = append(append(lines, ""), t.wrapBeside(margin, plain, paragraph, width+len(margin))...)
		}
	}
	return lines
}

func (t *theme) bar(done, total, width int) string {
	filled := min(width, width*done/max(total, 1))
	return t.paint(accent, strings.Repeat("█", filled)) + t.paint(rule, strings.Repeat("░", width-filled))
}

// padLines returns a copy with that many lines.
func padLines(lines []string, height int) []string {
	sized := make([]string, max(height, 0))
	copy(sized, lines)
	return sized
}

func spaces(n int) string { return strings.Repeat(" ", max(n, 0)) }

// joinWithDots joins the parts that are not empty.
func joinWithDots(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " · ")
}

// when returns the text only if the condition holds.
func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

func capitalise(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if first == utf8.RuneError {
		return text
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

// nonZero leaves a cell empty where there is nothing to notice.
func nonZero(n int) string { return when(n != 0, output.Number(n)) }

// localTime writes a local time, with the day unless it is today.
func localTime(at time.Time) string {
	at = at.Local()
	if at.Format(time.DateOnly) == time.Now().Format(time.DateOnly) {
		return at.Format(time.TimeOnly)
	}
	return at.Format(time.DateTime)
}

// sparkline draws counts from zero to their largest. Any count above zero rises above the floor.
func sparkline(counts []int) string {
	levels := []rune("▁▂▃▄▅▆▇") // a full block would touch the row above
	top := max(1, slices.Max(counts))
	line := make([]rune, len(counts))
	for i, count := range counts {
		line[i] = levels[(max(count, 0)*(len(levels)-1)+top-1)/top]
	}
	return string(line)
}
