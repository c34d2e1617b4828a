package cycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/cycle/internal/cycledb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// So many loans get their tasks in one transaction. The next page is a message of its own.
const loansPerPage = 250

type tick struct {
	day
	After string `json:"after_loan_id,omitempty"`
}

func handleTick(ctx context.Context, horizon servicing.Horizon, m *consumers.Message[tick]) error {
	if err := horizon.Check("cycle_date", m.Data.Date.Time); err != nil {
		return errtype.Permanentf("future_date", "%w", err)
	}
	return m.Commit(ctx, m.Data.fanOut)
}

// lock holds the day's run until the commit.
func (d day) lock(ctx context.Context, tx *consumers.Tx) (cycledb.LockRunRow, error) {
	run, err := cycledb.New(tx).LockRun(ctx, cycledb.LockRunParams{TenantID: tx.TenantID(), Day: d.Date.Time})
	if errors.Is(err, pgx.ErrNoRows) {
		err = errtype.Permanentf("unknown_cycle", "this tenant has started no cycle for %s; send its tick", d.Date)
	}
	return run, err
}

func (t tick) fanOut(ctx context.Context, tx *consumers.Tx) error {
	tenant, date, later := tx.TenantID(), t.Date.Time, cycledb.New(tx.Later())
	if t.After == "" {
		if err := cmp.Or(ledger.LockTicks(ctx, tx), later.StartRun(ctx, cycledb.StartRunParams{TenantID: tenant, Day: date})); err != nil {
			return err
		}
	}
	if run, err := t.lock(ctx, tx); err != nil || run.FannedOut || run.LastLoanID != t.After {
		return err
	}
	loans, err := cycledb.New(tx).ActiveLoans(ctx, cycledb.ActiveLoansParams{TenantID: tenant, After: t.After, PageSize: loansPerPage})
	if err != nil {
		return err
	}
	names := slices.Sorted(maps.Keys(duties))
	var events []outbox.Event
	for _, loan := range loans {
		for _, name := range names {
			events = append(events, servicing.To("servicing.direct", fmt.Sprintf("servicing.%d.%s", shardOf(loan), name), "cycle.task", loan, task{t.day, loan, name}))
		}
		t.After = loan
	}
	last := len(loans) < loansPerPage
	if !last {
		events = append(events, t.event("tick", t))
	}
	sent := struct {
		Loans int  `json:"loans"`
		Last  bool `json:"last_page"`
	}{len(loans), last}
	return cmp.Or(
		later.AddTasks(ctx, cycledb.AddTasksParams{TenantID: tenant, Day: date, LoanIds: loans, Tasks: names}),
		later.AdvanceRun(ctx, cycledb.AdvanceRunParams{TenantID: tenant, Day: date, LastLoanID: t.After, FannedOut: last}),
		servicing.Record(ctx, tx, t.audit("cycle.tasks_sent", sent), events...),
	)
}

func (d day) event(key string, data any) outbox.Event {
	return servicing.About("cycle", d.Date.String(), servicing.To("svc.cycle", key, "cycle."+key, "", data))
}
