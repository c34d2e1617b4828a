// Package tape reads loan tapes, CSV, JSON or .xlsx, as spreadsheets and people save them, row by row.
// Its errors name lines and columns, and quote no value. It imports only internal packages.
package tape

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/consumers/intake/internal/textvalue"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

// Options settle what a tape leaves open.
type Options struct {
	textvalue.Style
	Encoding string `json:"encoding,omitempty"`
	TermUnit string `json:"term_unit,omitempty"` // "months" or "years"
	Sheet    string `json:"sheet,omitempty"`
}

// File is read more than once, and a workbook out of order.
type File interface {
	io.ReadSeeker
	io.ReaderAt
}

const maxIgnored, maxHeadingBytes = 500, 100

// Tape is a file that has been read through once, and found fit to load.
type Tape struct {
	file    File
	options Options
	// Ignored names the columns that give no field.
	Ignored []string
}

// Open learns from the whole file how it writes its values, and refuses it if any column is still ambiguous.
// So a tape that is refused has loaded nothing.
func Open(file File, options Options) (*Tape, error) {
	t := &Tape{file: file, options: options, Ignored: []string{}}
	var marks, orders []string
	ambiguous, ignored, rows := map[error]record{}, map[string]bool{}, 0
	note := func(seen *[]string, sign string) {
		if sign != "" && !slices.Contains(*seen, sign) {
			*seen = append(*seen, sign)
		}
	}
	err := t.records(func(r record) error {
		for _, heading := range r.ignored {
			if !ignored[heading] && len(ignored) < maxIgnored {
				ignored[heading], t.Ignored = true, append(t.Ignored, safetext.Cut(heading, maxHeadingBytes))
			}
		}
		if rows++; r.problem != nil {
			return nil //nolint:nilerr // a bad row is reported when the loans are read
		}
		for _, f := range moneyFields {
			if _, err := (textvalue.Style{Decimal: "."}).Money(r.values[f]); err == nil {
				note(&marks, textvalue.DecimalMark(r.values[f]))
			}
		}
		note(&orders, textvalue.DateOrder(r.values[firstDue]))
		note(&orders, textvalue.DateOrder(r.values[nextDue]))
		for _, err := range r.parse(options).problems {
			for _, ambiguity := range ambiguities {
				if _, seen := ambiguous[ambiguity.err]; !seen && errors.Is(err, ambiguity.err) {
					ambiguous[ambiguity.err] = record{line: r.line, problem: err}
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if rows == 0 {
		return nil, errors.New("it has no loans")
	}
	if len(marks) == 1 {
		t.options.Decimal = cmp.Or(options.Decimal, marks[0])
	}
	if len(orders) == 1 {
		t.options.DateOrder = cmp.Or(options.DateOrder, orders[0])
	}
	for _, a := range ambiguities {
		if first, seen := ambiguous[a.err]; seen && a.setting(t.options) == "" {
			return nil, fmt.Errorf("on line %d, column %w; give the import %s", first.line, first.problem, a.remedy)
		}
	}
	return t, nil
}

var ambiguities = []struct {
	err     error
	setting func(Options) string
	remedy  string
}{
	{textvalue.ErrDecimalMark, func(s Options) string { return s.Decimal }, `a decimal_mark of "." or ","`},
	{textvalue.ErrRateUnit, func(s Options) string { return s.RateUnit }, "a rate_unit of percent or fraction"},
	{textvalue.ErrDateOrder, func(s Options) string { return s.DateOrder }, "a date_order of MDY or DMY"},
	{errTermUnit, func(s Options) string { return s.TermUnit }, "a term_unit of years or months"},
}

// Row is a loan, or the reason why its line is none.
type Row struct {
	Line    int
	Loan    Loan
	Problem string
}

// Rows reads the file again.
func (t *Tape) Rows(yield func(Row) error) error {
	return t.records(func(r record) error {
		if r.problem != nil {
			return yield(Row{Line: r.line, Problem: r.problem.Error()})
		}
		p := r.parse(t.options)
		if err := errors.Join(p.problems...); err != nil {
			return yield(Row{Line: r.line, Problem: strings.ReplaceAll(err.Error(), "\n", "; ")})
		}
		return yield(Row{Line: r.line, Loan: p.Loan})
	})
}

func (t *Tape) records(yield func(record) error) error {
	size, err := t.file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	var magic [4]byte
	_, _ = t.file.ReadAt(magic[:], 0) // a shorter file is neither, and a failed read fails again below
	switch string(magic[:]) {
	case "PK\x03\x04":
		return readWorkbook(t.file, size, t.options.Sheet, yield)
	case "\xd0\xcf\x11\xe0":
		return errNotWorkbook
	}
	text := bufio.NewReader(textfile.Decode(io.NewSectionReader(t.file, 0, size)))
	if start, _ := text.Peek(3); string(start) == "\ufeff" {
		_, _ = text.Discard(3) // they have been peeked at
	}
	start, _ := text.Peek(1024) // a shorter file has less, and a failed read fails again below
	switch start = bytes.TrimSpace(start); {
	case bytes.HasPrefix(start, []byte("{")), bytes.HasPrefix(start, []byte("[")) && bytes.IndexAny(bytes.TrimSpace(start[1:]), "{]") == 0:
		return readJSON(text, yield)
	default:
		return readCSV(text, t.options.Encoding, yield)
	}
}
