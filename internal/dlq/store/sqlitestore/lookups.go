package sqlitestore

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/internal/clause"
)

const messageColumns = `m.seq, m.position, m.failed_at, m.seen_at, m.changed_at, m.queue_id, m.ordinal, m.attempts, m.size, m.state, m.cause,
	m.tenant, m.id, m.fingerprint, m.message_id, m.correlation_id, m.previous_id, m.origin, m.error, m.exchange, m.routing_key, m.undecided,
	m.origin_basis, m.traits, m.caution, m.possible_duplicate, m.shape, m.sources, m.redrives, m.released_cause, m.root`

func messageFields(m *store.Message) []any {
	return []any{
		&m.Seq, &m.Position, moment{&m.FailedAt}, moment{&m.SeenAt}, moment{&m.ChangedAt}, &m.QueueID, &m.Ordinal, &m.Attempts, &m.Size, &m.State, &m.Cause,
		&m.Tenant, &m.ID, &m.Fingerprint, &m.MessageID, &m.CorrelationID, &m.PreviousID, &m.Origin, &m.Error, &m.Exchange, &m.RoutingKey, &m.Undecided,
		&m.OriginBasis, &m.Traits, &m.Caution, &m.PossibleDuplicate, &m.Shape, &m.Sources, &m.Redrives, &m.ReleasedCause, &m.Root,
	}
}

// listed finds messages of a place. The arguments of rest are numbered from 3.
func (t *tables) listed(ctx context.Context, place store.Place, rest string, args ...any) ([]store.Listed, error) {
	// CROSS JOIN makes SQLite start from the messages.
	return list(ctx, t, func(m *store.Listed) []any { return append(messageFields(&m.Message), &m.Queue, &m.Decision) },
		"SELECT "+messageColumns+", q.name, "+clause.Decision+" FROM triage_messages m CROSS JOIN triage_queues q ON q.id = +m.queue_id WHERE "+inPlace+" AND "+rest,
		append([]any{array(place.Clusters), place.Vhost}, args...)...)
}

func (t *tables) MessagesByPrefix(ctx context.Context, place store.Place, queue, prefix string) ([]store.Listed, error) {
	return t.listed(ctx, place, "m.id >= ?3 AND m.id < ?3 || 'g' AND (?4 = '' OR q.name = ?4) ORDER BY m.id LIMIT 2", prefix, queue)
}

func (t *tables) Related(ctx context.Context, place store.Place, correlationID string, otherThan []int64) ([]store.Listed, error) {
	return t.listed(ctx, place, "m.correlation_id = ?3 AND m.correlation_id <> '' AND m.seq NOT IN (SELECT value FROM json_each(?4)) LIMIT 20",
		correlationID, array(otherThan))
}

func (t *tables) LinkedLives(ctx context.Context, place store.Place, ids, previousIDs []string) ([]store.Listed, error) {
	return t.listed(ctx, place, `m.seq IN (
		SELECT seq FROM triage_messages WHERE id IN (SELECT value FROM json_each(?3))
		UNION SELECT seq FROM triage_messages WHERE previous_id IN (SELECT value FROM json_each(?4)) AND previous_id <> '') LIMIT 100`,
		array(previousIDs), array(ids))
}

func (t *tables) MessagesBySeq(ctx context.Context, seqs []int64) ([]store.Message, error) {
	return list(ctx, t, messageFields, "SELECT "+messageColumns+" FROM triage_messages m WHERE m.seq "+among+" ORDER BY m.position", array(seqs))
}

func (t *tables) EarlierRoutes(ctx context.Context, ids []string) ([]store.EarlierRoute, error) {
	return list(ctx, t, func(r *store.EarlierRoute) []any { return []any{&r.ID, &r.Origin, &r.Exchange, &r.RoutingKey} },
		"SELECT id, origin, exchange, routing_key FROM triage_messages WHERE id "+among+" AND exchange IS NOT NULL", array(ids))
}

func (t *tables) Redrives(ctx context.Context, ids []string) (map[string]int, error) {
	rows, err := list(ctx, t, func(m *store.Message) []any { return []any{&m.ID, &m.Redrives} }, "SELECT id, redrives FROM triage_messages WHERE id "+among, array(ids))
	counts := make(map[string]int, len(rows))
	for _, row := range rows {
		counts[row.ID] = row.Redrives
	}
	return counts, err
}

func (t *tables) ActionsOn(ctx context.Context, seqs []int64) ([]store.ActionOn, error) {
	return list(ctx, t, func(a *store.ActionOn) []any {
		return []any{&a.ID, &a.Kind, &a.Actor, &a.Reason, &a.Options, &a.State, &a.Outcome, &a.Edited, moment{&a.At}}
	}, `SELECT a.id, a.kind, a.actor, a.reason, a.options, i.state, i.outcome, i.edited IS NOT NULL, coalesce(i.settled_at, a.started_at)
		FROM triage_items i CROSS JOIN triage_actions a ON a.seq = i.action_seq WHERE i.message_seq `+among, array(seqs))
}

func (t *tables) CauseNotes(ctx context.Context, queueID int) ([]store.CauseNote, error) {
	return list(ctx, t, func(n *store.CauseNote) []any { return []any{&n.Actor, &n.Options, moment{&n.StartedAt}} },
		"SELECT actor, options, started_at FROM triage_actions WHERE queue_id = ? AND kind = 'annotate' AND options ->> 'cause' <> '' ORDER BY seq", queueID)
}

// serve keeps its records in PostgreSQL, so a local store has none of these.

func (*tables) HasInbox(context.Context) (bool, error)       { return false, nil }
func (*tables) LastFailureID(context.Context) (int64, error) { return 0, nil }

func (*tables) Unprocessed(_ context.Context, consumers, _, _ []string) (int, error) {
	return len(consumers), nil
}

func (*tables) LastFailures(context.Context, string, [][]byte) ([]store.Failure, error) {
	return nil, nil
}

func (*tables) FailuresSince(context.Context, int64, string, string) ([]store.Failure, error) {
	return nil, nil
}

func (*tables) Attempts(context.Context, string, string, []byte) ([]store.Failure, error) {
	return nil, nil
}
