package tape

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	maxHeaderLine = 50
	// A quote that is never closed must cost its own row, and not all that follow.
	maxLinesInRow = 20
)

type csvFile struct {
	lines     *lines
	ahead     []string // read, and not yet part of a row
	line      int
	delimiter rune
}

func (c *csvFile) peek(n int) (string, error) {
	for len(c.ahead) <= n {
		line, err := c.lines.next()
		if err != nil {
			return "", err
		}
		c.ahead = append(c.ahead, line)
	}
	return c.ahead[n], nil
}

func (c *csvFile) skip(n int) { c.ahead, c.line = c.ahead[n:], c.line+n }

func split(text string, delimiter rune) ([]string, error) {
	if !strings.Contains(text, `"`) {
		return strings.Split(text, string(delimiter)), nil
	}
	read := func(lazily bool) ([]string, error) {
		reader := csv.NewReader(strings.NewReader(text))
		reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = delimiter, lazily, delimiter != '\t'
		return reader.Read()
	}
	cells, err := read(false)
	if errors.Is(err, csv.ErrBareQuote) {
		return read(true)
	}
	return cells, err
}

// row splits the next row with a delimiter, and says how many lines it has. A row whose quotes do not close has none.
func (c *csvFile) row(delimiter rune) (cells []string, length int, err error) {
	var text string
	for length < maxLinesInRow {
		line, err := c.peek(length)
		if errors.Is(err, io.EOF) && length > 0 {
			break
		} else if err != nil {
			return nil, 0, err
		}
		text, length = text+line, length+1
		if cells, err := split(text, delimiter); err == nil {
			return cells, length, nil
		}
		text += "\n"
	}
	return nil, 1, nil
}

func (c *csvFile) findHeader() (layout, error) {
	for c.line < maxHeaderLine {
		for _, c.delimiter = range ",;\t|" {
			cells, length, err := c.row(c.delimiter)
			if errors.Is(err, io.EOF) {
				return layout{}, errNoHeader
			} else if err != nil {
				return layout{}, err
			}
			if l, err := newLayout(cells); l.isHeader() {
				c.skip(length)
				return l, errors.Join(err, l.requireFields())
			}
		}
		c.skip(1)
	}
	return layout{}, errNoHeader
}

var errNoHeader = fmt.Errorf("its first %d lines have no header; a tape is CSV, JSON or .xlsx with %s, %s, %s, %s, %s and %s",
	maxHeaderLine, loanID, amount, rate, term, firstDue, borrower)

func readCSV(source io.Reader, encodingName string, yield func(record) error) error {
	text, err := newLines(source, encodingName)
	if err != nil {
		return err
	}
	c := &csvFile{lines: text}
	columns, err := c.findHeader()
	for err == nil {
		cells, length, readErr := c.row(c.delimiter)
		if errors.Is(readErr, io.EOF) {
			return nil
		} else if readErr != nil {
			return readErr
		}
		r, isLoan := columns.row(c.line+1, cells)
		c.skip(length)
		if cells == nil {
			r.problem = errors.New("a quote in it is not closed, or has text right after it")
		} else if !isLoan {
			continue
		}
		err = yield(r)
	}
	return err
}
