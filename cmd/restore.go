package cmd

import (
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/triage"
)

func newRestore(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "restore QUEUE [ID...]",
		Short: "Put discarded or collected messages back into their queue",
		Example: `  dlqctl restore orders.dlq 3fa1
  dlqctl restore orders.dlq --filter state:collected`,
	}
	v := newSelectingVerb(a, triage.Restore, command)
	// A runbook may pass it to every verb.
	command.Flags().BoolVar(&v.look.cached, "cached", false, "no effect: a restore reads only the store")
	return command
}
