package cmd

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/editor"
	"github.com/dlqctl/dlqctl/triage"
)

func newEdit(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "edit ID",
		Short: "Correct one message in $EDITOR and redrive it; the original is kept",
		Example: `  dlqctl edit 3fa1 --reason 'the loan id had a typo'
  dlqctl edit 3fa1 --headers
  EDITOR='code --wait' dlqctl edit 3fa1 --to orders.v2`,
		Args: takes(1, 1, "one message id, from `dlqctl list`"),
	}
	v := newVerb(a, triage.Edit, command)
	v.addRouteFlags(command)
	command.Flags().BoolVar(&v.request.Force, "force", false, "read a queue that has consumers, or whose kind is unknown")
	headers := command.Flags().Bool("headers", false, "open its headers in the editor, and not its body")
	command.PreRunE = func(_ *cobra.Command, args []string) error {
		v.request.Selection.IDs = args
		if *headers && !v.request.Headers.IsZero() {
			return exit.Usagef("give either --headers, or --set-header and --drop-header")
		}
		return v.check()
	}
	v.addHeaderFlags(command)
	command.RunE = a.withTriage(func(ctx context.Context, service *triage.Service, args []string) error {
		return runEdit(ctx, v, service, args[0], *headers)
	})
	return command
}

func runEdit(ctx context.Context, v *verb, service *triage.Service, id string, headers bool) error {
	detail, err := service.Show(ctx, id)
	if err != nil {
		return err
	}
	v.request.Queue, v.request.Selection.IDs = detail.Queue, []string{detail.ID}
	// Whatever would stop the redrive is found before the operator has typed anything.
	trial := *v
	trial.request.Kind, trial.look.force, trial.scans = triage.Redrive, v.request.Force, detail.State == triage.Waiting
	if _, _, err := trial.plan(ctx, service); err != nil {
		return err
	}
	draft, err := service.Draft(ctx, detail.ID, v.consent.reason)
	if err != nil {
		return err
	}
	content, format := draft.Body, draft.Format
	if headers {
		content, format = draft.Headers, "json"
	} else if draft.Refusal != nil {
		return fmt.Errorf("message %s: %w", detail.ID, draft.Refusal)
	}
	file, err := editor.New(content, format)
	if err != nil {
		return err
	}
	defer file.Remove()
	v.request.Body, v.request.Decoded = draft.Body, true

	for {
		saved, err := v.runEditor(file)
		if err != nil {
			return err
		}
		if headers {
			v.request.Headers, err = draft.HeaderChanges(saved)
		} else {
			v.request.Body = saved
		}
		var plan *triage.Plan
		if err == nil {
			plan, err = service.Plan(ctx, v.request)
		}
		if err == nil {
			return v.carryOut(ctx, service, plan)
		}
		if !v.interactive() || errors.Is(err, triage.ErrUnchanged) {
			return err
		}
		v.sayf("%s", err)
		if err := v.ask(ctx, "Edit it again?"); err != nil {
			return err
		}
	}
}

func (a *app) runEditor(draft *editor.Draft) ([]byte, error) {
	program, err := draft.Command()
	if err != nil {
		return nil, err
	}
	// Standard output may be a pipe that carries our result.
	program.Stdin, program.Stdout, program.Stderr = a.stdin, a.stderr, a.stderr
	if err := program.Run(); err != nil {
		return nil, fmt.Errorf("the editor failed (%w), so nothing was sent; check $EDITOR", err)
	}
	return draft.Read()
}
