package cmd

import (
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/triage"
)

func newDiscard(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "discard QUEUE [ID...]",
		Short:   "Take messages out of a queue; restore undoes it until they are pruned",
		Example: "  dlqctl discard orders.dlq --filter tenant:loadtest --expect 120 --reason 'test traffic'",
	}
	newSelectingVerb(a, triage.Discard, command)
	return command
}
