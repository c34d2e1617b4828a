// Package output prints rows as a table on a terminal, tab-separated in a pipe, or as JSON Lines.
// Every cell is made harmless first. It imports only internal/text/safetext.
package output

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/charmbracelet/x/ansi"
	"golang.org/x/term"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	gap = 2
	// A table is laid out this many rows at a time, so that a million rows need no memory.
	rowsPerLayout = 2000
	minFlexWidth  = 24
)

// Column is one column of a table of T.
type Column[T any] struct {
	Title string
	Value func(T) string
	// Short replaces Value on a terminal, as "3 min" does a timestamp.
	Short func(T) string
	Right bool
	// Flexible marks the column that is cut when the terminal is too narrow.
	Flexible bool
}

// Table prints values of T. Call Flush at the end.
type Table[T any] struct {
	out     *bufio.Writer
	asJSON  bool
	width   int // 0 in a pipe
	columns []Column[T]
	pending [][]string
	count   int
}

// NewTable prints to w.
func NewTable[T any](w io.Writer, asJSON bool, columns ...Column[T]) *Table[T] {
	return &Table[T]{out: bufio.NewWriter(w), asJSON: asJSON, width: TerminalWidth(w), columns: columns}
}

// TerminalWidth is 0 when the stream is no terminal.
func TerminalWidth(stream any) int {
	file, ok := stream.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return 0
	}
	if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}

// Add prints rows, or holds them for the layout.
func (t *Table[T]) Add(rows ...T) error {
	for _, row := range rows {
		t.count++
		if t.asJSON {
			if err := JSON(t.out, row); err != nil {
				return err
			}
			continue
		}
		t.pending = append(t.pending, t.cells(row))
		if len(t.pending) == rowsPerLayout {
			if err := t.Flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Count is the number of rows added so far.
func (t *Table[T]) Count() int { return t.count }

func (t *Table[T]) cells(row T) []string {
	cells := make([]string, len(t.columns))
	for i, column := range t.columns {
		value := column.Value
		if t.width > 0 && column.Short != nil {
			value = column.Short
		}
		cells[i] = safetext.Line(value(row))
	}
	return cells
}

// Flush prints what is held. A pipe gets no titles, so that each line is a record.
func (t *Table[T]) Flush() error {
	if t.width > 0 && len(t.pending) > 0 {
		t.layOut()
	} else {
		for _, cells := range t.pending {
			_, _ = t.out.WriteString(strings.Join(cells, "\t") + "\n") // the writer keeps its error for Flush
		}
	}
	t.pending = t.pending[:0]
	return t.out.Flush()
}

func (t *Table[T]) layOut() {
	titles := make([]string, len(t.columns))
	for i, column := range t.columns {
		titles[i] = column.Title
	}
	rows := append([][]string{titles}, t.pending...)
	widths, total := make([]int, len(t.columns)), -gap
	for i := range widths {
		for _, cells := range rows {
			widths[i] = max(widths[i], ansi.StringWidth(cells[i]))
		}
		total += widths[i] + gap
	}
	for i, column := range t.columns {
		if column.Flexible && total > t.width {
			narrowed := min(widths[i], max(minFlexWidth, widths[i]-(total-t.width)))
			total, widths[i] = total-widths[i]+narrowed, narrowed
		}
	}
	for _, cells := range rows {
		for i, cell := range cells {
			cell = ansi.Truncate(cell, widths[i], "…")
			padding := strings.Repeat(" ", max(0, widths[i]-ansi.StringWidth(cell)))
			if cells[i] = cell + padding; t.columns[i].Right {
				cells[i] = padding + cell
			}
		}
		_, _ = t.out.WriteString(strings.TrimRight(strings.Join(cells, strings.Repeat(" ", gap)), " ") + "\n")
	}
}

// Print prints a whole table.
func Print[T any](w io.Writer, asJSON bool, rows []T, columns ...Column[T]) error {
	table := NewTable(w, asJSON, columns...)
	if err := table.Add(rows...); err != nil {
		return err
	}
	return table.Flush()
}

// JSON prints one value on one line. It also escapes the characters that JSON allows and a terminal obeys.
func JSON(w io.Writer, value any) error {
	var encoded, safe bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	for _, r := range encoded.String() {
		if r >= 0x7f && safetext.Unsafe(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	_, err := w.Write(safe.Bytes())
	return err
}
