package cmd

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/app/drill"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/topology"
)

type drillOptions struct {
	drill.Options
	list         bool
	live, report string
}

func newDrill(a *app) *cobra.Command {
	var o drillOptions
	command := &cobra.Command{
		Use:   "drill [SCENARIO...]",
		Short: "Break real consumers on purpose, and check that nothing is lost or done twice",
		Long: `Runs the named scenarios, or all of them, on the broker and the database in your settings.
A drill works on queues and a schema of its own, and removes them. It exits 3 when a check fails.`,
		Example: `  dlqctl drill --list
  dlqctl drill kill-consumer broker-cut --seed 7
  dlqctl drill --report game-day.md
  dlqctl drill --live payments.validation`,
		ValidArgsFunction: func(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
			for _, s := range drill.Scenarios() {
				names = append(names, s.Name)
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(command *cobra.Command, names []string) error {
			scenarios, err := drill.Choose(names...)
			switch {
			case err != nil:
				return err
			case o.list:
				return output.Print(a.stdout, a.asJSON, scenarios,
					textColumn("SCENARIO", func(s drill.Scenario) string { return s.Name }),
					textColumn("HYPOTHESIS", func(s drill.Scenario) string { return s.Hypothesis }))
			case command.Flags().Changed("live") && (o.live == "" || len(names) > 0):
				return exit.Usagef("--live takes a work queue, and no scenario")
			case o.StepTimeout <= 0:
				return exit.Usagef("--patience must be above zero, such as 90s")
			case !command.Flags().Changed("seed"):
				o.Seed = rand.Uint64N(1_000_000)
			}
			return runDrill(command.Context(), a, o, scenarios)
		},
	}
	flags := command.Flags()
	flags.BoolVar(&o.list, "list", false, "list the scenarios and run none")
	flags.Uint64Var(&o.Seed, "seed", 0, "put the faults where the run with this seed put them")
	flags.BoolVar(&o.Short, "short", false, "use less load, and each fault once")
	flags.DurationVar(&o.StepTimeout, "patience", 90*time.Second, "how long one step may take before it counts as failed")
	flags.StringVar(&o.report, "report", "", "also write the results to a file: .md for Markdown, .xml for JUnit")
	flags.StringVar(&o.live, "live", "", "send one malformed message through the deployed consumers of this work queue")
	return command
}

func runDrill(ctx context.Context, a *app, o drillOptions, scenarios []drill.Scenario) (err error) {
	if o.Servers, err = a.servers(ctx); err != nil {
		return err
	}
	if o.Servers.PasswordCommand != "" && !broker.HasPassword(o.Servers.RabbitMQURL) {
		return exit.Usagef("a drill hands its login to the consumers that it starts, so it takes no password command; put the password into RABBITMQ_URL")
	}
	if o.Executable, err = os.Executable(); err != nil {
		return fmt.Errorf("find this program, to start serve from it: %w", err)
	}
	o.Progress = a.sayf
	var results []drill.Result
	if o.report != "" {
		write, openErr := openReport(o.report)
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, write(results)) }()
	}
	var failed []string
	keep := func(result drill.Result, err error) error {
		if len(result.Checks) == 0 {
			return err
		}
		if results = append(results, result); !result.Passed {
			failed = append(failed, result.Scenario)
		}
		return errors.Join(err, printDrillResult(a, result)) // also when only the clean-up failed
	}
	if o.live != "" {
		scenarios, err = nil, keep(runLiveDrill(ctx, a, o))
	}
	for i := 0; i < len(scenarios) && err == nil; i++ {
		a.sayf("\n%s: %s", scenarios[i].Name, scenarios[i].Hypothesis)
		err = keep(scenarios[i].Run(ctx, o.Options))
	}
	if err == nil && len(failed) > 0 {
		return exit.Findingf("the hypothesis did not hold in %s; --seed %d repeats the run", strings.Join(failed, ", "), o.Seed)
	}
	return err
}

// openReport finds a wrong path before the drill, and leaves an earlier report until there is a new one.
func openReport(path string) (write func([]drill.Result) error, err error) {
	format, err := drill.Reporter(path)
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o644)
	if err != nil {
		return nil, exit.Usagef("--report: %w", err)
	}
	return func(results []drill.Result) error {
		if len(results) == 0 {
			return file.Close()
		}
		return errors.Join(file.Truncate(0), format(file, results), file.Close())
	}, nil
}

func runLiveDrill(ctx context.Context, a *app, o drillOptions) (drill.Result, error) {
	places, err := a.places(o.live)
	if err != nil {
		return drill.Result{}, err
	}
	place, found := topology.PlaceOf(places, o.live)
	if !found {
		return drill.Result{}, exit.Usagef("%q is a group; --live takes one of its work queues, which docs/queues.md lists", o.live)
	}
	if len(place.Groups) > 0 {
		return drill.Result{}, exit.Usagef("%s has a vhost or a login of its own; for this drill, set RABBITMQ_URL to the same URL", o.live)
	}
	service, err := a.openTriage(ctx)
	if err != nil {
		return drill.Result{}, err
	}
	defer service.Close()
	family, _ := place.Catalogue.Family(o.live)
	return drill.Live(ctx, o.Options, place, family, service)
}

func printDrillResult(a *app, result drill.Result) error {
	defer a.sayf("%s", result.Summary())
	if a.asJSON {
		return output.JSON(a.stdout, result)
	}
	type column = output.Column[drill.Check]
	return output.Print(a.stdout, false, result.Checks,
		column{Title: "SCENARIO", Value: func(drill.Check) string { return result.Scenario }},
		column{Title: "CHECK", Value: func(c drill.Check) string { return c.Name }},
		column{Title: "EXPECTED", Value: func(c drill.Check) string { return c.Expected }, Right: true},
		column{Title: "OBSERVED", Value: func(c drill.Check) string { return c.Observed }, Right: true},
		column{Title: "RESULT", Value: func(c drill.Check) string { return drill.Verdict(c.Passed) }})
}
