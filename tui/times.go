package tui

import (
	"context"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

var timeNotes = map[triage.TimeSource]string{
	triage.TimeOfMessage: "~ is its own timestamp",
	triage.TimeOfScan:    "no time was recorded",
}

// ageSpan says how long ago a message failed. It never passes off the time of a scan as that.
func ageSpan(at time.Time, source triage.TimeSource) span {
	switch source {
	case triage.TimeOfFailure:
		return span{plain, output.Age(at)}
	case triage.TimeOfMessage:
		return span{plain, "~" + output.Age(at)}
	case triage.TimeOfScan:
		return span{muted, "unknown"}
	}
	return span{}
}

func failureTime(m triage.Message) string {
	switch m.TimeSource {
	case triage.TimeOfMessage:
		return "not recorded; its own timestamp is " + localTime(m.FailedAt)
	case triage.TimeOfScan:
		return "not recorded; before " + localTime(m.FailedAt)
	}
	return joinWithDots(localTime(m.FailedAt), output.Age(m.FailedAt)+" ago")
}

// eventTime marks the time of a death that nothing recorded.
func eventTime(m triage.Message, event triage.Event) string {
	assumed := event.Kind == "death" && event.At.Equal(m.FailedAt)
	if event.At.IsZero() || assumed && m.TimeSource == triage.TimeOfScan {
		return ""
	}
	return when(assumed && m.TimeSource == triage.TimeOfMessage, "~") + localTime(event.At)
}

// causeTimes knows, for the causes that have been on the screen, whether the time of the last failure was recorded or is a guess.
type causeTimes struct {
	read   loader
	newest map[causeKey]newestFailure
}

type newestFailure struct {
	at     time.Time // the cause's, when it was asked
	source triage.TimeSource
}

func (ct *causeTimes) loadMissing(c *console, visible []triage.Cause, filter string) {
	stale := slices.DeleteFunc(slices.Clone(visible), func(row triage.Cause) bool {
		newest, known := ct.newest[keyOfCause(row)]
		return known && newest.at.Equal(row.LastSeen)
	})
	if len(stale) == 0 || !ct.read.mayStart() {
		return
	}
	service := c.service
	load(c, &ct.read, func(ctx context.Context) ([]newestFailure, error) {
		found := make([]newestFailure, len(stale))
		for i, row := range stale {
			query := triage.Query{Queue: row.Queue, Filter: "cause:" + row.ID + " " + filter, Sort: triage.ByFailedAt, Descending: true, Limit: 1}
			messages, err := service.InVhost(row.Vhost).Messages(ctx, query)
			if err != nil {
				return nil, err
			}
			if found[i].at = row.LastSeen; len(messages) > 0 {
				found[i].source = messages[0].TimeSource
			}
		}
		return found, nil
	}, func(found []newestFailure) {
		if ct.newest == nil {
			ct.newest = map[causeKey]newestFailure{}
		}
		for i, row := range stale {
			ct.newest[keyOfCause(row)] = found[i]
		}
	})
}

func (ct *causeTimes) source(row triage.Cause) (source triage.TimeSource, known bool) {
	source = ct.newest[keyOfCause(row)].source
	return source, source != ""
}

func (ct *causeTimes) last(row triage.Cause) span {
	source, _ := ct.source(row)
	return ageSpan(row.LastSeen, source)
}

// describe says when a cause's messages failed.
func (ct *causeTimes) describe(row triage.Cause) string {
	period := "from " + localTime(row.FirstSeen) + " to " + localTime(row.LastSeen)
	if localTime(row.FirstSeen) == localTime(row.LastSeen) {
		period = "at " + localTime(row.LastSeen)
	}
	switch source, _ := ct.source(row); source {
	case triage.TimeOfFailure:
		return "Failed " + period + "."
	case triage.TimeOfMessage:
		return "~ Own timestamps, " + period + ". None says when it failed."
	case triage.TimeOfScan:
		return "Nothing recorded when they failed. It was before " + localTime(row.LastSeen) + "."
	}
	return ""
}
