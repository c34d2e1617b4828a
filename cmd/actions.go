package cmd

import (
	"context"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

var actionColumns = []output.Column[triage.Action]{
	textColumn("ID", func(a triage.Action) string { return a.ID }),
	textColumn("KIND", func(a triage.Action) string { return string(a.Kind) }),
	textColumn("STATE", func(a triage.Action) string { return string(a.State) }),
	numberColumn("SELECTED", func(a triage.Action) int { return a.Selected }),
	numberColumn("DONE", func(a triage.Action) int { return a.Done }),
	numberColumn("FAILED", func(a triage.Action) int { return a.Failed }),
	numberColumn("IN DOUBT", func(a triage.Action) int { return a.InDoubt }),
	ageColumn("AGE", func(a triage.Action) time.Time { return a.StartedAt }),
	textColumn("BY", func(a triage.Action) string { return a.Actor }),
	textColumn("QUEUE", func(a triage.Action) string { return a.Queue }),
	wideColumn("DETAIL", func(a triage.Action) string { return a.Detail }),
}

func newActions(a *app) *cobra.Command {
	var limit uint
	command := &cobra.Command{
		Use:     "actions",
		Short:   "List running, stopped and finished actions, newest first",
		Example: "  dlqctl actions --limit 5",
		Args:    cobra.NoArgs,
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, _ []string) error {
			actions, err := service.Actions(ctx, int(min(limit, math.MaxInt32)))
			if err != nil {
				return err
			}
			if len(actions) == 0 {
				a.sayf("Nobody has acted on this vhost yet.")
			}
			return output.Print(a.stdout, a.asJSON, actions, actionColumns...)
		}),
	}
	command.Flags().UintVar(&limit, "limit", 100, "print only the newest N")
	return command
}
