package cmd

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/topology"
)

const cannotChange = "RabbitMQ cannot change them in place, so move their messages, delete them and apply again"

func newTopology(a *app) *cobra.Command {
	var only []string
	var withUsers bool
	apply := &cobra.Command{
		Use:   "apply",
		Short: "Declare the exchanges, queues and bindings that are missing",
		Long: `Declares what is missing, and lists what it created. It never changes or deletes anything:
a queue that exists with other settings is listed with its differences, and the exit code is 1.`,
		Example: `  dlqctl topology apply
  dlqctl topology apply --only vendors,audit`,
		RunE: func(command *cobra.Command, _ []string) error { return runTopologyApply(command.Context(), a, only) },
	}
	diff := &cobra.Command{
		Use:     "diff",
		Short:   "List what is missing on the broker or set up otherwise, and exit 3 if there is any",
		Example: `  dlqctl topology diff --only payments`,
		RunE:    func(command *cobra.Command, _ []string) error { return runTopologyDiff(command.Context(), a, only) },
	}
	export := &cobra.Command{
		Use:   "export",
		Short: "Print the topology as definitions for rabbitmqctl import_definitions",
		Long: `Prints vhosts, exchanges, queues and bindings, and the least permissions for each login in a
RABBITMQ_URL_<GROUP>. It connects to nothing.`,
		Example: `  dlqctl topology export > definitions.json
  dlqctl topology export --users > definitions.json && rabbitmqctl import_definitions definitions.json`,
		RunE: func(*cobra.Command, []string) error {
			places, err := a.places(only...)
			if err != nil {
				return err
			}
			return topology.Export(a.stdout, places, withUsers)
		},
	}
	export.Flags().BoolVar(&withUsers, "users", false, "also define the groups' logins, with the hashes of their passwords")
	for _, command := range []*cobra.Command{apply, diff, export} {
		command.Args = cobra.NoArgs
		command.Flags().StringSliceVar(&only, "only", nil, "only these groups and work queues, each with its family")
	}
	return parent(&cobra.Command{
		Use: "topology", Short: "Manage the platform's exchanges and queues", Example: "  dlqctl topology diff\n  dlqctl topology apply",
	}, apply, diff, export)
}

// vhostOutcome is an outcome and where it was found.
type vhostOutcome struct {
	topology.Outcome
	Vhost string `json:"vhost"`
}

// inEachPlace gathers outcomes up to the first error. The API is nil when no management URL is set.
func (a *app) inEachPlace(only []string, visit func(topology.Place, *broker.Management) ([]topology.Outcome, error)) (all []vhostOutcome, err error) {
	places, err := a.places(only...)
	if err != nil {
		return nil, err
	}
	servers, err := settings[config.Servers](a)
	if err != nil {
		return nil, err
	}
	for _, place := range places {
		var api *broker.Management
		if servers.ManagementURL != "" {
			if api, err = broker.NewManagement(servers.ManagementURL, place.Address); err != nil {
				return all, err
			}
			defer api.Close()
		}
		outcomes, err := visit(place, api)
		for _, outcome := range outcomes {
			all = append(all, vhostOutcome{outcome, place.Address.Vhost()})
		}
		if err != nil {
			return all, err
		}
	}
	return all, nil
}

func (a *app) printOutcomes(outcomes []vhostOutcome) (counts map[topology.State]int, err error) {
	counts = map[topology.State]int{}
	for _, outcome := range outcomes {
		counts[outcome.State]++
	}
	return counts, output.Print(a.stdout, a.asJSON, slices.DeleteFunc(outcomes, func(o vhostOutcome) bool { return o.State == topology.Unchanged }),
		textColumn("STATE", func(o vhostOutcome) string { return string(o.State) }),
		textColumn("OBJECT", func(o vhostOutcome) string { return o.Object }),
		textColumn("NAME", func(o vhostOutcome) string { return o.Name }),
		textColumn("VHOST", func(o vhostOutcome) string { return o.Vhost }),
		textColumn("DIFFERENCES", func(o vhostOutcome) string { return strings.Join(o.Differences, "; ") }))
}

func runTopologyApply(ctx context.Context, a *app, only []string) error {
	outcomes, applyErr := a.inEachPlace(only, func(place topology.Place, api *broker.Management) ([]topology.Outcome, error) {
		conn, err := broker.Dial(ctx, place.Address, "topology apply")
		if err != nil {
			return nil, err
		}
		defer conn.Close()
		return place.Catalogue.Apply(ctx, conn, api)
	})
	if len(outcomes) == 0 {
		return applyErr
	}
	counts, err := a.printOutcomes(outcomes)
	a.sayf("Exchanges and queues: %d created, %d already there.", counts[topology.Created], counts[topology.Unchanged])
	switch {
	case applyErr != nil:
		return applyErr
	case counts[topology.Differs] > 0:
		return fmt.Errorf("%d with other settings, left unchanged; %s", counts[topology.Differs], cannotChange)
	default:
		return err
	}
}

func runTopologyDiff(ctx context.Context, a *app, only []string) error {
	outcomes, err := a.inEachPlace(only, func(place topology.Place, api *broker.Management) ([]topology.Outcome, error) {
		if api == nil {
			return nil, exit.Usagef("RABBITMQ_MANAGEMENT_URL is not set; only the management API shows bindings and policies")
		}
		layout, err := api.Layout(ctx)
		if err != nil {
			return nil, err
		}
		return place.Catalogue.Diff(layout), nil
	})
	if err != nil {
		return err
	}
	if len(outcomes) == 0 {
		a.sayf("The broker agrees with the catalogue.")
		return nil
	}
	counts, err := a.printOutcomes(outcomes)
	if err != nil {
		return err
	}
	return exit.Findingf("%d missing and %d with other settings; `dlqctl topology apply` adds what is missing. As for arguments, %s",
		counts[topology.Missing], counts[topology.Differs], cannotChange)
}
