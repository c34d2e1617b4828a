package cmd

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/app/demo"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/tui"
)

func newDemo(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Make real messages fail on private servers, and open the console on them",
		Long: `Make real messages fail on private servers, and open the console on them.
Without a terminal it plays the incident through by itself, and checks each step.

It ignores the usual settings. "make demo" starts servers for it, and names them
in DLQCTL_DEV_RABBITMQ_URL, DLQCTL_DEV_MANAGEMENT_URL and DLQCTL_DEV_DATABASE_URL.`,
		Example: `  make demo
  make demo | cat`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return runDemo(command.Context(), a) },
	}
}

func runDemo(ctx context.Context, a *app) (err error) {
	servers, err := tempenv.FromEnvironment()
	if err != nil {
		return err
	}
	a.sayf("Starting serve and the stand-in vendors, and sending orders and payments.")
	d, err := demo.Start(ctx, servers, validateBody)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	if a.asJSON || !hasScreen() {
		return d.RunUnattended(ctx, a.printStep)
	}
	if err := d.Prepare(ctx, a.printStep); err != nil {
		return err
	}
	return tui.Run(ctx, d.Triage, tui.Options{})
}

func (a *app) printStep(step demo.Step) error {
	if a.asJSON {
		return output.JSON(a.stdout, step)
	}
	verdict := "ok"
	if !step.Happened {
		verdict = "FAILED"
	}
	_, err := fmt.Fprintf(a.stdout, "%s: %s\n  %s\n", step.Name, verdict, strings.Join(step.Observed, "\n  "))
	return err
}
