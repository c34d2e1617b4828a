package filter

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	decimal  = regexp.MustCompile(`^[+-]?(\d{1,40}(\.\d{1,40})?|\.\d{1,40})$`)
	sizeText = regexp.MustCompile(`^(\d{1,15}(?:\.\d{1,6})?)([a-z]*)$`)
	agePart  = regexp.MustCompile(`^(\d{1,12}(?:\.\d{1,9})?) ?([a-z]+) ?`)

	sizeUnits = map[string]float64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9,
		"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30,
	}
	ageUnits = map[string]time.Duration{
		"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "min": time.Minute, "h": time.Hour, "d": day, "w": 7 * day,
	}
)

const (
	day    = 24 * time.Hour
	maxAge = 100 * 365 * day
)

// ParseAge reads a length of time such as 90d, 2h, 1h30m or 2w.
func ParseAge(s string) (time.Duration, error) {
	var total float64
	// A capital M is left as it is, and refused: whoever writes it may mean months.
	rest := strings.NewReplacer("S", "s", "H", "h", "D", "d", "W", "w").Replace(strings.TrimSpace(s))
	for {
		part := agePart.FindStringSubmatch(rest)
		if part == nil || ageUnits[part[2]] == 0 {
			return 0, fmt.Errorf("%.40q is not a length of time; write a number and s, m, h, d or w", s)
		}
		count, _ := strconv.ParseFloat(part[1], 64) // the pattern admits only numbers
		if total += count * float64(ageUnits[part[2]]); total > float64(maxAge) {
			return 0, fmt.Errorf("%.40q is more than 100 years; write a shorter time", s)
		}
		if rest = rest[len(part[0]):]; rest == "" {
			return time.Duration(math.Round(total)), nil
		}
	}
}

func checkAge(t *Term) (err error) {
	if !t.Op.orders() {
		return errors.New("age takes < or >")
	}
	t.Age, err = ParseAge(t.Value)
	return err
}

// checkFailed reads a time without a zone as UTC, which is how every time is printed.
func checkFailed(t *Term) (err error) {
	if !t.Op.orders() {
		return errors.New("failed takes < or >")
	}
	text := strings.Replace(strings.ToUpper(strings.TrimSpace(t.Value)), " ", "T", 1)
	for _, clock := range []string{"", "T15:04", "T15:04:05"} {
		for _, zone := range []string{"", "Z07:00", "Z0700", "Z07"} {
			if t.Time, err = time.Parse(time.DateOnly+clock+zone, text); err == nil {
				t.Time = t.Time.UTC()
				return nil
			}
		}
	}
	return errors.New("failed takes a date, or a date and a time, in UTC unless a zone such as +01:00 follows")
}

func checkHex(t *Term) error {
	if t.Value = strings.ToLower(t.Value); strings.Trim(t.Value, "0123456789abcdef") != "" {
		return fmt.Errorf("%s takes the first hex digits of an id", t.Key)
	}
	return nil
}

func checkCount(t *Term) error {
	n, err := strconv.ParseUint(t.Value, 10, 31)
	if err != nil {
		return fmt.Errorf("%s takes a whole number", t.Key)
	}
	t.Number = strconv.FormatUint(n, 10)
	return nil
}

func checkSize(t *Term) error {
	if parts := sizeText.FindStringSubmatch(strings.ToLower(t.Value)); parts != nil && sizeUnits[parts[2]] > 0 {
		count, _ := strconv.ParseFloat(parts[1], 64) // the pattern admits only numbers
		if size := math.Round(count * sizeUnits[parts[2]]); size < 1e15 {
			t.Number = strconv.FormatInt(int64(size), 10)
			return nil
		}
	}
	return errors.New("size takes a number of bytes, KiB, MiB or GiB")
}

func checkField(t *Term) error {
	if decimal.MatchString(t.Value) {
		t.Number = strings.TrimPrefix(t.Value, "+")
	}
	switch {
	case t.Op.orders() && len(t.Path) == 0:
		return fmt.Errorf("%s needs a path into the body", t.Op)
	case t.Op.orders() && t.Number == "":
		return fmt.Errorf("%s needs a plain number of at most 40 digits", t.Op)
	default:
		return nil
	}
}
