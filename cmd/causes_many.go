package cmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// runCausesOfMany reads every dead-letter queue that is safe to read, or those of one name in every vhost.
// A refusal is named and is no failure.
func runCausesOfMany(ctx context.Context, a *app, service *triage.Service, named []string, flags listing) error {
	if flags.collect || flags.force {
		return exit.Usagef("--collect and --force take one queue in one vhost")
	}
	survey, err := a.survey(ctx, service, len(named) > 0)
	if err = cmp.Or(err, requireSomewhere(survey, named...)); err != nil {
		return err
	}
	var all []timedCause
	failures, unread := survey.Failures, 0
	for _, queue := range survey.Queues {
		if len(named) > 0 && queue.Name != named[0] {
			continue
		}
		causes, err := a.causesOf(ctx, service.InVhost(queue.Vhost), queue, flags)
		all = append(all, causes...)
		var refused *triage.RefusedError
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.As(err, &refused):
			unread++
			a.sayf("Not read: %s, with %s: %s.\n  %s", a.inVhost(queue.Vhost, queue.Name), output.Counted(queue.Ready, "message"), refused.Reason, refused.WayForward)
		case err != nil:
			failures = append(failures, fmt.Errorf("%s: %w", a.inVhost(queue.Vhost, queue.Name), err))
		}
	}
	slices.SortStableFunc(all, func(a, b timedCause) int { return cmp.Compare(b.Count, a.Count) })
	columns, queue := causeColumns(), textColumn("QUEUE", func(c timedCause) string { return c.Queue })
	if output.TerminalWidth(a.stdout) > 0 { // the error needs the room
		columns = slices.DeleteFunc(columns, func(c output.Column[timedCause]) bool {
			return slices.Contains([]string{"FIRST", "ORIGIN", "DECISION"}, c.Title)
		})
		columns = slices.Insert(columns, 0, queue)
	} else {
		columns = append(columns, queue)
	}
	if len(all) == 0 && unread+len(failures) == 0 {
		a.sayf("No dead letter was found.")
	}
	return errors.Join(append(failures, output.Print(a.stdout, a.asJSON, all, withVhost(a, func(c timedCause) string { return c.Vhost }, columns...)...))...)
}

func (a *app) causesOf(ctx context.Context, service *triage.Service, queue triage.Queue, flags listing) ([]timedCause, error) {
	if queue.Ready+queue.InCustody+queue.Consumers == 0 && queue.Unavailable == "" {
		// Only a filter can ask for messages that have left, and only a queue that was scanned has any.
		if flags.filter == "" {
			return nil, nil
		}
		if last, err := service.LastScan(ctx, queue.Name); err != nil || last.At.IsZero() {
			return nil, err
		}
	}
	partial, err := a.refresh(ctx, service, queue.Name, flags.look, flags.consent, false)
	if err != nil {
		return nil, err
	}
	causes, err := a.timedCauses(ctx, service, queue.Name, flags.filter)
	if err != nil {
		return nil, err
	}
	return causes, flags.conclude(a, partial)
}
