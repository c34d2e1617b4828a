package cmd

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/output"
	"github.com/dlqctl/dlqctl/topology"
)

func newTopology(a *app) *cobra.Command {
	var only []string
	apply := &cobra.Command{
		Use:   "apply",
		Short: "Declare the exchanges, queues and bindings that are missing",
		Long: `Declares what is missing, and lists what it created. It never changes or deletes anything:
a queue that exists with other settings is listed with its differences, and the exit code is 1.`,
		Example: `  dlqctl topology apply
  dlqctl topology apply --only vendors,audit`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return runTopologyApply(command.Context(), a, only) },
	}
	apply.Flags().StringSliceVar(&only, "only", nil, "declare only these groups and work queues, each with its family")
	return parent(&cobra.Command{Use: "topology", Short: "Manage the platform's exchanges and queues"}, apply)
}

func runTopologyApply(ctx context.Context, a *app, only []string) error {
	given, err := settings[platformSettings](a)
	if err != nil {
		return err
	}
	catalogue := topology.New(given.Options)
	if len(only) > 0 {
		if catalogue, err = catalogue.Only(only...); err != nil {
			return err
		}
	}
	conn, address, err := given.dial(ctx, "topology apply")
	if err != nil {
		return err
	}
	defer conn.Close()
	var api *broker.Management
	if given.ManagementURL != "" {
		if api, err = broker.NewManagement(given.ManagementURL, address); err != nil {
			return err
		}
		defer api.Close()
	}

	outcomes, applyErr := catalogue.Apply(ctx, conn, api)
	counts := map[topology.State]int{}
	for _, outcome := range outcomes {
		counts[outcome.State]++
	}
	type column = output.Column[topology.Outcome]
	err = output.Print(a.stdout, a.asJSON, slices.DeleteFunc(outcomes, func(o topology.Outcome) bool { return o.State == topology.Unchanged }),
		column{Title: "STATE", Value: func(o topology.Outcome) string { return string(o.State) }},
		column{Title: "OBJECT", Value: func(o topology.Outcome) string { return o.Object }},
		column{Title: "NAME", Value: func(o topology.Outcome) string { return o.Name }},
		column{Title: "DIFFERENCES", Value: func(o topology.Outcome) string { return strings.Join(o.Differences, "; ") }},
	)
	a.sayf("Exchanges and queues in vhost %q: %d created, %d already there.", address.Vhost(), counts[topology.Created], counts[topology.Unchanged])
	switch {
	case applyErr != nil:
		return applyErr
	case counts[topology.Differs] > 0:
		return fmt.Errorf("%d with other settings, left unchanged; RabbitMQ cannot change them in place, "+
			"so move their messages, delete them and apply again", counts[topology.Differs])
	default:
		return err
	}
}
