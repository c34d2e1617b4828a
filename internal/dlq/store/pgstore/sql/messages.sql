-- name: MessagesByPrefix :many
SELECT sqlc.embed(m), q.name AS queue, coalesce(d.decision, '')::text AS decision
FROM triage_messages m
JOIN triage_queues q ON q.id = m.queue_id
LEFT JOIN triage_decisions d ON d.message_seq = m.seq
WHERE m.id >= @prefix::text AND m.id < @prefix::text || 'g' AND q.cluster = ANY(@clusters::text[]) AND q.vhost = @vhost
  AND (@queue::text = '' OR q.name = @queue)
ORDER BY m.id LIMIT 2;

-- name: Related :many
SELECT sqlc.embed(m), q.name AS queue, coalesce(d.decision, '')::text AS decision
FROM triage_messages m
JOIN triage_queues q ON q.id = m.queue_id
LEFT JOIN triage_decisions d ON d.message_seq = m.seq
WHERE m.correlation_id = @correlation_id AND m.correlation_id <> '' AND m.seq <> ALL(@other_than::bigint[])
  AND q.cluster = ANY(@clusters::text[]) AND q.vhost = @vhost
LIMIT 20;

-- name: Contents :many
SELECT fingerprint, properties, body FROM triage_contents WHERE queue_id = $1 AND fingerprint = ANY(@fingerprints::bytea[]);

-- name: MessagesBySeq :many
SELECT * FROM triage_messages WHERE seq = ANY(@seqs::bigint[]) ORDER BY position;

-- name: LinkedLives :many
-- The lives next to the given ones: those that they came from, and those that came from them.
SELECT sqlc.embed(m), q.name AS queue
FROM triage_messages m JOIN triage_queues q ON q.id = m.queue_id
WHERE (m.id = ANY(@previous_ids::text[]) OR (m.previous_id = ANY(@ids::text[]) AND m.previous_id <> ''))
  AND q.cluster = ANY(@clusters::text[]) AND q.vhost = @vhost
LIMIT 100;

-- name: Attempts :many
SELECT id, failed_at, queue, error_type, error, stack, attempt, outcome, host
FROM failures WHERE vhost = @vhost AND queue = @queue AND body_sha256 = @body_sha256
ORDER BY id DESC LIMIT 100;

-- name: ActionsOn :many
SELECT a.id, a.kind, a.actor, a.reason, a.options, i.state, i.outcome, (i.edited IS NOT NULL)::boolean AS edited,
    coalesce(i.settled_at, a.started_at)::timestamptz AS at
FROM triage_items i JOIN triage_actions a ON a.seq = i.action_seq
WHERE i.message_seq = ANY(@seqs::bigint[]);

-- name: CauseNotes :many
SELECT actor, options, started_at FROM triage_actions
WHERE queue_id = $1 AND kind = 'annotate' AND options ->> 'cause' <> '' ORDER BY seq;
