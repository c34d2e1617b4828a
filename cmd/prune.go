package cmd

import (
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/triage"
)

func newPrune(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "prune --older-than AGE",
		Short:   "Delete the stored copies of messages that were sent, discarded or gone long ago",
		Example: "  dlqctl prune --older-than 90d --dry-run",
		Args:    cobra.NoArgs,
	}
	v := newVerb(a, triage.Prune, command)
	age := command.Flags().String("older-than", "", "how long ago, such as 90d")
	_ = command.MarkFlagRequired("older-than") // fails only for an unknown flag
	command.PreRunE = func(*cobra.Command, []string) (err error) {
		if v.request.OlderThan, err = filter.ParseAge(*age); err != nil {
			return exit.Usagef("--older-than: %w", err)
		}
		return v.check()
	}
	return command
}
