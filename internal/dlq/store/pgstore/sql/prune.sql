-- name: Prunable :many
-- An action that can still be resumed keeps its messages.
SELECT m.seq FROM triage_messages m
WHERE m.queue_id = @queue_id AND NOT m.undecided AND m.changed_at < @before
  AND NOT EXISTS (SELECT FROM triage_items i WHERE i.message_seq = m.seq AND i.state = 'pending' AND i.from_state = m.state);

-- name: RemoveMessages :exec
DELETE FROM triage_messages WHERE seq = ANY(@seqs::bigint[]);

-- name: RemoveDecisions :exec
DELETE FROM triage_decisions WHERE message_seq = ANY(@seqs::bigint[]);

-- name: RemoveItems :exec
DELETE FROM triage_items WHERE message_seq = ANY(@seqs::bigint[]);

-- name: RemoveUnusedContents :exec
DELETE FROM triage_contents c WHERE c.queue_id = $1
  AND NOT EXISTS (SELECT FROM triage_messages m WHERE m.queue_id = c.queue_id AND m.fingerprint = c.fingerprint)
  AND NOT EXISTS (SELECT FROM triage_items i WHERE i.edited = c.fingerprint);

-- name: RemoveUnusedCauses :exec
WITH RECURSIVE used (id) AS (
    SELECT m.cause FROM triage_messages m WHERE m.queue_id = $1
    UNION SELECT s.cause COLLATE "C" FROM triage_successions s JOIN used u ON s.successor = u.id WHERE s.queue_id = $1)
DELETE FROM triage_causes c WHERE c.queue_id = $1 AND c.id NOT IN (SELECT u.id FROM used u);

-- name: Now :one
SELECT now()::timestamptz;
