package output

import (
	"fmt"
	"strconv"
	"time"
)

// Number writes 1284 as "1,284".
func Number[T int | int32 | int64](n T) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Counted writes "1 message" or "1,284 messages".
func Counted[T int | int32 | int64](n T, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return Number(n) + " " + noun + "s"
}

// Bytes writes a size in binary units.
func Bytes[T int | int32 | int64](n T) string {
	switch size := float64(n); {
	case size < 1<<10:
		return fmt.Sprintf("%d B", n)
	case size < 1<<20:
		return fmt.Sprintf("%.1f KiB", size/(1<<10))
	case size < 1<<30:
		return fmt.Sprintf("%.1f MiB", size/(1<<20))
	default:
		return fmt.Sprintf("%.1f GiB", size/(1<<30))
	}
}

// Span writes a duration in its largest unit, such as "21 min".
func Span(d time.Duration) string {
	switch {
	case d < time.Minute:
		return fmt.Sprintf("%d s", max(0, int(d.Seconds())))
	case d < time.Hour:
		return fmt.Sprintf("%d min", int(d.Minutes()))
	case d < 48*time.Hour:
		return fmt.Sprintf("%d h", int(d.Hours()))
	default:
		return fmt.Sprintf("%d d", int(d.Hours()/24))
	}
}

// Age is the Span since a time, or nothing for the zero time.
func Age(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return Span(time.Since(t))
}

// Timestamp writes a time as RFC 3339 in UTC, or nothing for the zero time.
func Timestamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
