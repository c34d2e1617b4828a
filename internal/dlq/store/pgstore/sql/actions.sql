-- name: AddAction :one
INSERT INTO triage_actions (id, queue_id, kind, state, options, selected, actor, reason)
VALUES ($1, $2, $3, 'running', $4, $5, $6, $7) RETURNING *;

-- name: Actions :many
SELECT sqlc.embed(a), q.name AS queue, (a.state = 'running' AND NOT EXISTS (
    SELECT 1 FROM pg_catalog.pg_locks l WHERE l.locktype = 'advisory' AND l.pid = a.backend_pid))::boolean AS orphaned,
    (SELECT count(*) FROM triage_returns r WHERE r.action_seq = a.seq)::integer AS returned
FROM triage_actions a JOIN triage_queues q ON q.id = a.queue_id
WHERE q.cluster = ANY(@clusters::text[]) AND q.vhost = @vhost AND starts_with(a.id, sqlc.arg(prefix)::text)
  AND (NOT sqlc.arg(unfinished)::boolean OR a.state <> 'finished')
ORDER BY a.seq DESC LIMIT sqlc.arg(page_size)::bigint;

-- name: TimesImported :one
SELECT count(*)::integer FROM triage_actions WHERE queue_id = @queue_id AND kind = 'import' AND options ->> 'sha256' = @sha256::text;

-- name: Reopen :one
UPDATE triage_actions SET state = 'running', options = @options, failed = 0, detail = '', stop_requested = false,
    backend_pid = pg_backend_pid(), updated_at = now()
WHERE seq = @seq AND state <> 'finished' RETURNING *;

-- name: Advance :one
UPDATE triage_actions SET done = done + sqlc.arg(done), failed = failed + sqlc.arg(failed), in_doubt = in_doubt + sqlc.arg(in_doubt),
    came_back = came_back + sqlc.arg(came_back), selected = greatest(selected, done + failed + sqlc.arg(done) + sqlc.arg(failed)),
    detail = sqlc.arg(detail), updated_at = now()
WHERE seq = sqlc.arg(seq) RETURNING *;

-- name: EndAction :one
UPDATE triage_actions SET state = @state, detail = @detail, updated_at = now() WHERE seq = @seq RETURNING *;

-- name: RequestStop :exec
UPDATE triage_actions SET stop_requested = true WHERE seq = $1;

-- name: StopInterrupted :exec
-- Unless another session has resumed it in the meantime.
UPDATE triage_actions SET state = 'stopped', detail = 'an operator stopped it after it was interrupted', updated_at = now()
WHERE seq = $1 AND backend_pid = $2 AND state <> 'finished';

-- name: StopRequested :one
SELECT stop_requested FROM triage_actions WHERE seq = $1;

-- name: AddItems :execrows
-- Takes only messages that are still in one of the states that the plan allows.
INSERT INTO triage_items (action_seq, position, message_seq, state, from_state, settled_at)
SELECT @action_seq::bigint, m.position, m.seq, @item_state::text, m.state, CASE WHEN @item_state::text = 'done' THEN now() END
FROM triage_messages m WHERE m.seq = ANY(@seqs::bigint[]) AND m.state || '' = ANY(@states::text[])
ON CONFLICT DO NOTHING;

-- name: SetEdits :exec
UPDATE triage_items i SET edited = e.fingerprint
FROM (SELECT unnest(@positions::bigint[]) AS position, unnest(@fingerprints::bytea[]) AS fingerprint) e
WHERE i.action_seq = @action_seq AND i.position = e.position;

-- name: RetryItems :exec
UPDATE triage_items SET state = 'pending', outcome = '', settled_at = NULL WHERE action_seq = $1 AND state = 'failed';

-- name: NextItems :many
-- The next pending items, and whether each one's message would be in the broker.
SELECT i.position, i.message_seq, (m.state IN ('waiting', 'gone') AND i.from_state IN ('waiting', 'collected'))::boolean AS in_broker FROM (
    SELECT p.position, p.message_seq, p.from_state FROM triage_items p
    WHERE p.action_seq = @action_seq AND p.state || '' = 'pending' ORDER BY p.position LIMIT sqlc.arg(page_size)::bigint
) i JOIN triage_messages m ON m.seq = i.message_seq
ORDER BY i.position;

-- name: ItemsAt :many
-- The LIMIT makes it one lookup for each position. The planner takes a new action to have no items, and would read them all.
SELECT i.position AS item_position, i.from_state, i.edited, m.seq, m.id, m.state, m.fingerprint, m.size, m.attempts,
    m.origin, m.origin_basis, m.exchange, m.routing_key, m.traits, m.error, m.failed_at
FROM unnest(@positions::bigint[]) WITH ORDINALITY AS wanted (position, n)
CROSS JOIN LATERAL (
    SELECT p.position, p.message_seq, p.from_state, p.edited FROM triage_items p
    WHERE p.action_seq = @action_seq AND p.position = wanted.position LIMIT 1
) i
JOIN triage_messages m ON m.seq = i.message_seq
ORDER BY wanted.n;

-- name: HasWorkLeft :one
-- Whether any of its messages is neither done nor moved on by another action.
SELECT EXISTS (
    SELECT FROM triage_items i JOIN triage_messages m ON m.seq = i.message_seq
    WHERE i.action_seq = @action_seq AND i.state <> 'done' AND (m.state = i.from_state
        OR (@takes::boolean AND i.from_state IN ('waiting', 'collected') AND m.state IN ('waiting', 'collected', 'gone')))
)::boolean;

-- name: UnfinishedOn :many
SELECT * FROM triage_actions WHERE queue_id = $1 AND state <> 'finished' ORDER BY seq;

-- name: FailPendingItems :execrows
UPDATE triage_items SET state = 'failed', outcome = @outcome, settled_at = now() WHERE action_seq = @action_seq AND state = 'pending';

-- name: SettleItems :exec
-- The range keeps the planner to this batch, whatever it believes of the table.
UPDATE triage_items SET state = @state, outcome = @outcome, settled_at = now()
WHERE action_seq = @action_seq AND position BETWEEN @first_position AND @last_position AND position + 0 = ANY(@positions::bigint[]);

-- name: SettleAllItems :execrows
UPDATE triage_items SET state = 'done', settled_at = now() WHERE action_seq = $1 AND state = 'pending';

-- name: CommonestFailure :one
SELECT outcome FROM triage_items WHERE action_seq = $1 AND state = 'failed' GROUP BY outcome ORDER BY count(*) DESC LIMIT 1;

-- name: Digest :one
SELECT encode(sha256(coalesce(string_agg(m.fingerprint, ''::bytea ORDER BY i.position), ''::bytea)), 'hex')::text
FROM triage_items i JOIN triage_messages m ON m.seq = i.message_seq
WHERE i.action_seq = $1 AND i.state = 'done';

-- name: Decide :exec
INSERT INTO triage_decisions (message_seq, decision)
SELECT message_seq, @decision::text FROM triage_items WHERE action_seq = @action_seq ORDER BY message_seq
ON CONFLICT (message_seq) DO UPDATE SET decision = excluded.decision;

-- name: LastFailureID :one
SELECT coalesce(max(id), 0)::bigint FROM failures;

-- name: FailuresSince :many
SELECT DISTINCT ON (body_sha256) body_sha256, error, outcome FROM failures
WHERE id > @after AND vhost = @vhost AND queue = @queue ORDER BY body_sha256, id DESC;
