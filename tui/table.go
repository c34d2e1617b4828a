package tui

import (
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	columnGap = 2
	// A cell is cut to this many bytes before it is measured.
	cellBytes = 1000
)

// column is as wide as its cells, between minWidth and maxWidth. The one with no maxWidth takes the room that is left,
// and its minWidth is how much it is given before other columns go.
type column[T any] struct {
	title              string
	minWidth, maxWidth int
	right              bool
	// Columns with a dropOrder go when room is short, the highest first.
	dropOrder int
	cell      func(T) span
}

// table holds the cursor by key, so that new rows cannot move it to another one, and draws only what is visible.
type table[T any] struct {
	columns []column[T]
	key     func(T) string
	marked  func(T) bool // nil where rows cannot be marked

	rows                []T
	widths              []int // of the widest cell so far
	measured            bool
	cursor, top, height int
	// pinned is false until the user has chosen a row. Until then the cursor stays on the first, whichever that is.
	pinned bool
}

func (tb *table[T]) setRows(rows []T) {
	if current, found := tb.current(); found && tb.pinned {
		if at := slices.IndexFunc(rows, func(row T) bool { return tb.key(row) == tb.key(current) }); at >= 0 {
			tb.top, tb.cursor = tb.top+at-tb.cursor, at
		}
	}
	tb.rows, tb.measured = rows, false
	tb.cursor = max(0, min(tb.cursor, len(rows)-1))
}

func (tb *table[T]) clear() {
	tb.rows, tb.widths, tb.cursor, tb.top, tb.pinned = nil, nil, 0, 0, false
}

// toTop puts the cursor on the first row, and keeps it there while the rows change.
func (tb *table[T]) toTop() { tb.cursor, tb.top, tb.pinned = 0, 0, false }

// applies reports whether the table has the rows for a key that moves the cursor, or that acts on it.
func (tb *table[T]) applies(cmd command) bool {
	return len(tb.rows) > 1 || len(tb.rows) == 1 && !isMove(cmd)
}

// visible returns the rows that were last drawn, or that will be at first.
func (tb *table[T]) visible() []T {
	top := max(0, min(tb.top, len(tb.rows)))
	return tb.rows[top:min(len(tb.rows), top+max(tb.height, 1))]
}

func (tb *table[T]) current() (row T, found bool) {
	if len(tb.rows) == 0 {
		return row, false
	}
	return tb.rows[tb.cursor], true
}

// choose returns the row that a key acts on, and keeps the cursor on it from now on.
func (tb *table[T]) choose() (T, bool) {
	tb.pinned = tb.pinned || len(tb.rows) > 0
	return tb.current()
}

func (tb *table[T]) move(cmd command) {
	to, moves := cursorAfter(cmd, tb.cursor, max(1, tb.height), len(tb.rows))
	if !moves {
		return
	}
	if cmd == pageUp || cmd == pageDown {
		tb.top += to - tb.cursor
	}
	tb.cursor, tb.pinned = to, cmd != first
}

func (tb *table[T]) position() string {
	return when(len(tb.rows) > tb.height, output.Number(tb.cursor+1)+" of "+output.Number(len(tb.rows)))
}

func (tb *table[T]) view(t *theme, width, height int) []string {
	tb.height = max(1, height-1)
	tb.top = max(0, min(tb.top, tb.cursor, len(tb.rows)-tb.height), tb.cursor-tb.height+1)
	widths := tb.layOut(t, width-2)
	lines := []string{tb.line(t, &t.starts, span{plain, "  "}, widths, width, func(c column[T]) span { return span{muted, c.title} })}
	for i := tb.top; i < min(len(tb.rows), tb.top+tb.height); i++ {
		row, starts, gutter := tb.rows[i], &t.starts, span{accent, "  "}
		if i == tb.cursor {
			starts, gutter.text = &t.cursorStarts, "▸ "
		}
		isMarked := tb.marked != nil && tb.marked(row)
		if isMarked {
			gutter = span{marked, strings.TrimSuffix(gutter.text, " ") + "●"}
		}
		lines = append(lines, tb.line(t, starts, gutter, widths, width, func(c column[T]) span {
			cell := c.cell(row)
			if isMarked {
				cell.tone = marked
			}
			return cell
		}))
	}
	return lines
}

func (tb *table[T]) line(t *theme, starts *[toneCount]string, gutter span, widths []int, width int, cellOf func(column[T]) span) string {
	var line strings.Builder
	line.WriteString(styled(starts[gutter.tone], gutter.text))
	used, gap := 2, 1
	for i, c := range tb.columns {
		if widths[i] == 0 {
			continue
		}
		cell := cellOf(c)
		text := cellText(cell)
		if c.right {
			text = spaces(widths[i]-t.widthOf(text)) + text
		}
		line.WriteString(styled(starts[cell.tone], spaces(gap)+t.fit(text, widths[i])))
		used, gap = used+gap+widths[i], columnGap
	}
	return line.String() + styled(starts[plain], spaces(width-used))
}

func cellText(cell span) string { return safetext.Line(safetext.Cut(cell.text, cellBytes)) }

// layOut returns the width of each column, and 0 for one that is left out.
func (tb *table[T]) layOut(t *theme, room int) []int {
	tb.measure(t)
	widths, flexible := make([]int, len(tb.columns)), 0
	room += columnGap - 1
	for i, c := range tb.columns {
		widths[i] = max(c.minWidth, t.widthOf(c.title), min(tb.widths[i], c.maxWidth))
		if c.maxWidth == 0 {
			flexible, widths[i] = i, max(t.widthOf(c.title), min(c.minWidth, tb.widths[i]))
		} else if c.dropOrder > 0 && tb.widths[i] == 0 {
			widths[i] = 0
			continue
		}
		room -= widths[i] + columnGap
	}
	for rank := len(tb.columns); rank > 0 && room < 0; rank-- {
		for i, c := range tb.columns {
			if c.dropOrder == rank && widths[i] > 0 {
				room, widths[i] = room+widths[i]+columnGap, 0
			}
		}
	}
	// Room beyond the widest cell would only push the columns after it far from their row's name.
	widths[flexible] = max(4, min(widths[flexible]+room, max(widths[flexible], tb.widths[flexible])))
	return widths
}

// measure only ever widens a column, so that scrolling does not shake the table.
func (tb *table[T]) measure(t *theme) {
	if tb.widths == nil {
		tb.widths = make([]int, len(tb.columns))
	}
	from, to := tb.top, tb.top+tb.height
	if !tb.measured {
		from, to, tb.measured = max(0, from-100), to+100, true
	}
	for _, row := range tb.rows[from:min(to, len(tb.rows))] {
		for i, c := range tb.columns {
			tb.widths[i] = max(tb.widths[i], t.widthOf(cellText(c.cell(row))))
		}
	}
}
