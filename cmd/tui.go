package cmd

import (
	"errors"
	"fmt"
	"os"
	"regexp"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/triage"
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
			return runConsole(command, a, options)
		},
	}
	command.Flags().BoolVar(&options.ReadOnly, "read-only", false, "remove the keys that act")
	a.addAllVhosts(command)
	return command
}

// runConsole shows one console after another, as the user switches context. A context that does not answer leaves the last one open.
func runConsole(command *cobra.Command, a *app, options tui.Options) error {
	service, err := a.openForConsole(command, options.Queue)
	if err != nil {
		return err
	}
	defer func() { service.Close() }()
	var failure error
	for {
		options.AllVhosts = a.target.allVhosts
		names, _ := contextNames(command, nil, "")
		next, err := tui.RunWithContexts(command.Context(), service, options, names, failure)
		if err != nil || next == "" {
			return err
		}
		options.Queue = ""
		other := a.inContext(next)
		opened, err := other.openForConsole(command, "")
		if failure = nil; err != nil {
			failure = fmt.Errorf("could not switch to context %q: %w", next, err)
			continue
		}
		service.Close()
		a, service = other, opened
	}
}

func (a *app) openForConsole(command *cobra.Command, queue string) (*triage.Service, error) {
	servers, err := a.servers(command.Context())
	if err != nil {
		return nil, err
	}
	a.target.allVhosts = a.target.allVhosts || (servers.ManagementURL != "" && !broker.NamesVhost(servers.RabbitMQURL))
	service, err := a.openTriageOrOffer(command.Context())
	if err != nil {
		return nil, err
	}
	// It stays on the terminal behind the console, which shows it too.
	if err := a.sayElsewhere(command, service, []string{queue}); err != nil {
		service.Close()
		return nil, err
	}
	return service, nil
}

// inContext keeps no flag that was given for the first broker, so that its login goes to no other host.
func (a *app) inContext(name string) *app {
	other := *a
	other.target, other.overrides = target{}, map[string]*string{}
	for variable := range a.overrides {
		other.overrides[variable] = new("")
	}
	other.overrides[contextVariable], other.overrides["DLQCTL_OPERATOR"] = &name, a.overrides["DLQCTL_OPERATOR"]
	return &other
}

func hasScreen() bool {
	return term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stdout.Fd())) && os.Getenv("TERM") != "dumb"
}
