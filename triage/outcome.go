package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/output"
	"github.com/dlqctl/dlqctl/internal/postgres"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

// halt is a deliberate stop, as opposed to a fault.
type halt struct{ error }

func (h halt) Unwrap() error { return h.error }

// stopped is asked at each safe point.
func (r *run) stopped() error {
	if err := r.stop.Err(); err != nil {
		return err
	}
	requested, err := r.tables.StopRequested(r.work, r.row.Seq)
	if requested {
		return halt{errors.New("an operator asked it to stop")}
	}
	return err
}

// end records the outcome. Where even that fails, the action is found later by its dead session.
func (r *run) end(cause error) (Action, error) {
	state, cause := r.outcome(cause)
	detail := ""
	if cause != nil {
		detail = postgres.Text(cause.Error())
	}
	err := r.transact(func(tx pgx.Tx, q *store.Queries) (err error) {
		if r.row, err = q.EndAction(r.work, string(state), detail, r.row.Seq); err != nil {
			return err
		}
		digest, err := q.Digest(r.work, r.row.Seq)
		if err != nil {
			return err
		}
		return r.audit(tx, "."+string(state), struct {
			Selected int    `json:"selected"`
			Done     int    `json:"done"`
			Failed   int    `json:"failed"`
			InDoubt  int    `json:"in_doubt"`
			Digest   string `json:"digest"`
			Detail   string `json:"detail,omitempty"`
		}{r.row.Selected, r.row.Done, r.row.Failed, r.row.InDoubt, digest, detail})
	})
	action := r.action()
	if err != nil {
		cause = cmp.Or(cause, fmt.Errorf("record the outcome: %w", err))
		if postgres.Unavailable(err) {
			cause = fmt.Errorf("lost the connection to PostgreSQL: %w", cause)
		}
		action.State, action.Detail = Interrupted, cause.Error()
	}
	return action, cause
}

// byOperator reads as a plain stop, and still gives the exit code of an interrupt.
type byOperator struct{}

func (byOperator) Error() string { return "stopped by its operator" }
func (byOperator) Unwrap() error { return context.Canceled }

func (r *run) outcome(cause error) (ActionState, error) {
	undone := r.row.Selected - r.row.Done
	switch {
	case errors.Is(cause, context.Canceled):
		return Stopped, byOperator{}
	case errors.As(cause, &halt{}) && undone == 0:
		return Finished, cause
	case errors.As(cause, &halt{}), errors.As(cause, new(*RefusedError)):
		return Stopped, cause
	case cause != nil:
		return Interrupted, cause
	case undone == 0 || r.kind == Prune:
		return Finished, nil
	}
	why, err := r.tables.CommonestFailure(r.work, r.row.Seq)
	if err != nil {
		why = "they were no longer there"
	}
	return Failed, fmt.Errorf("%s of %s could not be %s: %s", output.Number(undone), output.Counted(r.row.Selected, "message"), kinds[r.kind].past, why)
}
