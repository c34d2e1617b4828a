package cmd

import (
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore"
	"github.com/dlqctl/dlqctl/internal/dlq/stores"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const auditRowsOnTerminal = 50

func newAudit(a *app) *cobra.Command {
	return parent(&cobra.Command{
		Use:   "audit",
		Short: "List or verify the audit table",
		Example: `  dlqctl audit list --since 2h
  dlqctl audit verify`,
	}, newAuditList(a), newAuditVerify(a))
}

// withAudit needs no broker: the audit table must be readable when that is down.
func (a *app) withAudit(run func(context.Context, store.Store) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, _ []string) error {
		servers, err := settings[config.Servers](a)
		if err != nil {
			return err
		}
		records, err := stores.Open(command.Context(), servers.DatabaseURL)
		if err != nil {
			return err
		}
		defer records.Close()
		return run(command.Context(), records)
	}
}

type auditListOptions struct {
	query audit.Query
	since string
	limit uint
	asCSV bool
}

func newAuditList(a *app) *cobra.Command {
	var o auditListOptions
	command := &cobra.Command{
		Use:   "list",
		Short: "Print who did what, when and why, newest first",
		Example: `  dlqctl audit list --action redrive --since 2h
  dlqctl audit list --operators --csv > audit.csv`,
		Args: cobra.NoArgs,
		PreRunE: func(*cobra.Command, []string) error {
			if o.asCSV && a.asJSON {
				return exit.Usagef("give either --csv or --json")
			}
			if o.since == "" {
				return nil
			}
			age, err := filter.ParseAge(o.since)
			if err != nil {
				return exit.Usagef("--since: %w", err)
			}
			o.query.Since = time.Now().Add(-age)
			return nil
		},
		RunE: a.withAudit(func(ctx context.Context, records store.Store) error { return runAuditList(ctx, a, records, o) }),
	}
	flags := command.Flags()
	flags.StringVar(&o.query.Actor, "actor", "", "only this actor's entries")
	flags.StringVar(&o.query.Action, "action", "", "only this action; redrive includes redrive.finished")
	flags.StringVar(&o.query.TargetID, "target", "", "only entries about this queue, message or loan")
	flags.BoolVar(&o.query.OperatorsOnly, "operators", false, "only what people did, and not the consumers")
	flags.StringVar(&o.since, "since", "", "only this recent, such as 2h")
	flags.UintVar(&o.limit, "limit", 0, "print only the newest N (default: 50 on a terminal, and all elsewhere)")
	flags.BoolVar(&o.asCSV, "csv", false, "print CSV that is safe to open in a spreadsheet")
	return command
}

func runAuditList(ctx context.Context, a *app, stored store.Store, o auditListOptions) error {
	table := output.NewTable(a.stdout, a.asJSON,
		numberColumn("ID", func(r audit.Record) int { return int(r.ID) }),
		textColumn("AT", func(r audit.Record) string { return output.Timestamp(r.At) }),
		textColumn("ACTOR", func(r audit.Record) string { return r.Actor }),
		textColumn("ACTION", func(r audit.Record) string { return r.Action }),
		textColumn("TYPE", func(r audit.Record) string { return r.TargetType }),
		textColumn("TARGET", func(r audit.Record) string { return r.TargetID }),
		wideColumn("REASON", func(r audit.Record) string { return r.Reason }))
	write := func(records []audit.Record) error { return cmp.Or(table.Add(records...), table.Flush()) }
	if o.asCSV {
		write = auditCSV(csv.NewWriter(a.stdout))
	}
	left, cutShort := int(min(o.limit, math.MaxInt32)), false
	if left == 0 {
		if left = math.MaxInt; !o.asCSV && !a.asJSON && output.TerminalWidth(a.stdout) > 0 {
			left, cutShort = auditRowsOnTerminal, true
		}
	}
	for left > 0 {
		o.query.Limit = min(left, rowsPerQuery)
		records, err := stored.ListAudit(ctx, o.query)
		if err != nil {
			return err
		}
		if err := write(records); err != nil || len(records) < o.query.Limit {
			return err
		}
		left, o.query.Before = left-len(records), records[len(records)-1].ID
	}
	if cutShort {
		a.sayf("These are the newest %d; --limit shows more, and --operators leaves out the consumers.", auditRowsOnTerminal)
	}
	return nil
}

func auditCSV(out *csv.Writer) func([]audit.Record) error {
	// The writer keeps its first error, for WriteAll to return.
	_ = out.Write([]string{
		"id", "at", "actor", "action", "target_type", "target_id", "reason",
		"tenant", "loan_id", "os_user", "host", "db_login", "correlation_id", "changes",
	})
	return func(records []audit.Record) error {
		return out.WriteAll(rowsOf(records, func(r audit.Record) []string {
			cells := []string{
				strconv.FormatInt(r.ID, 10), output.Timestamp(r.At), r.Actor, r.Action, r.TargetType, r.TargetID, r.Reason,
				r.TenantID, r.LoanID, r.OSUser, r.Host, r.DBLogin, r.CorrelationID, string(r.Changes),
			}
			for i, cell := range cells {
				cells[i] = safetext.Cell(cell)
			}
			return cells
		}))
	}
}

func newAuditVerify(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "verify",
		Short:   "Check that no entry was changed, removed or cut off",
		Example: "  dlqctl audit verify --json",
		Args:    cobra.NoArgs,
		RunE: a.withAudit(func(ctx context.Context, records store.Store) error {
			verdict, err := records.VerifyAudit(ctx)
			if err != nil {
				return err
			}
			if shared, isShared := records.(*pgstore.Store); !isShared {
				a.sayf("This is %s. Whoever may write that file could rewrite its whole chain unseen.", records.Location().Name)
			} else if err := a.compareWithAnchor(ctx, shared.Pool(), &verdict); err != nil {
				return err
			}
			lines := verdict.Problems
			if verdict.Intact {
				lines = []string{fmt.Sprintf("intact: %s in %s", output.Counted(verdict.Entries, "record"), output.Counted(verdict.Chains, "chain"))}
				if !verdict.AnchoredAt.IsZero() {
					lines[0] += ", which agree with the heads stored at " + output.Timestamp(verdict.AnchoredAt)
				}
			}
			if a.asJSON {
				err = output.JSON(a.stdout, verdict)
			} else {
				_, err = fmt.Fprintln(a.stdout, strings.Join(lines, "\n"))
			}
			if !verdict.Intact {
				return exit.Findingf("the audit table is not as it was written; compare it with a backup")
			}
			return err
		}),
	}
}

func (a *app) compareWithAnchor(ctx context.Context, pool *pgxpool.Pool, verdict *audit.Verdict) error {
	env, err := a.env()
	if err != nil {
		return err
	}
	files, err := blob.Open(env)
	if err != nil {
		return err
	}
	defer files.Close()
	if err := verdict.CompareWithCheckpoint(ctx, pool, files.System()); err != nil {
		return fmt.Errorf("compare with the stored heads: %w", err)
	}
	if verdict.AnchoredAt.IsZero() {
		a.sayf("No stored heads were found, so a rewrite of the whole table would not show. serve keeps them at its BLOB_URL.")
	}
	return nil
}
