package tape

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// layout says where a record's fields are.
type layout struct {
	width     int
	positions [fieldCount]int // from 1
	names     [fieldCount]string
	meanings  [fieldCount]meaning
	// ignored has the headings that give no field, and unnamed the places of those that are empty.
	ignored []string
	unnamed []int
}

func newLayout(header []string) (l layout, err error) {
	l.width = len(header)
	found := make([]meaning, len(header))
	var named [fieldCount + 1]bool
	for i, heading := range header {
		m, known := meaningOf(heading)
		if !known {
			m.field = fieldCount
		} else if strings.Contains(heading, "%") {
			m.unit = "percent"
		}
		found[i], named[m.field] = m, named[m.field] || !m.fallback
	}
	for i, heading := range header {
		f := found[i].field
		switch {
		case cleanCell(heading) == "":
			l.unnamed = append(l.unnamed, i)
			continue
		case f == fieldCount, found[i].fallback && named[f]:
			l.ignored = append(l.ignored, cleanCell(heading))
			continue
		case l.positions[f] > 0:
			err = fmt.Errorf("the columns %.60q and %.60q are both %s; remove or rename one", l.names[f], heading, f)
		case strings.ContainsFunc(heading, func(r rune) bool { return r != '$' && unicode.Is(unicode.Sc, r) }):
			err = fmt.Errorf("the column %.60q is in another currency, and a tape is read as US dollars", heading)
		}
		l.positions[f], l.names[f], l.meanings[f] = i+1, heading, found[i]
	}
	return l, err
}

// isHeader tells the header from a title above it.
func (l layout) isHeader() bool {
	return len(slices.DeleteFunc(l.positions[:], func(place int) bool { return place == 0 })) >= 3
}

func (l layout) requireFields() error {
	var missing []string
	for f := range escrow {
		if l.positions[f] == 0 {
			missing = append(missing, f.String())
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("it has no column for %s; add or rename them", strings.Join(missing, ", "))
	}
	return nil
}

// record is a row as text, or the reason why it cannot be read.
type record struct {
	line    int
	values  [fieldCount]string
	problem error
	ignored []string
}

func (l layout) record(line int, cells []string) record {
	r := record{line: line, ignored: l.ignored}
	for f, place := range l.positions {
		if place > 0 && place <= len(cells) {
			r.values[f] = cleanCell(cells[place-1])
		}
	}
	for _, place := range l.unnamed {
		if place < len(cells) && isFilled(cells[place]) {
			r.ignored = append(slices.Clip(r.ignored), fmt.Sprintf("column %d, which has no heading", place+1))
		}
	}
	// Units that a heading gives are those of each bare number below it.
	if isBareNumber(r.values[rate]) && l.meanings[rate].unit == "percent" {
		r.values[rate] += "%"
	}
	if unit := l.meanings[term].unit; isBareNumber(r.values[term]) && (unit == "years" || unit == "months") {
		r.values[term] += " " + unit
	}
	return r
}

// row is record for a CSV file or a sheet. An empty row is no loan, and neither is a repeated header, as joined files have.
func (l layout) row(line int, cells []string) (r record, isLoan bool) {
	r = l.record(line, cells)
	if slices.ContainsFunc(cells[min(len(cells), l.width):], isFilled) {
		r.problem = errors.New("it has more cells than the header; put a value that holds the separator in quotes")
	}
	return r, slices.ContainsFunc(cells, isFilled) && r.values[loanID] != cleanCell(l.names[loanID])
}

func isFilled(cell string) bool { return cleanCell(cell) != "" }

func isBareNumber(value string) bool {
	return value != "" && strings.Trim(value, "0123456789., ") == ""
}

// cleanCell drops the space that nobody sees, and the marks that keep a spreadsheet from reading a cell as a number.
func cleanCell(cell string) string {
	cell = strings.Join(strings.FieldsFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }), " ")
	if inner, isFormula := strings.CutPrefix(cell, `="`); isFormula {
		return strings.TrimSuffix(inner, `"`)
	}
	if len(cell) > 1 && cell[0] == '\'' && strings.ContainsRune("+0123456789", rune(cell[1])) {
		return cell[1:]
	}
	return cell
}
