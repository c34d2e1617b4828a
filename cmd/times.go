package cmd

import (
	"context"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// failureColumn is an ageColumn that, on a terminal, marks a time that nothing recorded as a failure's, as the console does.
func failureColumn[T any](title string, value func(T) (time.Time, triage.TimeSource)) output.Column[T] {
	column := ageColumn(title, func(row T) time.Time {
		at, _ := value(row)
		return at
	})
	column.Short = func(row T) string {
		switch at, source := value(row); source {
		case triage.TimeOfFailure:
			return output.Age(at)
		case triage.TimeOfMessage:
			return "~" + output.Age(at)
		case triage.TimeOfScan:
			return "unknown"
		}
		return "" // it was not looked up
	}
	return column
}

// timedCausesAtMost bounds the lookups, of which each cause takes two. The smaller causes show no time on a terminal.
const timedCausesAtMost = 200

// timedCause knows what a cause's first and last time rest on. Its JSON is the cause's.
type timedCause struct {
	triage.Cause
	first, last triage.TimeSource
}

// timedCauses looks up each cause's oldest and newest message, but only for a terminal: nothing else shows the result.
func (a *app) timedCauses(ctx context.Context, service *triage.Service, queue, filter string) ([]timedCause, error) {
	causes, err := service.Causes(ctx, queue, filter)
	if err != nil {
		return nil, err
	}
	sourceOf := func(cause triage.Cause, newest bool) (triage.TimeSource, error) {
		query := triage.Query{Queue: queue, Filter: "cause:" + cause.ID + " " + filter, Sort: triage.ByFailedAt, Descending: newest, Limit: 1}
		messages, err := service.Messages(ctx, query)
		if exit.Code(err) == exit.Usage { // the filter had no room for one more term
			return "", nil
		}
		if len(messages) == 0 {
			return "", err
		}
		return messages[0].TimeSource, err
	}
	shown := !a.asJSON && output.TerminalWidth(a.stdout) > 0
	timed := make([]timedCause, len(causes))
	for i, cause := range causes {
		row := &timed[i]
		if row.Cause = cause; !shown || i >= timedCausesAtMost {
			continue
		}
		if row.last, err = sourceOf(cause, true); err != nil {
			return nil, err
		}
		if row.first = row.last; cause.Count > 1 {
			if row.first, err = sourceOf(cause, false); err != nil {
				return nil, err
			}
		}
	}
	return timed, nil
}
