package cmd

import (
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/tui"
)

func newTUI(a *app) *cobra.Command {
	var options tui.Options
	command := &cobra.Command{
		Use:   "tui [QUEUE]",
		Short: "Open the console: queues, causes, messages and actions",
		Example: `  dlqctl tui
  dlqctl tui orders.dlq --read-only`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if !hasScreen() {
				return exit.Usagef("the console needs a terminal (with ssh, docker or kubectl, add -t).\n" +
					"Without one, use `dlqctl queues`, `dlqctl causes QUEUE`, `dlqctl list QUEUE`, `dlqctl show ID` and `dlqctl redrive QUEUE`")
			}
			service, err := a.openTriage(command.Context())
			if err != nil {
				return err
			}
			defer service.Close()
			if len(args) == 1 {
				options.Queue = args[0]
			}
			// It stays on the terminal behind the console, which shows it too.
			if err := a.sayElsewhere(command, service, args); err != nil {
				return err
			}
			return tui.Run(command.Context(), service, options)
		},
	}
	command.Flags().BoolVar(&options.ReadOnly, "read-only", false, "remove the keys that act")
	return command
}

func hasScreen() bool {
	return term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stdout.Fd())) && os.Getenv("TERM") != "dumb"
}
