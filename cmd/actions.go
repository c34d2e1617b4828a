package cmd

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

const shownReturns = 5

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
			return a.listActions(ctx, service, actions)
		}),
	}
	command.Flags().UintVar(&limit, "limit", 100, "print only the newest N")
	return command
}

// listActions says what came back below the table, whose columns scripts rely on.
func (a *app) listActions(ctx context.Context, service *triage.Service, actions []triage.Action) (err error) {
	type listed struct {
		triage.Action
		Causes []triage.Return `json:"came_back_causes"`
	}
	rows := make([]listed, len(actions))
	for i, action := range actions {
		if rows[i] = (listed{action, []triage.Return{}}); action.CameBack > 0 {
			if rows[i].Causes, err = service.CameBack(ctx, action.ID); err != nil {
				return err
			}
		}
	}
	if a.asJSON {
		return output.Print(a.stdout, true, rows)
	}
	err = output.Print(a.stdout, false, actions, actionColumns...)
	for _, row := range rows {
		if row.CameBack > 0 {
			a.sayf("%s %s: %s.", row.Kind, row.ID, row.CameBackText())
		}
		for _, r := range row.Causes[:min(len(row.Causes), shownReturns)] {
			a.sayf("  %s", safetext.Line(fmt.Sprintf("%s in %s, cause %s: %s", output.Number(r.Count), r.Queue, r.Cause, safetext.Cut(r.Summary(), 200))))
		}
		if more := len(row.Causes) - shownReturns; more > 0 {
			a.sayf("  and %s, which --json lists", output.Counted(more, "smaller cause"))
		}
	}
	return err
}
