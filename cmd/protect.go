package cmd

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

func newProtect(a *app) *cobra.Command {
	var c consent
	var all, force bool
	command := &cobra.Command{
		Use:   "protect QUEUE...",
		Short: "Lift a dead-letter queue's delivery limit, so that looking is safe",
		Long: `Writes a policy for that one queue: a copy of the policy that it has, with a delivery limit that no number of looks
reaches. No message moves. The policy must stay for as long as the queue holds messages that were looked at.`,
		Example: `  dlqctl protect orders.dlq --reason 'to see why payments fail'
  dlqctl protect --all --all-vhosts --dry-run`,
		Args: takes(0, math.MaxInt, "queues"),
		PreRunE: func(_ *cobra.Command, queues []string) error {
			if all == (len(queues) > 0) {
				return exit.Usagef("give either queues or --all")
			}
			return a.requireConsent(c)
		},
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, queues []string) error {
			plans, unread, err := a.planProtections(ctx, service, queues, force)
			if err != nil {
				return err
			}
			return errors.Join(runProtect(ctx, a, service, plans, c), unread)
		}),
	}
	c.addFlags(command)
	a.addAllVhosts(command)
	command.Flags().BoolVar(&all, "all", false, "every dead-letter queue and parking lot that has a delivery limit")
	command.Flags().BoolVar(&force, "force", false, "also a queue that looks like a work or retry queue")
	return command
}

// planProtections also returns an error for the vhosts that it could not read.
func (a *app) planProtections(ctx context.Context, service *triage.Service, queues []string, force bool) (plans []triage.Protection, unread, err error) {
	if !a.target.allVhosts {
		plans, err = service.PlanProtections(ctx, queues, force)
		return plans, nil, err
	}
	survey, err := a.survey(ctx, service, len(queues) > 0)
	if err != nil {
		return nil, nil, err
	}
	if err := requireSomewhere(survey, queues...); err != nil {
		return nil, nil, err
	}
	for _, vhost := range survey.Vhosts {
		var here []string
		for _, queue := range survey.Queues {
			if queue.Vhost == vhost && slices.Contains(queues, queue.Name) {
				here = append(here, queue.Name)
			}
		}
		if len(queues) > 0 && len(here) == 0 {
			continue
		}
		more, err := service.InVhost(vhost).PlanProtections(ctx, here, force)
		if err != nil {
			return nil, nil, err
		}
		plans = append(plans, more...)
	}
	return plans, errors.Join(survey.Failures...), nil
}

func runProtect(ctx context.Context, a *app, service *triage.Service, plans []triage.Protection, c consent) error {
	if len(plans) == 0 {
		a.sayf("No dead-letter queue or parking lot has a delivery limit.")
		return nil
	}
	planned := a.sayProtections(plans)
	if planned > 0 && !c.yes && !c.dryRun {
		if err := a.ask(ctx, "Go ahead"); err != nil {
			return err
		}
	}
	var failures []error
	for i, p := range plans {
		switch {
		case p.State == triage.ProtectionFailed:
			failures = append(failures, errors.New(a.inVhost(p.Vhost, p.Detail)))
		case p.State != triage.ProtectionPlanned || c.dryRun || ctx.Err() != nil:
		default:
			var err error
			if plans[i], err = service.InVhost(p.Vhost).Protect(ctx, p, c.reason); err != nil {
				failures = append(failures, err)
			} else {
				a.sayf("%s is protected: the broker confirms policy %q.", a.inVhost(p.Vhost, p.Queue), p.Policy)
			}
		}
	}
	if c.dryRun {
		a.sayf("Dry run: nothing was changed.")
	}
	if a.asJSON || output.TerminalWidth(a.stdout) == 0 {
		failures = append(failures, output.Print(a.stdout, a.asJSON, plans, withVhost(a, func(p triage.Protection) string { return p.Vhost },
			textColumn("QUEUE", func(p triage.Protection) string { return p.Queue }),
			textColumn("STATE", func(p triage.Protection) string { return string(p.State) }),
			textColumn("POLICY", func(p triage.Protection) string { return p.Policy }))...))
	}
	return errors.Join(append(failures, ctx.Err())...)
}

// sayProtections shows the plans, and returns how many would write a policy.
func (a *app) sayProtections(plans []triage.Protection) (planned int) {
	var warnings []string
	for _, p := range plans {
		switch p.State {
		case triage.ProtectionNeedless:
			a.sayf("%s.", a.inVhost(p.Vhost, p.Detail))
		case triage.ProtectionPlanned:
			planned++
			a.sayf("%s\n  the same as: %s", a.inVhost(p.Vhost, p.Summary()), safetext.Line(p.Command))
		}
		for _, warning := range p.Warnings {
			if !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	for _, warning := range warnings {
		a.sayf("  warning: %s", warning)
	}
	return planned
}
