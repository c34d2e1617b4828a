package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/triage"
)

func newStop(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "stop ACTION",
		Short:   "Ask a running action to stop, whoever runs it",
		Example: "  dlqctl stop 7be04c",
		Args:    takes(1, 1, "one id from `dlqctl actions`"),
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, args []string) error {
			if err := service.Stop(ctx, args[0]); err != nil {
				return err
			}
			if action, err := service.Action(ctx, args[0]); err == nil && action.State != triage.Running {
				a.sayf("%s %s is %s.", action.Kind, action.ID, action.State)
				return nil
			}
			a.sayf("Asked it to stop after its current batch; `dlqctl actions` shows when it has.")
			return nil
		}),
	}
}
