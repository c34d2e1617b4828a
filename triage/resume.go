package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

// ErrFinished means that an action has nothing left to resume.
var ErrFinished = errors.New("the action has already finished")

// Resume carries on with an action that is not finished, and tries its failed messages again.
// It returns a *BusyError while the action, or anything else on its queue, still runs.
func (s *Service) Resume(ctx context.Context, id string, with RunOptions) (Action, error) {
	found, err := s.findAction(ctx, id)
	if err != nil {
		return Action{}, err
	}
	action := listedAction(found)
	if action.State == Finished {
		return Action{}, fmt.Errorf("%s: %w", action.ID, ErrFinished)
	}
	rule, known := kinds[action.Kind]
	if !known {
		return Action{}, fmt.Errorf("action %s is a %q, which this dlqctl does not know; upgrade it", action.ID, action.Kind)
	}
	if rule.shares && action.State == Running {
		return Action{}, &BusyError{Queue: action.Queue, Holder: action.Actor, Since: action.StartedAt}
	}
	o, err := decodeOptions(found.TriageAction.Options)
	if err != nil {
		return Action{}, err
	}
	with.Reason = cmp.Or(with.Reason, action.Reason)
	r, err := s.openRun(action.Kind, o, with, func() (*session, error) { return s.openSessionOf(ctx, found.TriageAction) })
	if err != nil {
		return Action{}, err
	}
	defer r.close()
	r.wary, r.resumed = true, true
	if !rule.shares {
		if err := r.explainAgain(); err != nil {
			return Action{}, err
		}
	}
	err = r.transact(func(tx pgx.Tx, q *store.Queries) error { return r.reopen(tx, q, found.TriageAction.Seq) })
	if errors.Is(err, pgx.ErrNoRows) { // it finished while we waited for the lock
		return Action{}, fmt.Errorf("%s: %w", action.ID, ErrFinished)
	}
	if err != nil {
		return Action{}, err
	}
	return r.carryOut()
}

func (s *Service) openSessionOf(ctx context.Context, action store.TriageAction) (*session, error) {
	row, err := s.store.QueueByID(ctx, action.QueueID)
	if err != nil {
		return nil, err
	}
	return s.openSessionOn(ctx, row)
}

func (r *run) reopen(tx pgx.Tx, q *store.Queries, seq int64) error {
	encoded, err := r.options.encode()
	if err != nil {
		return err
	}
	if r.row, err = q.Reopen(r.work, encoded, seq); err != nil {
		return err
	}
	if err := q.RetryItems(r.work, seq); err != nil {
		return err
	}
	return r.audit(tx, ".resumed", struct {
		place
		options
		Done    int `json:"done"`
		InDoubt int `json:"in_doubt"`
	}{r.place(r.queue.Name), r.options, r.row.Done, r.row.InDoubt})
}

// Stop asks a running action, in any process, to stop at its next safe point. It does not wait for that.
// An interrupted one becomes stopped, so that only its id resumes it.
func (s *Service) Stop(ctx context.Context, id string) error {
	found, err := s.findAction(ctx, id)
	if err = cmp.Or(err, s.mayAct("stop an action")); err != nil {
		return err
	}
	action := listedAction(found)
	if action.State != Running && action.State != Interrupted {
		return fmt.Errorf("action %s is not running: it is %s", action.ID, action.State)
	}
	return pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		if err := store.New(tx).RequestStop(ctx, found.TriageAction.Seq); err != nil {
			return err
		}
		if action.State == Interrupted {
			if err := store.New(tx).StopInterrupted(ctx, found.TriageAction.Seq, found.TriageAction.BackendPid); err != nil {
				return err
			}
		}
		entry := s.auditEntry("stop", "")
		entry.TargetType, entry.TargetID, entry.CorrelationID, entry.New = "action", action.ID, action.ID, s.place(action.Queue)
		return audit.Write(ctx, tx, entry)
	})
}
