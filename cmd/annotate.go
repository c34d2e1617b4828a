package cmd

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/triage"
)

func newAnnotate(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "annotate QUEUE [ID...]",
		Short: "Put a note or a decision on messages, or on a whole cause",
		Example: `  dlqctl annotate orders.dlq 3fa1 --note 'asked the vendor' --decision investigating
  dlqctl annotate orders.dlq --filter cause:9c1e --note 'the vendor is back' --decision retry`,
	}
	v := newSelectingVerb(a, triage.Annotate, command)
	command.Flags().StringVar(&v.request.Note, "note", "", "what the next person should know")
	command.Flags().StringVar(&v.request.Decision, "decision", "", "one of "+strings.Join(triage.Decisions(), ", "))
	return command
}
