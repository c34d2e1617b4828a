-- name: Doubts :many
SELECT id, action_seq, sent, copies, counted FROM triage_doubts WHERE queue_id = $1 ORDER BY counted DESC, id;

-- name: AddDoubt :one
INSERT INTO triage_doubts (queue_id, action_seq, sent, copies, counted) VALUES ($1, $2, $3, $4, $5) RETURNING id;

-- name: NarrowDoubt :exec
UPDATE triage_doubts SET sent = '{}', copies = @copies WHERE id = @id;

-- name: RemoveDoubts :exec
DELETE FROM triage_doubts WHERE id = ANY(@ids::bigint[]);

-- name: RemoveSettledDoubts :exec
-- After a read of the whole queue. A dead connection can hide its copies for a while, so a crash's doubts outlive it.
DELETE FROM triage_doubts WHERE queue_id = $1 AND (NOT counted OR created_at < now() - interval '1 hour');

-- name: CountFoundCopies :exec
UPDATE triage_actions SET in_doubt = in_doubt + @found WHERE seq = @seq;

-- name: MarkPossibleDuplicates :exec
UPDATE triage_messages SET possible_duplicate = true WHERE seq = ANY(@seqs::bigint[]) AND NOT possible_duplicate;
