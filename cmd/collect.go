package cmd

import (
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/triage"
)

func newCollect(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "collect QUEUE",
		Short: "Move a whole queue into custody in the store, where any number can be triaged safely",
		Example: `  dlqctl collect orders.dlq --reason 'it has a delivery limit'
  dlqctl collect orders.dlq --dry-run`,
		Args: takes(1, 1, "one queue"),
	}
	v := newVerb(a, triage.Collect, command)
	command.Flags().BoolVar(&v.request.Force, "force", false, "collect a work or retry queue, or one that has consumers")
	command.PreRunE = func(_ *cobra.Command, args []string) error {
		v.request.Queue = args[0]
		return v.check()
	}
	return command
}
