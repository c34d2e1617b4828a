package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

// halt is a deliberate stop, as opposed to a fault.
type halt struct{ error }

func (h halt) Unwrap() error { return h.error }

// final is a failure that no resume can mend.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

// stopped is asked at each safe point.
func (r *run) stopped() error {
	if err := r.stop.Err(); err != nil {
		return err
	}
	requested, err := r.store.StopRequested(r.work, r.row.Seq)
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
		detail = store.Text(cause.Error())
	} else if r.row.Done < r.row.Selected && r.kind != Prune {
		detail = overtaken(r.row)
	}
	err := r.recordEnd(state, detail)
	action := r.action()
	if err != nil {
		cause = r.store.Explain(cmp.Or(cause, fmt.Errorf("record the outcome: %w", err)))
		action.State, action.Detail = Interrupted, cause.Error()
		return action, cause
	}
	if r.row.Done > 0 && r.kind.selectsToMove() {
		cause = cmp.Or(cause, r.endOvertaken())
	}
	return action, cause
}

func overtaken(action store.Action) string {
	return "another action moved the other " + output.Number(action.Selected-action.Done)
}

// endOvertaken ends the earlier actions on the queue whose remaining messages have all been moved by others.
// None of them runs, since this session has the lock.
func (r *run) endOvertaken() error {
	unfinished, err := r.store.UnfinishedOn(r.work, r.queue.ID)
	if err != nil {
		return err
	}
	for _, row := range unfinished {
		other := newRun(r.session, Kind(row.Kind), "overtaken by action "+r.row.ID)
		other.row = row
		if row.Seq == r.row.Seq || !other.kind.selectsToMove() || row.Done == row.Selected {
			continue
		}
		left, err := r.store.HasWorkLeft(r.work, row.Seq, other.kind.takes())
		if err != nil {
			return err
		}
		if left {
			continue
		}
		err = other.step("overtake", progress{failed: row.Selected - row.Done - row.Failed}, func(q store.Tables, _ *progress) error {
			_, err := q.FailPendingItems(r.work, "another action has moved it", row.Seq)
			return err
		})
		if err != nil {
			return err
		}
		if err := other.recordEnd(Finished, overtaken(row)); err != nil {
			return err
		}
		if other.kind.revives() && r.session.deadLetters.Vhost() != nil {
			r.session.removeDetours(row.ID, maps.Keys(r.session.deadLetters.Vhost().Exchanges))
		}
	}
	return nil
}

func (r *run) recordEnd(state ActionState, detail string) error {
	return r.transact("end", func(q store.Tables) (err error) {
		if r.row, err = q.EndAction(r.work, string(state), detail, r.row.Seq); err != nil {
			return err
		}
		if r.returns, err = q.CountReturns(r.work, r.row.Seq); err != nil {
			return err
		}
		digest, err := q.Digest(r.work, r.row.Seq)
		if err != nil {
			return err
		}
		return r.audit(q, "."+string(state), struct {
			place
			Cause    string `json:"cause,omitempty"`
			Selected int    `json:"selected"`
			Done     int    `json:"done"`
			Failed   int    `json:"failed"`
			InDoubt  int    `json:"in_doubt"`
			Digest   string `json:"digest"`
			Detail   string `json:"detail,omitempty"`
		}{placeOf(r.session.place, r.queue.Name), r.options.Cause, r.row.Selected, r.row.Done, r.row.Failed, r.row.InDoubt, digest, detail})
	})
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
	case errors.As(cause, &final{}), errors.As(cause, &halt{}) && undone == 0:
		return Finished, cause
	case errors.As(cause, &halt{}), errors.As(cause, new(*RefusedError)):
		return Stopped, cause
	case cause != nil:
		return Interrupted, cause
	case undone == 0 || r.kind == Prune:
		return Finished, nil
	}
	if r.kind.selectsToMove() {
		if left, err := r.store.HasWorkLeft(r.work, r.row.Seq, r.kind.takes()); err == nil && !left {
			return Finished, nil
		}
	}
	why, err := r.store.CommonestFailure(r.work, r.row.Seq)
	if err != nil {
		why = "they were no longer there"
	}
	return Failed, fmt.Errorf("%s of %s could not be %s: %s", output.Number(undone), output.Counted(r.row.Selected, "message"), kinds[r.kind].past, why)
}
