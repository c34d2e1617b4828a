-- name: AddReturns :exec
INSERT INTO triage_returns (action_seq, sent_seq, message_seq)
SELECT a.seq, sent.seq, m.seq
FROM (SELECT unnest(@seqs::bigint[]) AS seq, unnest(@action_ids::text[]) AS action_id) found
JOIN triage_messages m ON m.seq = found.seq
JOIN triage_messages sent ON sent.id = m.previous_id
JOIN triage_actions a ON a.id = found.action_id
WHERE a.kind IN ('redrive', 'edit') AND coalesce(a.options ->> 'to', sent.origin) <> @queue::text
  -- As a subquery for each row, so that no plan reads all the action's items for each message.
  AND a.seq = ANY(ARRAY(SELECT i.action_seq FROM triage_items i WHERE i.message_seq = sent.seq))
ORDER BY m.seq
ON CONFLICT DO NOTHING;

-- name: CountReturns :one
SELECT count(*)::integer FROM triage_returns WHERE action_seq = $1;

-- name: ReturnsByCause :many
SELECT q.name AS queue, k.id AS cause, k.pattern, k.error_type, c.count::integer AS count
FROM (SELECT m.queue_id, m.cause, count(*) AS count FROM triage_returns r JOIN triage_messages m ON m.seq = r.message_seq
    WHERE r.action_seq = $1 GROUP BY 1, 2) c
JOIN triage_queues q ON q.id = c.queue_id
JOIN triage_causes k ON k.queue_id = c.queue_id AND k.id = c.cause
ORDER BY c.count DESC, c.cause, c.queue_id;
