package cmd

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

func newResume(a *app) *cobra.Command {
	var c consent
	var with triage.RunOptions
	command := &cobra.Command{
		Use:   "resume [ACTION]",
		Short: "Go on with an action; without an id, with every one that was interrupted",
		Example: `  dlqctl resume
  dlqctl resume 7be04c --canary 0 --reason 'checked the canary by hand'`,
		Args: takes(0, 1, "at most one id from `dlqctl actions`"),
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, args []string) error {
			with.Reason = c.reason
			return runResume(ctx, a, service, args, c, with)
		}),
	}
	c.addFlags(command)
	flags := command.Flags()
	rate := flags.Int("rate", 0, "replace the action's rate; 0 is no limit")
	canary := flags.Int("canary", 0, "replace the action's canary; 0 is none")
	command.PreRunE = func(*cobra.Command, []string) error {
		if flags.Changed("rate") {
			with.Rate = rate
		}
		if flags.Changed("canary") {
			with.Canary = canary
		}
		return a.requireConsent(c)
	}
	return command
}

func runResume(ctx context.Context, a *app, service *triage.Service, ids []string, c consent, with triage.RunOptions) error {
	actions, err := resumable(ctx, service, ids)
	if err != nil {
		return err
	}
	if len(actions) == 0 {
		a.sayf("No action was interrupted. One that was stopped is resumed by its id, from `dlqctl actions`.")
		return nil
	}
	if c.dryRun {
		defer a.sayf("Dry run: nothing was changed.")
		return output.Print(a.stdout, a.asJSON, actions, actionColumns...)
	}
	if !c.yes {
		if err := cmp.Or(output.Print(a.stderr, false, actions, actionColumns...), a.ask(ctx, "Resume")); err != nil {
			return err
		}
	}
	var failures []error
	for _, action := range actions {
		meter := a.newMeter()
		with.Progress = meter.showAction
		resumed, err := service.Resume(ctx, action.ID, with)
		meter.clear()
		if errors.Is(err, triage.ErrFinished) {
			a.sayf("%s.", err)
		} else {
			failures = append(failures, a.reportAction(resumed, err))
		}
	}
	return errors.Join(failures...)
}

// resumable returns the named action, or else the interrupted ones, oldest first.
func resumable(ctx context.Context, service *triage.Service, ids []string) ([]triage.Action, error) {
	if len(ids) == 1 {
		action, err := service.Action(ctx, ids[0])
		return []triage.Action{action}, err
	}
	actions, err := service.Interrupted(ctx)
	slices.Reverse(actions)
	return actions, err
}
