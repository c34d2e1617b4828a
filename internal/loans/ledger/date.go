package ledger

import (
	"encoding/json"
	"time"
)

// Date is a day as messages write it. Every day in this package is a midnight in UTC.
type Date struct{ time.Time }

// Day makes a day.
func Day(year int, month time.Month, day int) time.Time {
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}

// Today is the day in UTC.
func Today() time.Time { return Day(time.Now().UTC().Date()) }

func (d Date) String() string { return d.Format(time.DateOnly) }

// MarshalJSON writes YYYY-MM-DD.
func (d Date) MarshalJSON() ([]byte, error) { return json.Marshal(d.String()) }

// UnmarshalJSON reads YYYY-MM-DD.
func (d *Date) UnmarshalJSON(data []byte) error {
	var text string
	err := json.Unmarshal(data, &text)
	if err == nil {
		d.Time, err = time.Parse(time.DateOnly, text)
	}
	return err
}

// AddMonths keeps the day of the month, or takes the last day of a month that is too short.
func AddMonths(day time.Time, months int) time.Time {
	last := Day(day.Year(), day.Month()+time.Month(months)+1, 0)
	return Day(last.Year(), last.Month(), min(day.Day(), last.Day()))
}

// DaysBetween counts calendar days.
func DaysBetween(from, to time.Time) int { return int((to.Unix() - from.Unix()) / (24 * 60 * 60)) }

// days360 counts as if every month had 30 days.
func days360(from, to time.Time) int {
	return 360*(to.Year()-from.Year()) + 30*int(to.Month()-from.Month()) + min(to.Day(), 30) - min(from.Day(), 30)
}
