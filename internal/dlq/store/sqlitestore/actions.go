package sqlitestore

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

const actionColumns = `seq, triage_actions.id, queue_id, kind, state, options, selected, done, failed, in_doubt, came_back, detail, actor, reason,
	session, stop_requested, started_at, updated_at`

func actionFields(a *store.Action) []any {
	return []any{
		&a.Seq, &a.ID, &a.QueueID, &a.Kind, &a.State, &a.Options, &a.Selected, &a.Done, &a.Failed, &a.InDoubt, &a.CameBack, &a.Detail, &a.Actor, &a.Reason,
		&a.Session, &a.StopRequested, moment{&a.StartedAt}, moment{&a.UpdatedAt},
	}
}

func (t *tables) writeAction(ctx context.Context, statement string, args ...any) (a store.Action, err error) {
	err = t.write(ctx, func(t *tables) error {
		return t.row(ctx, into(actionFields(&a)...), statement+" RETURNING "+actionColumns, args...)
	})
	return a, err
}

func (t *tables) AddAction(ctx context.Context, a store.NewAction) (store.Action, error) {
	return t.writeAction(ctx, `INSERT INTO triage_actions (id, queue_id, kind, state, options, selected, actor, reason, session, started_at, updated_at)
		VALUES (?1, ?2, ?3, 'running', ?4, ?5, ?6, ?7, ?8, ?9, ?9)`, a.ID, a.QueueID, a.Kind, string(a.Options), a.Selected, a.Actor, a.Reason, t.session, now())
}

func (t *tables) Reopen(ctx context.Context, options []byte, seq int64) (store.Action, error) {
	a, err := t.writeAction(ctx, `UPDATE triage_actions SET state = 'running', options = ?, failed = 0, detail = '', stop_requested = false,
		session = ?, updated_at = ? WHERE seq = ? AND state <> 'finished'`, string(options), t.session, now(), seq)
	if errors.Is(err, sql.ErrNoRows) {
		err = store.ErrFinished
	}
	return a, err
}

func (t *tables) ListActions(ctx context.Context, query store.ActionQuery) ([]store.ListedAction, error) {
	actions, err := list(ctx, t, func(a *store.ListedAction) []any { return append(actionFields(&a.Action), &a.Queue, &a.Returns) },
		"SELECT "+actionColumns+", q.name, (SELECT count(*) FROM triage_returns WHERE action_seq = seq) FROM triage_actions JOIN triage_queues q ON q.id = queue_id WHERE "+inPlace+`
		AND substr(triage_actions.id, 1, length(?3)) = ?3 AND (NOT ?4 OR state <> 'finished') ORDER BY seq DESC LIMIT ?5`,
		array(query.Clusters), query.Vhost, query.Prefix, query.Unfinished, query.Limit)
	for i := 0; err == nil && i < len(actions); i++ {
		if a := &actions[i]; a.State == "running" {
			err = t.checkAlive(ctx, a)
		}
	}
	return actions, err
}

// checkAlive reads the action again if its session is gone, since it may have ended in good order since the first read.
func (t *tables) checkAlive(ctx context.Context, a *store.ListedAction) error {
	session := a.Session
	if alive, err := t.file.isAlive(session); alive || err != nil {
		return err
	}
	err := t.row(ctx, into(actionFields(&a.Action)...), "SELECT "+actionColumns+" FROM triage_actions WHERE seq = ?", a.Seq)
	a.Orphaned = a.State == "running" && a.Session == session
	return err
}

func (t *tables) UnfinishedOn(ctx context.Context, queueID int) ([]store.Action, error) {
	return list(ctx, t, actionFields, "SELECT "+actionColumns+" FROM triage_actions WHERE queue_id = ? AND state <> 'finished' ORDER BY seq", queueID)
}

func (t *tables) TimesImported(ctx context.Context, queueID int, sha256 string) (int, error) {
	return value[int](ctx, t, "SELECT count(*) FROM triage_actions WHERE queue_id = ? AND kind = 'import' AND options ->> 'sha256' = ?", queueID, sha256)
}

func (t *tables) Advance(ctx context.Context, p store.Progress) (store.Action, error) {
	return t.writeAction(ctx, `UPDATE triage_actions SET done = done + ?1, failed = failed + ?2, in_doubt = in_doubt + ?3, came_back = came_back + ?4,
		selected = max(selected, done + failed + ?1 + ?2), detail = ?5, updated_at = ?6 WHERE seq = ?7`, p.Done, p.Failed, p.InDoubt, p.CameBack, p.Detail, now(), p.Seq)
}

func (t *tables) EndAction(ctx context.Context, state, detail string, seq int64) (store.Action, error) {
	return t.writeAction(ctx, "UPDATE triage_actions SET state = ?, detail = ?, updated_at = ? WHERE seq = ?", state, detail, now(), seq)
}

func (t *tables) RequestStop(ctx context.Context, seq int64) error {
	return t.exec(ctx, "UPDATE triage_actions SET stop_requested = true WHERE seq = ?", seq)
}

func (t *tables) StopRequested(ctx context.Context, seq int64) (bool, error) {
	return value[bool](ctx, t, "SELECT stop_requested FROM triage_actions WHERE seq = ?", seq)
}

func (t *tables) StopInterrupted(ctx context.Context, seq int64, session int) error {
	return t.exec(ctx, `UPDATE triage_actions SET state = 'stopped', detail = 'an operator stopped it after it was interrupted', updated_at = ?
		WHERE seq = ? AND session = ? AND state <> 'finished'`, now(), seq, session)
}

func (t *tables) AddItems(ctx context.Context, items store.NewItems) (int64, error) {
	return t.change(ctx, `INSERT INTO triage_items (action_seq, position, message_seq, state, from_state, settled_at)
		SELECT ?2, m.position, m.seq, ?3, m.state, CASE WHEN ?3 = 'done' THEN ?5 END FROM json_each(?1) s
		CROSS JOIN triage_messages m ON m.seq = s.value WHERE m.state IN (SELECT value FROM json_each(?4)) ON CONFLICT DO NOTHING`,
		array(items.Seqs), items.ActionSeq, items.ItemState, array(items.States), now())
}

func (t *tables) SetEdits(ctx context.Context, actionSeq int64, positions []int64, fingerprints [][]byte) error {
	return t.execEach(ctx, "UPDATE triage_items SET edited = ? WHERE action_seq = ? AND position = ?", len(positions),
		func(i int) []any { return []any{fingerprints[i], actionSeq, positions[i]} })
}

// itemsWithMessages takes the action as its first argument.
const itemsWithMessages = "triage_items i CROSS JOIN triage_messages m ON m.seq = i.message_seq WHERE i.action_seq = ?1"

func (t *tables) NextItems(ctx context.Context, actionSeq, limit int64) ([]store.NextItem, error) {
	return list(ctx, t, func(i *store.NextItem) []any { return []any{&i.Position, &i.MessageSeq, &i.InBroker} },
		`SELECT i.position, i.message_seq, m.state IN ('waiting', 'gone') AND i.from_state IN ('waiting', 'collected')
		FROM `+itemsWithMessages+` AND i.state = 'pending' ORDER BY i.position LIMIT ?2`, actionSeq, limit)
}

func (t *tables) ItemsAt(ctx context.Context, positions []int64, actionSeq int64) ([]store.Item, error) {
	return list(ctx, t, func(i *store.Item) []any {
		m := &i.Message
		return []any{
			&i.Position, &i.FromState, &i.Edited, &m.Seq, &m.ID, &m.State, &m.Fingerprint, &m.Size, &m.Attempts,
			&m.Origin, &m.OriginBasis, &m.Exchange, &m.RoutingKey, &m.Traits, &m.Error, moment{&m.FailedAt},
		}
	}, `SELECT i.position, i.from_state, i.edited, m.seq, m.id, m.state, m.fingerprint, m.size, m.attempts,
			m.origin, m.origin_basis, m.exchange, m.routing_key, m.traits, m.error, m.failed_at
		FROM json_each(?2) p CROSS JOIN `+itemsWithMessages+" AND i.position = p.value", // a CROSS JOIN keeps their order
		actionSeq, array(positions))
}

func (t *tables) SettleItems(ctx context.Context, actionSeq int64, state, outcome string, positions []int64) error {
	const update = "UPDATE triage_items SET state = ?2, outcome = ?3, settled_at = ?4 WHERE action_seq = ?5 AND position "
	positions = slices.Compact(slices.Sorted(slices.Values(positions)))
	if last := len(positions) - 1; last > 0 && positions[last]-positions[0] == int64(last) { // one seek in place of many
		return t.exec(ctx, update+"BETWEEN ?1 AND ?6", positions[0], state, outcome, now(), actionSeq, positions[last])
	}
	return t.exec(ctx, update+among, array(positions), state, outcome, now(), actionSeq)
}

func (t *tables) SettleAllItems(ctx context.Context, actionSeq int64) (int64, error) {
	return t.change(ctx, "UPDATE triage_items SET state = 'done', settled_at = ? WHERE action_seq = ? AND state = 'pending'", now(), actionSeq)
}

func (t *tables) FailPendingItems(ctx context.Context, outcome string, actionSeq int64) (int64, error) {
	return t.change(ctx, "UPDATE triage_items SET state = 'failed', outcome = ?, settled_at = ? WHERE action_seq = ? AND state = 'pending'", outcome, now(), actionSeq)
}

func (t *tables) RetryItems(ctx context.Context, actionSeq int64) error {
	return t.exec(ctx, "UPDATE triage_items SET state = 'pending', outcome = '', settled_at = NULL WHERE action_seq = ? AND state = 'failed'", actionSeq)
}

func (t *tables) HasWorkLeft(ctx context.Context, actionSeq int64, takes bool) (bool, error) {
	return value[bool](ctx, t, "SELECT EXISTS (SELECT 1 FROM "+itemsWithMessages+` AND i.state <> 'done' AND (m.state = i.from_state
		OR (?2 AND i.from_state IN ('waiting', 'collected') AND m.state IN ('waiting', 'collected', 'gone'))))`, actionSeq, takes)
}

func (t *tables) CommonestFailure(ctx context.Context, actionSeq int64) (string, error) {
	return value[string](ctx, t, "SELECT outcome FROM triage_items WHERE action_seq = ? AND state = 'failed' GROUP BY outcome ORDER BY count(*) DESC LIMIT 1", actionSeq)
}

func (t *tables) Digest(ctx context.Context, actionSeq int64) (string, error) {
	hash := sha256.New()
	var fingerprint sql.RawBytes
	err := t.query(ctx, func(row *sql.Rows) error {
		err := row.Scan(&fingerprint)
		hash.Write(fingerprint)
		return err
	}, "SELECT m.fingerprint FROM "+itemsWithMessages+" AND i.state = 'done' ORDER BY i.position", actionSeq)
	return hex.EncodeToString(hash.Sum(nil)), err
}

func (t *tables) Decide(ctx context.Context, decision string, actionSeq int64) error {
	return t.exec(ctx, "INSERT OR REPLACE INTO triage_decisions (message_seq, decision) SELECT message_seq, ? FROM triage_items WHERE action_seq = ?", decision, actionSeq)
}
