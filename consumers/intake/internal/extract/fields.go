// Package extract finds a loan's terms in a document's text, each with the words that it rests on: by rules, or with
// an OpenAI-compatible model. It imports only internal packages.
package extract

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/dlqctl/dlqctl/consumers/intake/internal/textvalue"
)

// The fields, as they are stored.
const (
	Amount    = "amount_minor"
	Rate      = "rate_ppm"
	Term      = "term_months"
	Borrower  = "borrower_name"
	Address   = "property_address"
	Appraised = "appraised_value_minor"
	FirstDue  = "first_due_on"
	noteDate  = "note_date"
	maturity  = "maturity_date"
)

// Datapoint is a value and where it stands.
type Datapoint struct {
	Field      string  `json:"field"`
	Value      string  `json:"value"`
	Page       int     `json:"page"`
	Quote      string  `json:"quote"`
	Confidence float64 `json:"confidence"`
}

// Result is what was found in one document.
type Result struct {
	Kind       string      `json:"kind"`
	Extractor  string      `json:"extractor"`
	Version    string      `json:"extractor_version"`
	Datapoints []Datapoint `json:"datapoints"`
}

func (r *Result) add(d Datapoint) {
	if !slices.ContainsFunc(r.Datapoints, func(other Datapoint) bool { return other.Field == d.Field && other.Value == d.Value }) {
		r.Datapoints = append(r.Datapoints, d)
	}
}

// Loan documents are written as in the United States.
var style = textvalue.Style{Decimal: ".", RateUnit: "percent", DateOrder: "MDY"}

// valueForm is how a kind of value looks in a text, and how it is stored.
type valueForm struct {
	pattern   string
	normalise func(string) (string, error)
}

func formatNumber(n int64, err error) (string, error) { return strconv.FormatInt(n, 10), err }

var (
	money   = valueForm{`\$ ?\d(?:[\d,]*\d)?(?:\.\d{2})?`, func(s string) (string, error) { return formatNumber(style.Money(s)) }}
	percent = valueForm{`\d{1,2}(?:\.\d{1,4})? ?(?:%|percent)`, func(s string) (string, error) { return formatNumber(style.Rate(s)) }}
	months  = valueForm{`\d{1,3}[ -]?(?:months?|years?)`, func(s string) (string, error) {
		n, err := textvalue.Term(s)
		return strconv.Itoa(n), err
	}}
	date = valueForm{`[A-Za-z]{3,9}\.? \d{1,2}(?:st|nd|rd|th)?,? \d{4}|\d{1,2}/\d{1,2}/\d{4}|\d{4}-\d{2}-\d{2}`, func(s string) (string, error) {
		day, err := style.Date(s)
		return day.Format(time.DateOnly), err
	}}
	// Up to the end of the line, or the gap before a form's next column.
	words = valueForm{`\S+(?: \S+)*`, func(s string) (string, error) {
		if s = oneLine(s); len(s) > 300 || !strings.ContainsFunc(s, unicode.IsLetter) {
			return "", errors.New("is no name or address")
		}
		return s, nil
	}}
)

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

var abbreviations = map[string]string{
	"street": "st", "avenue": "ave", "road": "rd", "drive": "dr", "boulevard": "blvd", "lane": "ln", "court": "ct", "place": "pl",
	"highway": "hwy", "parkway": "pkwy", "apartment": "apt", "suite": "ste", "north": "n", "south": "s", "east": "e", "west": "w",
}

// Comparable is the same for two stored values that mean the same. Case, accents and punctuation do not count,
// nor the order of a name's words, nor the usual abbreviations in an address.
func Comparable(field, value string) string {
	if field != Borrower && field != Address {
		return value
	}
	bare := strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Mn, r), r == '\'', r == '’':
			return -1
		case unicode.IsLetter(r), unicode.IsDigit(r):
			return unicode.ToLower(r)
		default:
			return ' '
		}
	}, norm.NFD.String(value))
	parts := strings.Fields(bare)
	if field == Borrower {
		slices.Sort(parts)
		return strings.Join(parts, " ")
	}
	for i, part := range parts {
		parts[i] = cmp.Or(abbreviations[part], part)
	}
	return strings.Join(parts, " ")
}
