package cmd

import (
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/triage"
)

func newExport(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "export QUEUE [ID...] --output FILE",
		Short:   "Copy messages to a JSON Lines file, unmasked and without loss",
		Example: "  dlqctl export orders.dlq --filter cause:9c1e --output orders.jsonl --reason 'for the vendor'",
	}
	v := newSelectingVerb(a, triage.Export, command)
	command.Flags().StringVarP(&v.request.File, "output", "o", "", "the file to write; it must not exist")
	_ = command.MarkFlagRequired("output") // fails only for an unknown flag
	return command
}
