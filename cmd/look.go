package cmd

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

// look is the flags that say how a command brings a queue's index up to date.
type look struct {
	cached, force, collect bool
}

func (l *look) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.BoolVar(&l.cached, "cached", false, "use exactly what the last scan saw")
	flags.BoolVar(&l.force, "force", false, "read a queue that has consumers, or whose kind is unknown")
	flags.BoolVar(&l.collect, "collect", false, "first move the whole queue into custody")
	command.MarkFlagsMutuallyExclusive("cached", "collect")
}

// partialView is a scan that saw only the head of its queue.
type partialView struct {
	queue string
	scan  triage.Scan
}

func (p *partialView) Error() string {
	if p.scan.Coverage() == triage.Overlapped {
		return fmt.Sprintf("another reader of %q, alive or dead a moment ago, may hold messages that the scan could not see", p.queue)
	}
	return fmt.Sprintf("the scan saw only %s of the %s in %q; add --collect to work on all of them",
		output.Number(p.scan.Seen), output.Counted(p.scan.Depth, "message"), p.queue)
}

// refresh updates the index, and returns a view if it covers only part of the queue.
// A command that moves nothing can do with the index as it is while someone else has the queue.
func (a *app) refresh(ctx context.Context, service *triage.Service, queue string, l look, c consent, moves bool) (*partialView, error) {
	if l.cached {
		return nil, a.describeIndex(ctx, service, queue)
	}
	if l.collect {
		return nil, a.collectFirst(ctx, service, queue, l, c)
	}
	meter := a.newMeter()
	view, err := service.Look(ctx, queue, triage.ScanOptions{Force: l.force, Progress: meter.showScan})
	meter.clear()
	switch {
	case err != nil:
		return nil, err
	case view.Busy != nil && moves:
		return nil, view.Busy
	case view.Busy != nil:
		a.sayf("%s, or go by the index.", view.Busy)
		return nil, a.describeIndex(ctx, service, queue)
	case view.Refused != nil && view.InCustody > 0:
		return nil, fmt.Errorf("%w\nTo work on just the %s already in custody, add --cached", view.Refused, output.Number(view.InCustody))
	case view.Refused != nil:
		return nil, view.Refused
	}
	if !moves { // else the plan says it
		a.sayWarnings(view.Scan)
	}
	switch view.Scan.Coverage() {
	case triage.HeadOnly:
		return &partialView{queue, view.Scan}, nil
	case triage.Overlapped:
		a.sayf("Note: %s.", &partialView{queue, view.Scan})
	}
	return nil, nil
}

func (a *app) sayWarnings(scan triage.Scan) {
	for line := range strings.Lines(scan.Warning) {
		a.sayf("Warning: %s.", strings.TrimSpace(line))
	}
}

func (a *app) describeIndex(ctx context.Context, service *triage.Service, queue string) error {
	described, err := service.Queue(ctx, queue)
	if err != nil {
		return err
	}
	scan, err := service.LastScan(ctx, queue)
	switch {
	case err != nil:
		return err
	case scan.At.IsZero() && described.InCustody == 0:
		return fmt.Errorf("no scan of %q has finished yet, so there is nothing to go by; run `dlqctl list` on it first", queue)
	case scan.Coverage() == triage.HeadOnly:
		a.sayf("The last scan, %s ago, saw only %s of %s.", output.Age(scan.At), output.Number(scan.Seen), output.Counted(scan.Depth, "message"))
	case !scan.At.IsZero():
		a.sayf("As scanned %s ago.", output.Age(scan.At))
	}
	return nil
}

func (a *app) collectFirst(ctx context.Context, service *triage.Service, queue string, l look, c consent) error {
	if c.dryRun {
		return exit.Usagef("--collect moves messages, so it cannot be part of a dry run; run `dlqctl collect` first, or leave it out")
	}
	if err := a.requireConsent(c); err != nil {
		return err
	}
	request := triage.Request{Kind: triage.Collect, Queue: queue, Force: l.force}
	plan, err := service.Plan(ctx, request)
	if errors.Is(err, triage.ErrNothingSelected) { // the broker has none, which the index must learn too
		_, err = a.refresh(ctx, service, queue, look{force: l.force}, c, false)
		return err
	}
	if err != nil {
		return err
	}
	return a.concludeAction(a.confirmAndRun(ctx, service, plan, request, c))
}

// listing is the flags of the commands that print from a queue's index.
type listing struct {
	look
	consent
	filter string
}

func (l *listing) addFlags(command *cobra.Command) {
	l.look.addFlags(command)
	flags := command.Flags()
	flags.StringVarP(&l.filter, "filter", "f", "", "only the messages that match, such as 'error:timeout age>2h'")
	flags.BoolVarP(&l.yes, "yes", "y", false, "do not ask before --collect")
	flags.StringVar(&l.reason, "reason", "", "why the queue is collected, for the audit table")
	command.PreRunE = func(*cobra.Command, []string) error {
		return triage.Selection{All: l.filter == "", Filter: l.filter}.Check()
	}
}

// conclude says plainly that only part of a queue was seen. For a filter that is a failure: what it looks for may be in the rest.
func (l *listing) conclude(a *app, partial *partialView) error {
	if partial == nil {
		return nil
	}
	if l.filter != "" {
		return partial
	}
	a.sayf("Note: %s.", partial)
	return nil
}

func (l *listing) sayEmpty(a *app, queue string) {
	if l.filter != "" {
		a.sayf("No message in %q matches the filter.", queue)
	} else {
		a.sayf("No message waits in %q.", queue)
	}
}
