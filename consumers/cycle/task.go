package cycle

import (
	"cmp"
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/cycle/internal/cycledb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

const done, dead = "done", "dead"

type task struct {
	day
	LoanID string `json:"loan_id"`
	Name   string `json:"task"`
}

func handleTask(ctx context.Context, horizon servicing.Horizon, m *consumers.Message[task]) error {
	if err := horizon.Check("cycle_date", m.Data.Date.Time); err != nil {
		return errtype.Permanentf("future_date", "%w", err)
	}
	return m.Commit(ctx, m.Data.perform)
}

// perform holds the loan's lock throughout, which keeps its tasks and its payments apart on any number of pods.
func (t task) perform(ctx context.Context, tx *consumers.Tx) error {
	loan, err := ledger.Lock(ctx, tx, t.LoanID)
	if err != nil {
		return err
	}
	// A task that no tick sent has no row, and counts in no total.
	status, err := cycledb.New(tx).LockTask(ctx, cycledb.LockTaskParams{TenantID: tx.TenantID(), Day: t.Date.Time, LoanID: t.LoanID, Task: t.Name})
	if status == done || (err != nil && !errors.Is(err, pgx.ErrNoRows)) {
		return err
	}
	var run cycledb.LockRunRow
	if status == dead {
		if run, err = t.lock(ctx, tx); err != nil {
			return err
		}
	}
	var result int64
	if loan.Status != ledger.Boarded { // one that is paid off notes the day, since a return may open it again
		if result, err = duties[t.Name](t, ctx, tx, loan); err != nil {
			return err
		}
	}
	if err := t.settle(ctx, tx, done, result); err != nil || !run.Totalled {
		return err
	}
	return cmp.Or(
		cycledb.New(tx.Later()).CountRevivedTask(ctx, cycledb.CountRevivedTaskParams{TenantID: tx.TenantID(), Day: t.Date.Time, Task: t.Name, Result: result}),
		tx.Audit(ctx, t.audit("cycle.task_revived", t)),
	)
}

func (t task) settle(ctx context.Context, tx *consumers.Tx, status string, result int64) error {
	return cycledb.New(tx.Later()).SettleTask(ctx, cycledb.SettleTaskParams{
		TenantID: tx.TenantID(), Day: t.Date.Time, LoanID: t.LoanID, Task: t.Name, Status: status, Result: result,
	})
}

func countDead(ctx context.Context, tx *consumers.Tx, t task, failure consumers.Failure) error {
	if !failure.Last() {
		return nil
	}
	return t.settle(ctx, tx, dead, 0)
}
