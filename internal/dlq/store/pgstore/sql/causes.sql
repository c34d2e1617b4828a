-- name: AddCauses :exec
INSERT INTO triage_causes (queue_id, id, origin, pattern, error_type, template)
SELECT @queue_id::integer, unnest(@ids::text[]), unnest(@origins::text[]), unnest(@patterns::text[]), unnest(@error_types::text[]), unnest(@templates::text[])
ON CONFLICT DO NOTHING;

-- name: CausePatterns :many
SELECT id, origin, pattern, error_type, template FROM triage_causes WHERE queue_id = @queue_id AND id = ANY(@ids::text[]);

-- name: CausesByPrefix :many
SELECT id, origin, pattern, error_type, template FROM triage_causes WHERE queue_id = @queue_id AND starts_with(id, @prefix::text);

-- name: SeqsOfShapes :many
SELECT seq, shape, cause FROM triage_messages WHERE queue_id = @queue_id AND shape = ANY(@shapes::bigint[]);

-- name: SetCauses :exec
UPDATE triage_messages m SET cause = c.cause
FROM (SELECT unnest(@seqs::bigint[]) AS seq, unnest(@causes::text[]) AS cause) c WHERE m.seq = c.seq;

-- name: AddSuccessions :exec
INSERT INTO triage_successions (queue_id, cause, successor)
SELECT @queue_id::integer, unnest(@causes::text[]), unnest(@successors::text[])
ON CONFLICT DO NOTHING;

-- name: Successions :many
SELECT cause, successor FROM triage_successions WHERE queue_id = $1;

-- name: SetExplained :exec
UPDATE triage_queues SET explained_by = $1, causes_due = $2 WHERE id = $3;
