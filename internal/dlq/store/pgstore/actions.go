package pgstore

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore/internal/pgdb"
)

func action(row pgdb.TriageAction, err error) (store.Action, error) { return store.Action(row), err }

func (t tables) AddAction(ctx context.Context, a store.NewAction) (store.Action, error) {
	return action(t.Queries.AddAction(ctx, pgdb.AddActionParams(a)))
}

func (t tables) Reopen(ctx context.Context, options []byte, seq int64) (store.Action, error) {
	row, err := t.Queries.Reopen(ctx, options, seq)
	if errors.Is(err, pgx.ErrNoRows) {
		err = store.ErrFinished
	}
	return action(row, err)
}

func (t tables) ListActions(ctx context.Context, q store.ActionQuery) ([]store.ListedAction, error) {
	rows, err := t.Actions(ctx, pgdb.ActionsParams{Clusters: q.Clusters, Vhost: q.Vhost, Prefix: q.Prefix, Unfinished: q.Unfinished, PageSize: int64(q.Limit)})
	return convert(rows, err, func(r pgdb.ActionsRow) store.ListedAction {
		return store.ListedAction{Action: store.Action(r.TriageAction), Queue: r.Queue, Orphaned: r.Orphaned, Returns: r.Returned}
	})
}

func (t tables) UnfinishedOn(ctx context.Context, queueID int) ([]store.Action, error) {
	rows, err := t.Queries.UnfinishedOn(ctx, queueID)
	return convert(rows, err, func(r pgdb.TriageAction) store.Action { return store.Action(r) })
}

func (t tables) Advance(ctx context.Context, progress store.Progress) (store.Action, error) {
	return action(t.Queries.Advance(ctx, pgdb.AdvanceParams(progress)))
}

func (t tables) EndAction(ctx context.Context, state, detail string, seq int64) (store.Action, error) {
	return action(t.Queries.EndAction(ctx, state, detail, seq))
}

func (t tables) AddItems(ctx context.Context, items store.NewItems) (int64, error) {
	return t.Queries.AddItems(ctx, pgdb.AddItemsParams(items))
}

func (t tables) NextItems(ctx context.Context, actionSeq, limit int64) ([]store.NextItem, error) {
	rows, err := t.Queries.NextItems(ctx, actionSeq, limit)
	return convert(rows, err, func(r pgdb.NextItemsRow) store.NextItem { return store.NextItem(r) })
}

func (t tables) ItemsAt(ctx context.Context, positions []int64, actionSeq int64) ([]store.Item, error) {
	rows, err := t.Queries.ItemsAt(ctx, positions, actionSeq)
	return convert(rows, err, func(r pgdb.ItemsAtRow) store.Item {
		return store.Item{Position: r.ItemPosition, FromState: r.FromState, Edited: r.Edited, Message: store.ItemMessage{
			Seq: r.Seq, ID: r.ID, State: r.State, Fingerprint: r.Fingerprint, Size: r.Size, Attempts: r.Attempts,
			Origin: r.Origin, OriginBasis: r.OriginBasis, Exchange: r.Exchange, RoutingKey: r.RoutingKey, Traits: r.Traits,
			Error: r.Error, FailedAt: r.FailedAt,
		}}
	})
}

func (t tables) SettleItems(ctx context.Context, actionSeq int64, state, outcome string, positions []int64) error {
	if len(positions) == 0 {
		return nil
	}
	return t.Queries.SettleItems(ctx, pgdb.SettleItemsParams{
		ActionSeq: actionSeq, State: state, Outcome: outcome, Positions: positions, FirstPosition: slices.Min(positions), LastPosition: slices.Max(positions),
	})
}

func (t tables) Doubts(ctx context.Context, queueID int) ([]store.Doubt, error) {
	rows, err := t.Queries.Doubts(ctx, queueID)
	return convert(rows, err, func(r pgdb.DoubtsRow) store.Doubt { return store.Doubt(r) })
}

// AddDoubt and NarrowDoubt copy their lists, since nil would be NULL.
func (t tables) AddDoubt(ctx context.Context, queueID int, d store.Doubt) (int64, error) {
	return t.Queries.AddDoubt(ctx, pgdb.AddDoubtParams{
		QueueID: queueID, ActionSeq: d.ActionSeq, Sent: append([]int64{}, d.Sent...), Copies: append([][]byte{}, d.Copies...), Counted: d.Counted,
	})
}

func (t tables) NarrowDoubt(ctx context.Context, copies [][]byte, id int64) error {
	return t.Queries.NarrowDoubt(ctx, append([][]byte{}, copies...), id)
}
