package triage

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// options are all that a resume needs to know of a request. They are stored, so fields are only ever added.
type options struct {
	Selection   string        `json:"selection,omitempty"`
	Force       bool          `json:"force,omitempty"`
	To          string        `json:"to,omitempty"`
	CreateTo    bool          `json:"create_to,omitempty"`
	ViaExchange bool          `json:"via_exchange,omitempty"`
	Rate        int           `json:"rate,omitempty"`
	Canary      int           `json:"canary,omitempty"`
	CanaryWait  time.Duration `json:"canary_wait_ns,omitempty"`
	JQ          string        `json:"jq,omitempty"`     // masked; the edited bodies are stored, so it never runs again
	Headers     HeaderChanges `json:"headers,omitzero"` // not masked, since a resume sends them
	Note        string        `json:"note,omitempty"`
	Decision    string        `json:"decision,omitempty"`
	Cause       string        `json:"cause,omitempty"`
	File        string        `json:"file,omitempty"`
	SHA256      string        `json:"sha256,omitempty"`
	Before      time.Time     `json:"before,omitzero"`
}

func (o options) encode() ([]byte, error) {
	encoded, err := json.Marshal(o)
	return store.JSON(encoded), err
}

// audited is what the audit table may keep of them.
func (o options) audited() options {
	o.Headers = o.Headers.masked()
	return o
}

func decodeOptions(encoded []byte) (o options, err error) {
	if err := json.Unmarshal(encoded, &o); err != nil {
		return o, fmt.Errorf("read an action's options: %w", err)
	}
	return o, nil
}

func newAction(row store.Action, vhost, queue string) Action {
	o, _ := decodeOptions(row.Options) // a list is of use without them, and a resume reports the error
	return Action{
		Cause: o.Cause, Canary: o.Canary,
		ID: row.ID, Kind: Kind(row.Kind), Queue: queue, Vhost: vhost, State: ActionState(row.State),
		Selected: row.Selected, Done: row.Done, Failed: row.Failed, InDoubt: row.InDoubt, CameBack: row.CameBack,
		Detail: row.Detail, Actor: row.Actor, Reason: row.Reason, StartedAt: row.StartedAt.UTC(), UpdatedAt: row.UpdatedAt.UTC(),
	}
}

func (s *Service) listedAction(row store.ListedAction) Action {
	action := newAction(row.Action, s.place.Vhost, row.Queue)
	action.CameBack = cameBack(row.CameBack, row.Returns)
	if row.Orphaned {
		action.State, action.Detail = Interrupted, "its process or its database connection died"
	}
	return action
}

func (s *Service) actions(ctx context.Context, ask store.ActionQuery) ([]Action, error) {
	ask.Place = s.place
	rows, err := s.store.ListActions(ctx, ask)
	actions := make([]Action, len(rows))
	for i, row := range rows {
		actions[i] = s.listedAction(row)
	}
	return actions, err
}

// Actions lists the actions on this cluster and vhost, newest first.
func (s *Service) Actions(ctx context.Context, limit int) ([]Action, error) {
	return s.actions(ctx, store.ActionQuery{Limit: max(limit, 0)})
}

// Action finds an action by its id, or a unique start of it.
func (s *Service) Action(ctx context.Context, id string) (Action, error) {
	found, err := s.findAction(ctx, id)
	return s.listedAction(found), err
}

func (s *Service) unfinished(ctx context.Context) ([]Action, error) {
	return s.actions(ctx, store.ActionQuery{Unfinished: true, Limit: everything})
}

// Interrupted lists the actions that a crash or a lost server ended, newest first.
func (s *Service) Interrupted(ctx context.Context) (actions []Action, err error) {
	// One that was killed a moment ago still looks alive until the store notices.
	_, err = await(ctx, lockTimeout, 50*time.Millisecond, func() (_ bool, err error) {
		actions, err = s.unfinished(ctx)
		return !slices.ContainsFunc(actions, func(a Action) bool { return a.State == Running }), err
	})
	return slices.DeleteFunc(actions, func(a Action) bool { return a.State != Interrupted }), err
}

func (s *Service) findAction(ctx context.Context, id string) (store.ListedAction, error) {
	rows, err := s.store.ListActions(ctx, store.ActionQuery{
		Place: s.place, Prefix: store.Text(strings.ToLower(id)), Limit: 2,
	})
	switch {
	case err != nil:
		return store.ListedAction{}, err
	case len(rows) == 0 || id == "":
		return store.ListedAction{}, fmt.Errorf("no action %q on cluster %q, vhost %q; `dlqctl actions` lists them", id, s.info.Cluster, s.info.Vhost)
	case len(rows) > 1:
		return store.ListedAction{}, exit.Usagef("%q is the start of several actions' ids; give more of it", id)
	}
	return rows[0], nil
}
