package cmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// verb is a command that plans one action and runs it.
type verb struct {
	*app
	request triage.Request
	look    look
	consent consent
	// scans is set for verbs that bring the index up to date first.
	scans bool
}

func newVerb(a *app, kind triage.Kind, command *cobra.Command) *verb {
	v := &verb{app: a, request: triage.Request{Kind: kind}}
	v.consent.addFlags(command)
	command.RunE = a.withTriage(func(ctx context.Context, service *triage.Service, _ []string) error { return v.run(ctx, service) })
	return v
}

// newSelectingVerb makes a command of the form `VERB QUEUE SELECTION`.
func newSelectingVerb(a *app, kind triage.Kind, command *cobra.Command) *verb {
	v := newVerb(a, kind, command)
	if v.scans = kind != triage.Restore; v.scans {
		v.look.addFlags(command)
	}
	selection, flags := &v.request.Selection, command.Flags()
	flags.StringVarP(&selection.Filter, "filter", "f", "", "select the messages that match, such as 'error:timeout age>2h'")
	flags.BoolVar(&selection.All, "all", false, "select every message")
	flags.IntVar(&selection.Limit, "limit", 0, "select only the first N")
	expect := flags.Int("expect", 0, "do nothing unless exactly N are selected")

	command.Args = takes(1, math.MaxInt, "a queue, and then message ids, --filter or --all")
	command.PreRunE = func(_ *cobra.Command, args []string) error {
		v.request.Queue, selection.IDs = args[0], args[1:]
		if flags.Changed("expect") {
			selection.Expect = expect
		}
		// What a script failed to work out must not widen the selection, or change where it goes.
		for _, name := range []string{"filter", "to", "jq"} {
			if flags.Changed(name) && flags.Lookup(name).Value.String() == "" {
				return exit.Usagef("--%s is empty; is a shell variable unset?", name)
			}
		}
		if flags.Changed("limit") && selection.Limit == 0 {
			return exit.Usagef("--limit must be at least 1")
		}
		return v.check()
	}
	return v
}

func (v *verb) moves() bool {
	return v.request.Kind != triage.Annotate && v.request.Kind != triage.Export
}

// check finds wrong usage before any server is asked.
func (v *verb) check() error {
	if err := v.request.Check(); err != nil || !v.moves() {
		return err
	}
	return v.requireConsent(v.consent)
}

func (v *verb) run(ctx context.Context, service *triage.Service) error {
	v.request.Force = v.request.Force || v.look.force
	plan, partial, err := v.plan(ctx, service)
	if errors.Is(err, triage.ErrNothingSelected) && partial == nil {
		v.sayf("There is nothing to %s.", v.request.Kind)
		return v.printActions(triage.Action{Kind: v.request.Kind, Queue: v.request.Queue, Vhost: service.Info().Vhost, State: triage.Finished})
	}
	if err != nil {
		return err
	}
	if err := v.carryOut(ctx, service, plan); err != nil {
		return err
	}
	if partial != nil {
		return partial
	}
	return v.leftUnreadable(ctx, service)
}

// leftUnreadable fails an action on all of a queue's messages that could not reach them all.
func (v *verb) leftUnreadable(ctx context.Context, service *triage.Service) error {
	if selection := v.request.Selection; !v.scans || v.look.cached || !selection.All || selection.Limit > 0 || v.consent.dryRun {
		return nil
	}
	scan, err := service.LastScan(ctx, v.request.Queue)
	if scan.Unreadable > 0 {
		return fmt.Errorf("that was not all: %q also holds %s", v.request.Queue, output.Counted(scan.Unreadable, "unreadable message"))
	}
	return err
}

// plan also returns the partial view that makes the plan cover less than was asked for.
func (v *verb) plan(ctx context.Context, service *triage.Service) (*triage.Plan, *partialView, error) {
	var partial *partialView
	var refused error
	selection := v.request.Selection
	if v.scans {
		var err error
		partial, err = v.refresh(ctx, service, v.request.Queue, v.look, v.consent, v.moves() && !v.consent.dryRun)
		if len(selection.IDs) > 0 && errors.As(err, new(*triage.RefusedError)) {
			refused = err // messages in custody need no scan
		} else if err != nil {
			return nil, nil, err
		}
	}
	plan, err := service.Plan(ctx, v.request)
	switch {
	case err != nil && refused != nil:
		return nil, nil, errors.Join(err, refused)
	case partial == nil, len(selection.IDs) > 0, err == nil && plan.Count == selection.Limit:
		return plan, nil, err
	case selection.Filter != "":
		return nil, partial, fmt.Errorf("nothing was done: %w", partial)
	case err == nil:
		plan.Warnings = append(plan.Warnings, partial.Error())
	}
	return plan, partial, err
}

func (v *verb) carryOut(ctx context.Context, service *triage.Service, plan *triage.Plan) error {
	if v.consent.dryRun {
		return v.printDryRun(plan, v.request)
	}
	c := v.consent
	c.yes = c.yes || !v.moves()
	return v.reportAction(v.confirmAndRun(ctx, service, plan, v.request, c))
}

// reportAction prints an action as data, and its outcome in words.
func (a *app) reportAction(action triage.Action, err error) error {
	if action.ID == "" {
		return err
	}
	return cmp.Or(a.concludeAction(action, err), a.printActions(action))
}

func (a *app) concludeAction(action triage.Action, err error) error {
	if action.ID == "" {
		return err
	}
	outcome := fmt.Sprintf("%s %s %s: %s of %s done", action.Kind, action.ID, action.State, output.Number(action.Done), output.Counted(action.Selected, "message"))
	if action.InDoubt > 0 {
		outcome += fmt.Sprintf("; %s may arrive twice, or be listed again as possible duplicates", output.Number(action.InDoubt))
	}
	if action.CameBack > 0 {
		outcome += "; " + action.CameBackText()
	}
	switch {
	case err == nil && action.Detail != "":
		a.sayf("%s; %s.", outcome, action.Detail)
		return nil
	case err == nil:
		a.sayf("%s.", outcome)
		return nil
	case action.State == triage.Finished:
		return fmt.Errorf("%w\n%s", err, outcome)
	case action.CanaryFailed():
		return fmt.Errorf("%w\n%s. Fix the fault first; only then run `dlqctl resume %s`", err, outcome, action.ID)
	default:
		return fmt.Errorf("%w\n%s. `dlqctl resume %s` goes on with the rest", err, outcome, action.ID)
	}
}

// printActions leaves a terminal to the words of concludeAction.
func (a *app) printActions(actions ...triage.Action) error {
	if !a.asJSON && output.TerminalWidth(a.stdout) > 0 {
		return nil
	}
	return output.Print(a.stdout, a.asJSON, actions, actionColumns...)
}
