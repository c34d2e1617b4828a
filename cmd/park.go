package cmd

import (
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/triage"
)

func newPark(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "park QUEUE [ID...]",
		Short: "Set messages aside in a parking lot, which is created if there is none",
		Example: `  dlqctl park orders.dlq --filter decision:escalated --reason 'waiting for legal'
  dlqctl park error 3fa1 --to billing.parking`,
	}
	v := newSelectingVerb(a, triage.Park, command)
	command.Flags().StringVar(&v.request.To, "to", "", "an existing queue to park in")
	return command
}
