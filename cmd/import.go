package cmd

import (
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/triage"
)

func newImport(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "import QUEUE FILE",
		Short: "Put the messages of an export file into a queue",
		Example: `  dlqctl import orders.dlq orders.jsonl --reason 'to reproduce it on staging'
  dlqctl import orders.dlq saved.json    # from the management API's get, or rabtap --format json`,
		Args: takes(2, 2, "a queue and a file"),
	}
	v := newVerb(a, triage.Import, command)
	command.Flags().BoolVar(&v.request.Force, "force", false, "import into a queue whose messages are consumed at once")
	command.PreRunE = func(_ *cobra.Command, args []string) error {
		v.request.Queue, v.request.File = args[0], args[1]
		return v.check()
	}
	return command
}
