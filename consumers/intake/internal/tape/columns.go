package tape

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"unicode"
)

type field int

const (
	loanID field = iota
	amount
	rate
	term
	firstDue
	borrower
	escrow // the first that a tape may lack
	email
	phone
	address
	appraised
	documents
	fieldCount
)

// headings has each field's own name first. Case, spaces and punctuation do not count.
var headings = [fieldCount][]string{
	loanID:    {"loan_id", "loan number", "loan no", "loan num", "loan"},
	amount:    {"amount", "loan amount", "original amount", "original balance", "principal", "note amount"},
	rate:      {"rate", "interest rate", "note rate"},
	term:      {"term_months", "term", "loan term", "original term", "term years"},
	firstDue:  {"first_due_on", "first due", "first due date", "first payment", "first payment date"},
	borrower:  {"borrower_name", "borrower"},
	escrow:    {"escrow", "monthly escrow", "escrow payment"},
	email:     {"borrower_email", "email"},
	phone:     {"borrower_phone", "phone"},
	address:   {"property_address", "property", "address"},
	appraised: {"appraised_value", "appraisal"},
	documents: {"documents", "document", "files"},
}

func (f field) String() string { return headings[f][0] }

func squeeze(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

var byHeading = sync.OnceValue(func() map[string]field {
	fields := map[string]field{}
	for f, names := range headings {
		for _, name := range names {
			for _, unit := range []string{"", "usd", "percent", "months"} {
				fields[squeeze(name)+unit] = field(f)
			}
		}
	}
	return fields
})

// layout says where a record's fields are.
type layout struct {
	width  int
	places [fieldCount]int // from 1
	names  [fieldCount]string
}

func newLayout(header []string) (l layout, err error) {
	l.width = len(header)
	for i, heading := range header {
		f, known := byHeading()[squeeze(heading)]
		if !known {
			continue
		}
		if l.places[f] > 0 {
			err = fmt.Errorf("the columns %.60q and %.60q are both %s; remove or rename one", l.names[f], heading, f)
		}
		l.places[f], l.names[f] = i+1, heading
	}
	return l, err
}

// isHeader tells the header from a title above it.
func (l layout) isHeader() bool {
	return len(slices.DeleteFunc(l.places[:], func(place int) bool { return place == 0 })) >= 3
}

func (l layout) requireFields() error {
	var missing []string
	for f := range escrow {
		if l.places[f] == 0 {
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
}

func (l layout) record(line int, cells []string) record {
	r := record{line: line}
	for f, place := range l.places {
		if place > 0 && place <= len(cells) {
			r.values[f] = tidy(cells[place-1])
		}
	}
	// Units that a heading gives are those of each bare number below it.
	bare := func(f field) bool { return r.values[f] != "" && strings.Trim(r.values[f], "0123456789., ") == "" }
	if name := strings.ToLower(l.names[rate]); bare(rate) && (strings.Contains(name, "%") || strings.Contains(name, "percent")) {
		r.values[rate] += "%"
	}
	if bare(term) && strings.Contains(strings.ToLower(l.names[term]), "year") {
		r.values[term] += " years"
	}
	return r
}

// tidy drops the space that nobody sees, and the marks that keep a spreadsheet from reading a cell as a number.
func tidy(cell string) string {
	cell = strings.Join(strings.FieldsFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }), " ")
	if inner, isFormula := strings.CutPrefix(cell, `="`); isFormula {
		return strings.TrimSuffix(inner, `"`)
	}
	if len(cell) > 1 && cell[0] == '\'' && strings.ContainsRune("+0123456789", rune(cell[1])) {
		return cell[1:]
	}
	return cell
}
