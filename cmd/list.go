package cmd

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const rowsPerQuery = 2000

func newList(a *app) *cobra.Command {
	var flags listing
	var limit uint
	command := &cobra.Command{
		Use:   "list QUEUE",
		Short: "List the messages that wait in a queue, and why each died",
		Example: `  dlqctl list orders.dlq
  dlqctl list orders.dlq --filter 'error:timeout age>2h' --limit 20
  dlqctl list orders.dlq --filter state:discarded --json`,
		Args: takes(1, 1, "one queue"),
		RunE: a.withTriage(func(ctx context.Context, service *triage.Service, args []string) error {
			return runList(ctx, a, service, args[0], flags, int(min(limit, math.MaxInt32)))
		}),
	}
	flags.addFlags(command)
	command.Flags().UintVar(&limit, "limit", 0, "print only the first N")
	return command
}

func runList(ctx context.Context, a *app, service *triage.Service, queue string, flags listing, limit int) error {
	partial, err := a.refresh(ctx, service, queue, flags.look, flags.consent, false)
	if err != nil {
		return err
	}
	table := output.NewTable(a.stdout, a.asJSON,
		textColumn("ID", func(m triage.Message) string { return m.ID }),
		textColumn("STATE", func(m triage.Message) string { return string(m.State) }),
		failureColumn("AGE", func(m triage.Message) (time.Time, triage.TimeSource) { return m.FailedAt, m.TimeSource }),
		numberColumn("TRIES", func(m triage.Message) int { return m.Attempts }),
		textColumn("ORIGIN", func(m triage.Message) string { return m.Origin }),
		textColumn("DECISION", func(m triage.Message) string { return m.Decision }),
		output.Column[triage.Message]{
			Title: "ERROR", Flexible: true,
			Value: func(m triage.Message) string { return markDuplicate(m, m.Error) },
			Short: func(m triage.Message) string { return markDuplicate(m, cmp.Or(m.RootError, m.Error)) },
		})
	query := triage.Query{Queue: queue, Filter: flags.filter, Limit: rowsPerQuery}
	for {
		if limit > 0 {
			query.Limit = min(rowsPerQuery, limit-table.Count())
		}
		page, err := service.Messages(ctx, query)
		if err = cmp.Or(err, table.Add(page...), table.Flush()); err != nil {
			return err
		}
		if len(page) < rowsPerQuery {
			break
		}
		query.After = &page[len(page)-1]
	}
	if table.Count() == 0 {
		flags.sayEmpty(a, queue)
	}
	if limit > 0 && table.Count() == limit {
		flags.filter = "" // it found all that was asked for
	}
	return flags.conclude(a, partial)
}

func markDuplicate(m triage.Message, text string) string {
	if m.PossibleDuplicate {
		return "[possible duplicate] " + text
	}
	return text
}
