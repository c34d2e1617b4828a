package cmd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/config"
	"github.com/dlqctl/dlqctl/internal/drill"
	"github.com/dlqctl/dlqctl/internal/exit"
	"github.com/dlqctl/dlqctl/internal/output"
)

func newDrill(a *app) *cobra.Command {
	var list bool
	command := &cobra.Command{
		Use:   "drill [SCENARIO...]",
		Short: "Break real consumers on purpose, and check that nothing is lost or done twice",
		Long: `Runs the named scenarios, or all of them, on the broker and the database in your settings.
A drill works on queues and a schema of its own, and removes them. It exits 3 when a check fails.`,
		Example: `  dlqctl drill --list
  dlqctl drill kill-consumer`,
		RunE: func(command *cobra.Command, names []string) error {
			scenarios, err := drill.Choose(names...)
			if err != nil {
				return err
			}
			if list {
				return output.Print(a.stdout, a.asJSON, scenarios,
					output.Column[drill.Scenario]{Title: "SCENARIO", Value: func(s drill.Scenario) string { return s.Name }},
					output.Column[drill.Scenario]{Title: "HYPOTHESIS", Value: func(s drill.Scenario) string { return s.Hypothesis }})
			}
			return runDrill(command.Context(), a, scenarios)
		},
	}
	command.Flags().BoolVar(&list, "list", false, "list the scenarios and run none")
	return command
}

func runDrill(ctx context.Context, a *app, scenarios []drill.Scenario) error {
	servers, err := settings[config.Servers](a)
	if err != nil {
		return err
	}
	executable, err := os.Executable()
	if err != nil {
		return fmt.Errorf("find this program, to start serve from it: %w", err)
	}
	var failed []string
	for _, scenario := range scenarios {
		a.sayf("%s: %s", scenario.Name, scenario.Hypothesis)
		result, err := scenario.Run(ctx, drill.Options{Servers: servers, Executable: executable, Progress: a.sayf})
		if len(result.Checks) > 0 { // also when only the clean-up failed
			err = errors.Join(err, printDrillResult(a, result))
		}
		if err != nil {
			return err
		}
		if !result.Passed {
			failed = append(failed, scenario.Name)
		}
	}
	if len(failed) > 0 {
		return exit.Findingf("the hypothesis did not hold in %s", strings.Join(failed, ", "))
	}
	a.sayf("%s passed.", output.Counted(len(scenarios), "scenario"))
	return nil
}

func printDrillResult(a *app, result drill.Result) error {
	if a.asJSON {
		return output.JSON(a.stdout, result)
	}
	type column = output.Column[drill.Check]
	return output.Print(a.stdout, false, result.Checks,
		column{Title: "SCENARIO", Value: func(drill.Check) string { return result.Scenario }},
		column{Title: "CHECK", Value: func(c drill.Check) string { return c.Name }},
		column{Title: "EXPECTED", Value: func(c drill.Check) string { return c.Expected }, Right: true},
		column{Title: "OBSERVED", Value: func(c drill.Check) string { return c.Observed }, Right: true},
		column{Title: "RESULT", Value: func(c drill.Check) string {
			if c.Passed {
				return "passed"
			}
			return "FAILED"
		}})
}
