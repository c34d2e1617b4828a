package cycle

import (
	"context"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/cycle/internal/cycledb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

const (
	watchInterval, leastWatchInterval = 5 * time.Second, 50 * time.Millisecond
	// The broker dead-letters a task after 24 hours, or one that kills its process, and tells no handler.
	patienceHours = 25
)

// openWatch looks for finished cycles, since a counter on the run would make every task of the day queue for one row.
func openWatch(resources consumers.Resources) (consumers.Parts, error) {
	interval := max(resources.Catalogue.Scale(watchInterval), leastWatchInterval)
	return consumers.Parts{Tasks: []consumers.Task{{Name: "completing daily cycles", Run: func(ctx context.Context, db consumers.Database) error {
		return consumers.Every(ctx, interval, func() error { return completeFinished(ctx, db) })
	}}}}, nil
}

func completeFinished(ctx context.Context, db consumers.Database) error {
	runs, err := cycledb.New(db.AcrossTenants()).FinishedRuns(ctx, patienceHours)
	for _, run := range runs {
		if err := db.As(ctx, consumers.Origin{TenantID: run.TenantID, Actor: "svc.cycle"}, day{ledger.Date{Time: run.Day}}.complete); err != nil {
			return err
		}
	}
	return err
}

// complete locks tasks before the run, as a task does.
func (d day) complete(ctx context.Context, tx *consumers.Tx) error {
	if err := cycledb.New(tx.Later()).GiveUpOnTasks(ctx, cycledb.GiveUpOnTasksParams{TenantID: tx.TenantID(), Day: d.Date.Time}); err != nil {
		return err
	}
	first, err := cycledb.New(tx).CompleteRun(ctx, cycledb.CompleteRunParams{TenantID: tx.TenantID(), Day: d.Date.Time})
	if err != nil || first == 0 {
		return err
	}
	return servicing.Record(ctx, tx, d.audit("cycle.completed", nil), d.event("completed", d))
}

type totals struct {
	day
	Done            int64 `json:"tasks_done"`
	Dead            int64 `json:"tasks_dead"`
	Interest        int64 `json:"interest_accrued_minor"`
	LateFees        int64 `json:"late_fees_minor"`
	DelinquentLoans int64 `json:"delinquent_loans"`
	Escrow          int64 `json:"escrow_requested_minor"`
}

func (d day) total(ctx context.Context, tx *consumers.Tx) error {
	switch run, err := d.lock(ctx, tx); {
	case err != nil || run.Totalled:
		return err
	case !run.Completed:
		return errtype.Permanentf("cycle_running", "the cycle for %s still has tasks; serve sends this message itself when they have ended", d.Date)
	}
	row, err := cycledb.New(tx).TotalRun(ctx, cycledb.TotalRunParams{TenantID: tx.TenantID(), Day: d.Date.Time})
	if err != nil {
		return err
	}
	t := totals{d, row.TasksDone, row.TasksDead, row.InterestAccruedMinor, row.LateFeesMinor, row.DelinquentLoans, row.EscrowRequestedMinor}
	return servicing.Record(ctx, tx, d.audit("cycle.totalled", t), servicing.About("cycle", d.Date.String(), servicing.Event("cycle.totalled", "", t)))
}
