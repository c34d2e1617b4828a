package tape

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

const maxColumns = 1 << 14

var errStopReading = errors.New("enough was read")

// readWorkbook reads the named sheet, or else the one visible sheet that has a tape's header.
func readWorkbook(file io.ReaderAt, size int64, name string, yield func(record) error) error {
	w, err := openWorkbook(file, size)
	if err != nil {
		return err
	}
	var found []sheet
	for _, s := range w.sheets {
		if (name == "" && s.hidden) || (name != "" && !strings.EqualFold(name, s.name)) {
			continue
		}
		if err := w.records(s, func(record) error { return errStopReading }); errors.Is(err, errNoHeader) && name == "" {
			continue
		} else if errors.Is(err, errNotWorkbook) {
			return err
		}
		found = append(found, s)
	}
	switch {
	case len(found) == 1:
		return w.records(found[0], yield)
	case len(found) > 1:
		return fmt.Errorf("the sheets %.40q and %.40q both look like tapes; give the import a sheet", found[0].name, found[1].name)
	case name != "":
		return fmt.Errorf("it has no sheet %.40q", name)
	default:
		return errNoHeader
	}
}

func (w *workbook) records(s sheet, yield func(record) error) error {
	var columns layout
	err := w.rows(s, func(line int, cells []string) (err error) {
		if !columns.isHeader() {
			if columns, err = newLayout(cells); columns.isHeader() {
				return errors.Join(err, columns.requireFields())
			} else if line >= maxHeaderLine {
				return errNoHeader
			}
			return nil
		}
		for ; columns.width < len(cells); columns.width++ { // in a sheet, extra cells are a note beside the table; only in CSV can they shift values
			columns.unnamed = append(columns.unnamed, columns.width)
		}
		r, isLoan := columns.row(line, cells)
		for f, value := range r.values {
			if value == noResult {
				r.problem = fmt.Errorf("%s is a formula that failed, or whose result was not saved", field(f))
			}
		}
		for _, f := range []field{firstDue, nextDue} { // a date that lost its format still counts from the workbook's first day
			if serial, err := strconv.Atoi(r.values[f]); err == nil && len(r.values[f]) == 5 {
				r.values[f] = format{date: true}.text(float64(serial), w.from1904)
			}
		}
		if !isLoan {
			return nil
		}
		return yield(r)
	})
	if err == nil && !columns.isHeader() {
		return errNoHeader
	}
	return err
}

// rows yields each row's cells as text that means what the sheet shows.
func (w *workbook) rows(s sheet, yield func(line int, cells []string) error) error {
	var cells []string
	var c cell
	var inline richText
	line, column := 0, 0
	return w.walk(s.part, maxSheetBytes, func(e element) error {
		switch inline.add(e); {
		case e.name == "row" && e.opens:
			stated, _ := strconv.ParseInt(e.get("r"), 10, 24) // without one, it is the next
			line, column, cells = max(line+1, int(stated)), 0, cells[:0]
		case e.name == "row":
			return yield(line, cells)
		case e.name == "c" && e.opens:
			if column = max(column+1, columnOf(e.get("r"))); column > maxColumns {
				return errNotWorkbook
			}
			c = cell{kind: e.get("t"), style: e.get("s")}
		case e.name == "f":
			c.formula = true
		case e.name == "v" && !e.opens:
			c.value = e.text
		case e.name == "is" && !e.opens:
			c.value = inline.take()
		case e.name == "c":
			if text := w.cellText(c); text != "" && column > len(cells) {
				cells = append(append(cells, make([]string, column-1-len(cells))...), text)
			}
		}
		return nil
	})
}

// columnOf counts from 1 in a reference such as AB12.
func columnOf(reference string) (column int) {
	for _, letter := range reference {
		if letter < 'A' || letter > 'Z' || column > maxColumns {
			break
		}
		column = 26*column + int(letter-'A') + 1
	}
	return column
}
