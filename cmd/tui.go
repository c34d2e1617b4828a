package cmd

import (
	"errors"
	"os"
	"regexp"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/tui"
)

var mistypedURL = regexp.MustCompile(`^\w+:/+[^/]*@`)

func newTUI(a *app) *cobra.Command {
	var options tui.Options
	command := &cobra.Command{
		Use:   "tui [URL] [QUEUE]",
		Short: "Open the console: queues, causes, messages and actions",
		Example: `  dlqctl tui amqp://user@host
  dlqctl tui https://user@host:15671
  dlqctl tui orders.dlq --read-only`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 && broker.IsURL(args[0]) {
				a.target.url, args = args[0], args[1:]
			}
			// Neither is repeated: a mistyped URL holds a password.
			if len(args) > 1 || (len(args) == 1 && mistypedURL.MatchString(args[0])) {
				return errors.New("tui takes a URL that starts with amqp://, amqps://, http:// or https://, or a queue, or both in that order")
			}
			if len(args) == 1 {
				options.Queue = args[0]
			}
			return nil
		},
		RunE: func(command *cobra.Command, _ []string) error {
			if !hasScreen() {
				return exit.Usagef("the console needs a terminal (with ssh, docker or kubectl, add -t).\n" +
					"Without one, use `dlqctl queues`, `dlqctl causes QUEUE`, `dlqctl list QUEUE`, `dlqctl show ID` and `dlqctl redrive QUEUE`")
			}
			servers, err := a.servers(command.Context())
			if err != nil {
				return err
			}
			a.target.allVhosts = a.target.allVhosts || (servers.ManagementURL != "" && !broker.NamesVhost(servers.RabbitMQURL))
			options.AllVhosts = a.target.allVhosts
			service, err := a.openTriageOrOffer(command.Context())
			if err != nil {
				return err
			}
			defer service.Close()
			// It stays on the terminal behind the console, which shows it too.
			if err := a.sayElsewhere(command, service, []string{options.Queue}); err != nil {
				return err
			}
			return tui.Run(command.Context(), service, options)
		},
	}
	command.Flags().BoolVar(&options.ReadOnly, "read-only", false, "remove the keys that act")
	a.addAllVhosts(command)
	return command
}

func hasScreen() bool {
	return term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stdout.Fd())) && os.Getenv("TERM") != "dumb"
}
