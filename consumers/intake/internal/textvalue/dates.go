package textvalue

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

var (
	clockTime   = lazyRegexp(`(?i)[T ,]+\d{1,2}:\d{2}(:\d{2}(\.\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d{2}:?\d{2})?$`)
	ordinal     = lazyRegexp(`(?i)(\d)(st|nd|rd|th)\b`)
	numericDate = lazyRegexp(`^(\d{1,2})([/.-]) ?(\d{1,2})[/.-] ?(\d{4}|\d{2})$`)
	serialDate  = lazyRegexp(`^\d{5}(\.0+)?$`)

	namedLayouts = []string{
		"2006 1 2", "20060102", "Jan 2 2006", "January 2 2006", "2 Jan 2006", "2 January 2006", "2 Jan 06", "Jan 2 06",
		"Monday January 2 2006", "Mon Jan 2 2006", "Monday 2 January 2006", "Mon 2 Jan 2006", "2006 Jan 2",
	}
	errNoDate = errors.New("is not a date, such as 2026-01-31")
)

func withoutTime(text string) string {
	return clockTime().ReplaceAllString(strings.TrimSpace(text), "")
}

// DateOrder is the order that a date shows its file to use, if it does. Only those who put the day first write dots.
func DateOrder(text string) string {
	found := numericDate().FindStringSubmatch(withoutTime(text))
	if found == nil {
		return ""
	}
	first, _ := strconv.Atoi(found[1])
	second, _ := strconv.Atoi(found[3])
	switch {
	case second > 12 && first <= 12:
		return "MDY"
	case first > 12 && second <= 12, found[2] == ".":
		return "DMY"
	default:
		return ""
	}
}

// Date reads a day, and drops any time of day.
func (s Style) Date(text string) (time.Time, error) {
	text = withoutTime(text)
	if serialDate().MatchString(text) { // a spreadsheet's cell that lost its format
		days, _ := strconv.Atoi(text[:5])
		return time.Date(1899, 12, 30+days, 0, 0, 0, 0, time.UTC), nil
	}
	layouts := namedLayouts
	if found := numericDate().FindStringSubmatch(text); found != nil {
		switch {
		case s.DateOrder == "DMY":
			layouts = []string{"2 1 2006", "2 1 06"}
		case s.DateOrder == "MDY", strings.TrimLeft(found[1], "0") == strings.TrimLeft(found[3], "0"):
			layouts = []string{"1 2 2006", "1 2 06"}
		default:
			return time.Time{}, ErrDateOrder
		}
	}
	words := strings.FieldsFunc(ordinal().ReplaceAllString(text, "$1"), func(r rune) bool { return strings.ContainsRune(" \u00a0,./-", r) })
	for i, word := range words {
		if strings.EqualFold(word, "Sept") {
			words[i] = "Sep"
		}
	}
	for _, layout := range layouts {
		if day, err := time.Parse(layout, strings.Join(words, " ")); err == nil {
			return day, nil
		}
	}
	return time.Time{}, errNoDate
}
