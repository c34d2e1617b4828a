package cmd

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

func newCauses(a *app) *cobra.Command {
	var flags listing
	command := &cobra.Command{
		Use:   "causes [QUEUE]",
		Short: "Group messages by why they died: in one queue, or in every one that is safe to read",
		Example: `  dlqctl causes --all-vhosts
  dlqctl causes orders.dlq
  dlqctl causes error --filter origin:billing`,
		Args: takes(0, 1, "at most one queue"),
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, args []string) error {
			if len(args) == 0 || a.target.allVhosts {
				return runCausesOfMany(ctx, a, service, args, flags)
			}
			return runCauses(ctx, a, service, args[0], flags)
		}),
	}
	flags.addFlags(command)
	a.addAllVhosts(command)
	return command
}

func runCauses(ctx context.Context, a *app, service *triage.Service, queue string, flags listing) error {
	partial, err := a.refresh(ctx, service, queue, flags.look, flags.consent, false)
	if err != nil {
		return err
	}
	causes, err := a.timedCauses(ctx, service, queue, flags.filter)
	if err != nil {
		return err
	}
	if err := output.Print(a.stdout, a.asJSON, causes, causeColumns()...); err != nil {
		return err
	}
	if len(causes) == 0 {
		flags.sayEmpty(a, queue)
	}
	return flags.conclude(a, partial)
}

func causeColumns() []output.Column[timedCause] {
	return []output.Column[timedCause]{
		textColumn("CAUSE", func(c timedCause) string { return c.ID }),
		numberColumn("COUNT", func(c timedCause) int { return c.Count }),
		failureColumn("FIRST", func(c timedCause) (time.Time, triage.TimeSource) { return c.FirstSeen, c.first }),
		failureColumn("LAST", func(c timedCause) (time.Time, triage.TimeSource) { return c.LastSeen, c.last }),
		textColumn("ORIGIN", func(c timedCause) string { return c.Origin }),
		textColumn("DECISION", func(c timedCause) string { return c.Decision }),
		{Title: "ERROR", Flexible: true, Value: func(c timedCause) string { return c.Error }, Short: timedCause.Summary},
	}
}
