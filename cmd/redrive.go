package cmd

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/triage"
)

func newRedrive(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "redrive QUEUE [ID...]",
		Short: "Send messages back to the queue where each failed",
		Example: `  dlqctl redrive orders.dlq --filter cause:9c1e --canary 5 --reason 'the vendor is back'
  dlqctl redrive orders.dlq --all --to orders.v2 --rate 50 --dry-run
  dlqctl redrive orders.dlq --filter error:currency --jq '.data.currency = "USD"'
  dlqctl redrive orders.dlq --filter error:schema --set-header version=2 --drop-header x-legacy`,
	}
	v := newSelectingVerb(a, triage.Redrive, command)
	v.addRouteFlags(command)
	v.addHeaderFlags(command)
	flags := command.Flags()
	flags.IntVar(&v.request.Rate, "rate", 0, "send at most N messages a second")
	flags.IntVar(&v.request.Canary, "canary", 0, "send N first, go on only if they succeed, and stop when too many come back")
	flags.DurationVar(&v.request.CanaryWait, "canary-wait", 30*time.Second, "how long to wait for the canary's evidence")
	flags.StringVar(&v.request.JQ, "jq", "", "rewrite each decoded body with this program; the originals are kept")
	return command
}

func (v *verb) addRouteFlags(command *cobra.Command) {
	command.Flags().StringVar(&v.request.To, "to", "", "send to this queue and not to the origin")
	command.Flags().BoolVar(&v.request.ViaExchange, "via-exchange", false, "publish to the first exchange with the first routing key; other subscribers get a copy")
}

// addHeaderFlags reads its flags before the command's own PreRunE checks the request.
func (v *verb) addHeaderFlags(command *cobra.Command) {
	flags, changes, check := command.Flags(), &v.request.Headers, command.PreRunE
	settings := flags.StringArray("set-header", nil, "send with this header, as NAME=TEXT; may be repeated")
	flags.StringArrayVar(&changes.Drop, "drop-header", nil, "send without this header; may be repeated")
	command.PreRunE = func(command *cobra.Command, args []string) error {
		changes.Set = map[string]string{}
		for _, setting := range *settings {
			name, text, found := strings.Cut(setting, "=")
			if !found {
				return exit.Usagef("--set-header takes NAME=TEXT, such as version=2")
			}
			if _, twice := changes.Set[name]; twice {
				return exit.Usagef("--set-header names %q twice", name)
			}
			changes.Set[name] = text
		}
		return check(command, args)
	}
}
