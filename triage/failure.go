package triage

import (
	"cmp"
	"math"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// TimeSource says what a message's FailedAt is.
type TimeSource string

// The sources of a time, best first.
const (
	TimeOfFailure TimeSource = "failure"   // the broker or a framework recorded when it failed
	TimeOfMessage TimeSource = "timestamp" // its own timestamp: it failed then or later
	TimeOfScan    TimeSource = "scan"      // when it was first seen: it failed then or earlier
)

// sources say what a row's error and time rest on. They are stored, so bits are only ever added.
type sources int16

const (
	timeFromTimestamp sources = 1 << iota
	timeFromScan
	errorFromOutside // the message does not carry it
)

func (s sources) time() TimeSource {
	switch {
	case s&timeFromScan != 0:
		return TimeOfScan
	case s&timeFromTimestamp != 0:
		return TimeOfMessage
	default:
		return TimeOfFailure
	}
}

// wording is an error as the index keeps it.
type wording struct {
	origin, error, root, released string
	shape                         cause.Shape
}

func wordingOf(origin string, report *deadletter.Report) wording {
	w := wording{
		origin: indexText(origin, maxNameBytes),
		error:  indexText(cmp.Or(report.Error, "no reason was recorded"), maxErrorBytes), root: indexText(report.Root, maxErrorBytes),
	}
	w.released, _ = cause.Released(w.origin, w.error)
	w.shape = cause.ShapeOf(w.origin, cause.Root{Type: indexText(report.ErrorType, maxNameBytes), Text: cmp.Or(w.root, w.error)})
	return w
}

// setFailure gives a row that has its origin the error, attempts and time of a report, and returns the error's shape.
func setFailure(row *store.Message, l *incoming, d *description, report *deadletter.Report, seen time.Time) cause.Shape {
	var from sources
	w := d.wording
	if d.unroutable || report.Error != d.report.Error {
		from |= errorFromOutside
	}
	if report.Error != d.report.Error {
		report.SetError(report.ErrorType, report.Error, "")
	}
	if report.Error != d.report.Error || row.Origin != w.origin {
		w = wordingOf(row.Origin, report)
	}
	row.Error, row.Root, row.ReleasedCause = w.error, w.root, w.released
	row.Attempts = min(max(report.Attempts, 0), math.MaxInt32)

	believable := func(at time.Time) bool { return at.Year() >= 2000 && at.Before(seen.Add(24*time.Hour)) }
	if row.FailedAt = report.FailedAt; !believable(row.FailedAt) {
		if row.FailedAt = deadletter.Timestamp(l.message); believable(row.FailedAt) {
			from |= timeFromTimestamp
		} else {
			row.FailedAt, from = seen, from|timeFromScan
		}
	}
	row.Sources = int16(from)
	return w.shape
}

// countRedrives goes by the earlier life of each message. One whose earlier lives this store does not know counts one.
func (x *session) countRedrives(q store.Tables, rows []store.Message, received []*incoming) error {
	var ids []string
	for i := range rows {
		if rows[i].PreviousID != "" {
			ids = append(ids, rows[i].PreviousID)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	earlier, err := q.Redrives(x.work, ids)
	if err != nil {
		return err
	}
	for i := range rows {
		row := &rows[i]
		count := earlier[row.PreviousID]
		if row.PreviousID != "" && received[i].message.Header(broker.HeaderParkedBy) == "" {
			count++
		}
		row.Redrives = max(row.Redrives, count) // its earlier lives may have been pruned since
		earlier[row.ID] = row.Redrives
	}
	return nil
}
