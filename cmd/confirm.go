package cmd

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

var errDeclined = errors.New("nothing was done")

// consent is the flags of every command that changes something.
type consent struct {
	dryRun, yes bool
	reason      string
}

func (c *consent) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.BoolVar(&c.dryRun, "dry-run", false, "print the plan and change nothing")
	flags.BoolVarP(&c.yes, "yes", "y", false, "do not ask")
	flags.StringVar(&c.reason, "reason", "", "why, for the audit table")
}

func (a *app) interactive() bool {
	return output.TerminalWidth(a.stdin) > 0 && output.TerminalWidth(a.stderr) > 0
}

// requireConsent fails before any work where there would be nobody to ask.
func (a *app) requireConsent(c consent) error {
	if c.yes || c.dryRun || a.interactive() {
		return nil
	}
	return exit.Usagef("there is no terminal to ask on: add --yes to go ahead, or --dry-run to see the plan")
}

// ask returns errDeclined for any answer but yes.
func (a *app) ask(ctx context.Context, question string) error {
	if a.target.context.Production {
		question += fmt.Sprintf(" on PRODUCTION context %q", a.target.name)
	}
	_, _ = fmt.Fprintf(a.stderr, "%s? [y/N] ", question)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(a.stdin).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-ctx.Done():
		a.sayf("")
		return ctx.Err()
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
		return errDeclined
	}
}

func writePlan(w io.Writer, plan *triage.Plan, request triage.Request) error {
	lines := []string{plan.Summary()}
	for _, target := range plan.Targets {
		if target.Uncounted {
			lines = append(lines, fmt.Sprintf("  %s to %s", output.Number(target.Count), target.Queue))
		} else if !target.Create {
			lines = append(lines, fmt.Sprintf("  %s to %s, which has %s and %s waiting",
				output.Number(target.Count), target.Queue, output.Counted(target.Consumers, "consumer"), output.Number(target.Ready)))
		}
		if target.Route != "" && (plan.Kind == triage.Redrive || plan.Kind == triage.Edit) {
			lines = append(lines, "    route: "+target.Route)
		}
	}
	if request.Canary > 0 {
		lines = append(lines, fmt.Sprintf("  a canary of %s goes first, and the rest only if it succeeds", output.Number(min(request.Canary, plan.Count))))
	}
	if request.Rate > 0 {
		lines = append(lines, fmt.Sprintf("  at most %s a second", output.Number(request.Rate)))
	}
	for _, warning := range plan.Warnings {
		lines = append(lines, "  warning: "+warning)
	}
	for i, line := range lines {
		lines[i] = safetext.Line(line)
	}
	if plan.Diff != "" {
		lines = append(lines, "", safetext.Block(strings.TrimRight(plan.Diff, "\n")))
	}
	_, err := fmt.Fprintln(w, strings.Join(lines, "\n"))
	return err
}

func (a *app) printDryRun(plan *triage.Plan, request triage.Request) error {
	defer a.sayf("Dry run: nothing was changed.")
	if !a.asJSON {
		return writePlan(a.stdout, plan, request)
	}
	// It has an action's fields too, so that one script can read both.
	return output.JSON(a.stdout, struct {
		*triage.Plan
		ID      string `json:"id"`
		State   string `json:"state"`
		Done    int    `json:"done"`
		Failed  int    `json:"failed"`
		InDoubt int    `json:"in_doubt"`
	}{Plan: plan, State: "planned"})
}

// confirmAndRun shows the plan, asks unless told not to, and runs it.
func (a *app) confirmAndRun(ctx context.Context, service *triage.Service, plan *triage.Plan, request triage.Request, c consent) (triage.Action, error) {
	if err := writePlan(a.stderr, plan, request); err != nil {
		return triage.Action{}, err
	}
	if !c.yes {
		if err := a.ask(ctx, "Go ahead"); err != nil {
			return triage.Action{}, err
		}
	}
	meter := a.newMeter()
	defer meter.clear()
	return service.Run(ctx, plan, triage.RunOptions{Reason: c.reason, Progress: meter.showAction})
}
