package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// ErrFinished means that an action has nothing left to resume.
var ErrFinished = store.ErrFinished

// Resume carries on with an action that is not finished, and tries its failed messages again.
// It returns a *BusyError while the action, or anything else on its queue, still runs.
func (s *Service) Resume(ctx context.Context, id string, with RunOptions) (Action, error) {
	found, err := s.findAction(ctx, id)
	if err != nil {
		return Action{}, err
	}
	action := s.listedAction(found)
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
	o, err := decodeOptions(found.Options)
	if err != nil {
		return Action{}, err
	}
	with.Reason = cmp.Or(with.Reason, action.Reason)
	r, err := s.openRun(action.Kind, o, with, func() (*session, error) { return s.openSessionOf(ctx, found.Action) })
	if err != nil {
		return Action{}, err
	}
	defer r.session.close()
	r.session.holderDied, r.resumed = true, true
	if !rule.shares {
		if err := r.session.explainAgain(); err != nil {
			return Action{}, err
		}
	}
	err = r.transact("begin", func(q store.Tables) error { return r.reopen(q, found.Seq) })
	if errors.Is(err, ErrFinished) { // it finished while we waited for the lock
		return Action{}, fmt.Errorf("%s: %w", action.ID, ErrFinished)
	}
	if err != nil {
		return Action{}, err
	}
	return r.carryOut()
}

func (s *Service) openSessionOf(ctx context.Context, action store.Action) (*session, error) {
	row, err := s.store.QueueByID(ctx, action.QueueID)
	if err != nil {
		return nil, err
	}
	return s.openSessionOn(ctx, row)
}

func (r *run) reopen(q store.Tables, seq int64) error {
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
	return r.audit(q, ".resumed", struct {
		place
		options
		Done    int `json:"done"`
		InDoubt int `json:"in_doubt"`
	}{placeOf(r.session.place, r.queue.Name), r.options.audited(), r.row.Done, r.row.InDoubt})
}

// Stop asks a running action, in any process, to stop at its next safe point. It does not wait for that.
// An interrupted one becomes stopped, so that only its id resumes it.
func (s *Service) Stop(ctx context.Context, id string) error {
	found, err := s.findAction(ctx, id)
	if err = cmp.Or(err, s.operator.mayAct("stop an action")); err != nil {
		return err
	}
	action := s.listedAction(found)
	if action.State != Running && action.State != Interrupted {
		return fmt.Errorf("action %s is not running: it is %s", action.ID, action.State)
	}
	return s.store.Transact(ctx, func(q store.Tables) error {
		if err := q.RequestStop(ctx, found.Seq); err != nil {
			return err
		}
		if action.State == Interrupted {
			if err := q.StopInterrupted(ctx, found.Seq, found.Session); err != nil {
				return err
			}
		}
		entry := s.operator.auditEntry("stop", "")
		entry.TargetType, entry.TargetID, entry.CorrelationID, entry.New = "action", action.ID, action.ID, placeOf(s.place, action.Queue)
		return q.WriteAudit(ctx, entry)
	})
}
