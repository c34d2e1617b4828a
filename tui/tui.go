// Package tui is the console: queues, causes, messages, and the actions on them.
// It reaches the servers only through triage, and otherwise imports internal/text/output, safetext and editor.
package tui

import (
	"cmp"
	"context"
	"fmt"
	"os"

	tea "charm.land/bubbletea/v2"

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

func (c *console) run(ctx context.Context) error {
	// Signals reach the console through ctx.
	_, err := tea.NewProgram(c, tea.WithContext(ctx), tea.WithoutSignalHandler()).Run()
	c.cancel()
	c.awaitRuns(os.Stderr)
	c.remindOfCustody(os.Stderr)
	if c.draft != nil {
		c.draft.Remove()
	}
	if err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("the console failed: %w", err))
	}
	return nil
}
