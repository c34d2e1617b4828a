// Package tape reads loan tapes, CSV or JSON, as spreadsheets and people save them, in flat memory.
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

	"github.com/dlqctl/dlqctl/consumers/intake/internal/spelling"
	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

// Options settle what a tape leaves open.
type Options struct {
	spelling.Style
	Encoding string `json:"encoding,omitempty"`
}

// Tape is a file that has been read through once, and found fit to load.
type Tape struct {
	file    io.ReadSeeker
	options Options
}

// Open learns from the whole file how it writes its values, and refuses it if any column is still ambiguous.
// So a tape that is refused has loaded nothing.
func Open(file io.ReadSeeker, options Options) (*Tape, error) {
	t := &Tape{file, options}
	var marks, orders []string
	doubts, rows := map[error]record{}, 0
	note := func(seen *[]string, sign string) {
		if sign != "" && !slices.Contains(*seen, sign) {
			*seen = append(*seen, sign)
		}
	}
	err := t.records(func(r record) error {
		if rows++; r.problem != nil {
			return nil //nolint:nilerr // a bad row is reported when the loans are read
		}
		for _, f := range []field{amount, escrow, appraised} {
			if _, err := (spelling.Style{Decimal: "."}).Money(r.values[f]); err == nil {
				note(&marks, spelling.DecimalMark(r.values[f]))
			}
		}
		note(&orders, spelling.DateOrder(r.values[firstDue]))
		for _, err := range r.parse(options.Style).problems {
			for _, doubt := range ambiguities {
				if _, seen := doubts[doubt.err]; !seen && errors.Is(err, doubt.err) {
					doubts[doubt.err] = record{line: r.line, problem: err}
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
		if first, seen := doubts[a.err]; seen && a.setting(t.options.Style) == "" {
			return nil, fmt.Errorf("on line %d, column %w; give the import %s", first.line, first.problem, a.remedy)
		}
	}
	return t, nil
}

var ambiguities = []struct {
	err     error
	setting func(spelling.Style) string
	remedy  string
}{
	{spelling.ErrDecimalMark, func(s spelling.Style) string { return s.Decimal }, `a decimal_mark of "." or ","`},
	{spelling.ErrRateUnit, func(s spelling.Style) string { return s.RateUnit }, "a rate_unit of percent or fraction"},
	{spelling.ErrDateOrder, func(s spelling.Style) string { return s.DateOrder }, "a date_order of MDY or DMY"},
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
		p := r.parse(t.options.Style)
		if err := errors.Join(p.problems...); err != nil {
			return yield(Row{Line: r.line, Problem: strings.ReplaceAll(err.Error(), "\n", "; ")})
		}
		return yield(Row{Line: r.line, Loan: p.Loan})
	})
}

func (t *Tape) records(yield func(record) error) error {
	if _, err := t.file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	text := bufio.NewReader(textfile.Decode(t.file))
	if start, _ := text.Peek(3); string(start) == "\ufeff" {
		_, _ = text.Discard(3) // they have been peeked at
	}
	start, _ := text.Peek(1024) // a shorter file has less, and a failed read fails again below
	switch start = bytes.TrimSpace(start); {
	case bytes.HasPrefix(start, []byte("PK\x03\x04")), bytes.HasPrefix(start, []byte("\xd0\xcf\x11\xe0")):
		return errors.New("it is a workbook or an archive; save the sheet as CSV")
	case bytes.HasPrefix(start, []byte("{")), bytes.HasPrefix(start, []byte("[")) && bytes.IndexAny(bytes.TrimSpace(start[1:]), "{]") == 0:
		return readJSON(text, yield)
	default:
		return readCSV(text, t.options.Encoding, yield)
	}
}
