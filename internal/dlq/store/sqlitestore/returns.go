package sqlitestore

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

func (t *tables) AddReturns(ctx context.Context, queue string, seqs []int64, actionIDs []string) error {
	return t.execEach(ctx, `INSERT INTO triage_returns (action_seq, sent_seq, message_seq)
		SELECT a.seq, sent.seq, m.seq FROM triage_messages m CROSS JOIN triage_messages sent CROSS JOIN triage_actions a
		WHERE m.seq = ?1 AND sent.id = m.previous_id AND a.id = ?2 AND a.kind IN ('redrive', 'edit') AND coalesce(a.options ->> 'to', sent.origin) <> ?3
			AND EXISTS (SELECT 1 FROM triage_items i INDEXED BY triage_items_by_message WHERE i.message_seq = sent.seq AND i.action_seq = a.seq)
		ON CONFLICT DO NOTHING`, len(seqs), func(i int) []any { return []any{seqs[i], actionIDs[i], queue} })
}

func (t *tables) CountReturns(ctx context.Context, actionSeq int64) (int, error) {
	return value[int](ctx, t, "SELECT count(*) FROM triage_returns WHERE action_seq = ?", actionSeq)
}

func (t *tables) ReturnsByCause(ctx context.Context, actionSeq int64) ([]store.Returned, error) {
	return list(ctx, t, func(r *store.Returned) []any { return []any{&r.Queue, &r.Cause, &r.Pattern, &r.ErrorType, &r.Count} },
		`SELECT q.name, k.id, k.pattern, k.error_type, c.count
		FROM (SELECT m.queue_id, m.cause, count(*) AS count FROM triage_returns r CROSS JOIN triage_messages m
			WHERE r.action_seq = ? AND m.seq = r.message_seq GROUP BY 1, 2) c
		JOIN triage_queues q ON q.id = c.queue_id JOIN triage_causes k ON k.queue_id = c.queue_id AND k.id = c.cause
		ORDER BY c.count DESC, c.cause, c.queue_id`, actionSeq)
}
