package cmd

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/app/watch"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

const shortestInterval = 100 * time.Millisecond

func newWatch(a *app) *cobra.Command {
	options := triage.WatchOptions{Print: a.printEvent}
	var interval time.Duration
	command := &cobra.Command{
		Use:   "watch",
		Short: "Tell of new, returning, growing and resolved causes, with metrics and probes on PORT",
		Long: `Scans the dead-letter queues that have changed and are safe to read, and tells each event once: on standard
output, and to DLQCTL_WEBHOOK_URL. It moves no message, and gives way to anyone who wants a queue.`,
		Example: `  dlqctl watch --all-vhosts
  dlqctl watch --once --json`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if interval < shortestInterval {
				return exit.Usagef("--interval must be at least %s", shortestInterval)
			}
			options.AllVhosts = a.target.allVhosts
			return runWatch(command.Context(), a, options, interval)
		},
	}
	flags := command.Flags()
	flags.BoolVar(&options.Once, "once", false, "make one round and end, as from cron")
	flags.DurationVar(&interval, "interval", time.Minute, "the time between rounds")
	flags.BoolVar(&options.Protected, "protected", false, "also scan the queues that only the policy from protect makes safe")
	a.addAllVhosts(command)
	return command
}

func runWatch(ctx context.Context, a *app, options triage.WatchOptions, interval time.Duration) error {
	s, err := settings[watch.Settings](a)
	if err != nil {
		return err
	}
	watcher, err := watch.New(s, options, a.openTriage, slog.New(slog.NewJSONHandler(a.stderr, nil)))
	if err != nil {
		return err
	}
	defer watcher.Close()
	if options.Once {
		return watcher.Once(ctx)
	}
	return watcher.Run(ctx, interval)
}

func (a *app) printEvent(e triage.WatchEvent) error {
	if !a.asJSON && output.TerminalWidth(a.stdout) > 0 {
		_, err := fmt.Fprintln(a.stdout, output.Timestamp(e.At), strings.ReplaceAll(e.Text(safetext.Line), "\n", "\n  "))
		return err
	}
	count := ""
	if e.Count != nil {
		count = strconv.Itoa(*e.Count)
	}
	var columns []output.Column[triage.WatchEvent]
	for _, cell := range []string{output.Timestamp(e.At), string(e.Kind), e.Vhost, e.Queue, e.Cause, count, e.Error, e.Command} {
		columns = append(columns, textColumn("", func(triage.WatchEvent) string { return cell }))
	}
	return output.Print(a.stdout, a.asJSON, []triage.WatchEvent{e}, columns...)
}
