// Package tui is the console: queues, causes, messages, and the actions on them. It reaches the servers only through triage,
// and otherwise imports only internal/text.
package tui

import (
	"cmp"
	"context"
	"fmt"
	"os"

	tea "charm.land/bubbletea/v2"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

// Options say how the console starts.
type Options struct {
	Queue    string // opened at once, if set
	ReadOnly bool   // removes the keys that act
	// AllVhosts lists the queues of every vhost that the login may use. It takes the management API.
	AllVhosts bool
}

// Run shows the console on the process's terminal until the user quits or ctx ends.
// Before it returns, it stops the actions that it started at a point from which they can be resumed.
func Run(ctx context.Context, service *triage.Service, options Options) error {
	return newConsole(ctx, service, options).run(ctx)
}

// RunWithContexts is Run with a key that switches to one of the named contexts. It returns the one that was chosen,
// for the caller to connect to, or nothing if the user quit. A failure, as of the last switch, is shown at the start.
func RunWithContexts(ctx context.Context, service *triage.Service, options Options, contexts []string, failure error) (next string, err error) {
	c := newConsole(ctx, service, options)
	c.contexts = contexts
	if failure != nil {
		c.showFlash(bad, capitalise(failure.Error()))
	}
	err = c.run(ctx)
	return c.nextContext, err
}

func (c *console) run(ctx context.Context) error {
	// Signals reach the console through ctx.
	_, err := tea.NewProgram(c, tea.WithContext(ctx), tea.WithoutSignalHandler()).Run()
	c.cancel()
	c.awaitRuns(os.Stderr)
	for _, file := range c.reports {
		_, _ = fmt.Fprintln(os.Stderr, "The report is in", safetext.Line(file))
	}
	c.remindOfCustody(os.Stderr)
	if c.draft != nil {
		c.draft.Remove()
	}
	if err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("the console failed: %w", err))
	}
	return nil
}
