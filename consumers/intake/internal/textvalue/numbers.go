// Package textvalue reads amounts, rates, terms and dates as people write them, and never guesses between two
// readings. Its errors quote nothing. It imports nothing of the project.
package textvalue

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

// The errors of an ambiguous value. A field of Style resolves each.
var (
	ErrDecimalMark = errors.New("has a dot that may mark either decimals or thousands")
	ErrRateUnit    = errors.New("may be either a percentage or a fraction")
	ErrDateOrder   = errors.New("may have either the day or the month first")
)

// Style is what is known of how a file writes its values. An empty field is not known.
type Style struct {
	Decimal   string `json:"decimal_mark,omitempty"` // "." or ","
	RateUnit  string `json:"rate_unit,omitempty"`    // "percent" or "fraction"
	DateOrder string `json:"date_order,omitempty"`   // "MDY" or "DMY"
}

func lazyRegexp(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}

var (
	moneyForm = lazyRegexp(`^(?:\$|US\$|USD)?([0-9.,']+)(?:\$|USD)?$`)
	grouped   = lazyRegexp(`^(?:\d+|[1-9]\d{0,2}(?:[.,']\d{3})+|[1-9]\d?(?:,\d{2})+,\d{3})$`)
	rateForm  = lazyRegexp(`^(\d{0,3})(?:[.,](\d+))?(%|PERCENT|PCT)?$`)
	termForm  = lazyRegexp(`^(\d{1,3})(?:[.,]0+)?-?(M|MO|MOS|MONTHS?|Y|YR|YRS|YEARS?)?\.?$`)
)

func upperWithoutSpaces(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return -1
		case r == '’':
			return '\''
		}
		return unicode.ToUpper(r)
	}, text)
}

// parseFixedPoint returns whole.fraction times ten to the power of digits, and whether that is exact. It overlooks the
// rounding errors of a spreadsheet's floating point.
func parseFixedPoint(whole, fraction string, digits int) (int64, bool) {
	fraction += strings.Repeat("0", digits)
	n, err := strconv.ParseInt("0"+whole+fraction[:digits], 10, 64)
	switch rest := fraction[digits:]; {
	case strings.HasPrefix(rest, "999999"):
		return n + 1, err == nil
	case strings.HasPrefix(rest, "000000"):
		return n, err == nil
	default:
		return n, err == nil && strings.Trim(rest, "0") == ""
	}
}

// DecimalMark is the mark that an amount shows its file to use, if it does.
func DecimalMark(text string) string {
	text = strings.TrimRight(upperWithoutSpaces(text), "$USD")
	last := strings.LastIndexAny(text, ".,")
	if last < 0 || (len(text)-last == 4 && (!strings.Contains(text, ".") || !strings.Contains(text, ","))) {
		return ""
	}
	return text[last : last+1]
}

// Money reads dollars, such as $1,234.50, as cents.
func (s Style) Money(text string) (int64, error) {
	found := moneyForm().FindStringSubmatch(upperWithoutSpaces(text))
	if found == nil {
		return 0, errors.New("is not an amount of dollars from zero up")
	}
	whole, fraction, mark := found[1], "", DecimalMark(found[1])
	// One mark before three digits. A comma there groups thousands, unless it is known to mark decimals.
	if mark == "" && strings.Count(whole, ".")+strings.Count(whole, ",") == 1 {
		switch hasDot := strings.Contains(whole, "."); {
		case hasDot && s.Decimal == "":
			return 0, ErrDecimalMark
		case s.Decimal != "" && strings.Contains(whole, s.Decimal):
			mark = s.Decimal
		}
	}
	if mark != "" {
		last := strings.LastIndex(whole, mark)
		whole, fraction = "0"+whole[:last], whole[last+1:]
		if len(whole) > 1 {
			whole = whole[1:]
		}
	}
	cents, exact := parseFixedPoint(strings.NewReplacer(".", "", ",", "", "'", "").Replace(whole), fraction, 2)
	if !grouped().MatchString(whole) || (mark != "" && strings.Contains(whole, mark)) || !exact {
		return 0, errors.New("is not an amount in whole cents")
	}
	return cents, nil
}

// Rate reads a year's interest, such as 6.5%, as millionths. A bare number from 1 up is a percentage.
func (s Style) Rate(text string) (int64, error) {
	found := rateForm().FindStringSubmatch(upperWithoutSpaces(text))
	if found == nil || found[1]+found[2] == "" {
		return 0, errors.New("is not a rate, such as 6.5%")
	}
	digits := 4
	switch below1 := strings.Trim(found[1], "0") == "" && strings.Trim(found[2], "0") != ""; {
	case found[3] != "":
	case s.RateUnit == "fraction":
		digits = 6
	case s.RateUnit == "" && below1:
		return 0, ErrRateUnit
	}
	rate, exact := parseFixedPoint(found[1], found[2], digits)
	if !exact {
		return 0, errors.New("is finer than a ten-thousandth of a percent")
	}
	return rate, nil
}

// Term reads months, or years where it says so.
func Term(text string) (int, error) {
	found := termForm().FindStringSubmatch(upperWithoutSpaces(text))
	if found == nil {
		return 0, errors.New("is not a whole number of months or years")
	}
	months, _ := strconv.Atoi(found[1]) // it is at most three digits
	if strings.HasPrefix(found[2], "Y") {
		months *= 12
	}
	return months, nil
}
