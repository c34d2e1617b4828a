-- name: OutboxBacklog :one
-- An event that failed is due, though its next try is later. One that was scheduled has waited only since its time came.
SELECT count(*) AS count,
       coalesce(extract(epoch FROM now() - min(CASE attempt_count WHEN 0 THEN next_retry_at ELSE created_at END)), 0)::float8 AS oldest_seconds
FROM outbox_messages WHERE published_at IS NULL AND (next_retry_at <= now() OR attempt_count > 0);

-- name: InCustody :many
SELECT name, sum(in_custody)::bigint AS count FROM triage_queues WHERE vhost = @vhost GROUP BY name;

-- name: AnyInTriage :one
SELECT EXISTS (SELECT FROM triage_queues WHERE vhost = @vhost AND name = ANY(@names::text[]) AND (in_custody > 0 OR holder <> ''));

-- name: PruneOutbox :execrows
DELETE FROM outbox_messages WHERE id = ANY(ARRAY(
    SELECT o.id FROM outbox_messages AS o
    WHERE o.created_at < now() - make_interval(days => @days::integer) AND o.published_at < now() - make_interval(days => @days::integer)
    LIMIT @batch_size FOR UPDATE SKIP LOCKED));

-- name: PruneInbox :execrows
DELETE FROM processed_messages WHERE ctid = ANY(ARRAY(
    SELECT p.ctid FROM processed_messages AS p
    WHERE p.consumer = @consumer AND p.processed_at < now() - make_interval(days => @days::integer)
    LIMIT @batch_size FOR UPDATE SKIP LOCKED));

-- name: PruneFailures :execrows
-- While any message is dead, only those go whose message succeeded later.
DELETE FROM failures WHERE id = ANY(ARRAY(
    SELECT f.id FROM failures AS f
    WHERE f.vhost = @vhost AND f.queue = @queue AND f.failed_at < now() - make_interval(days => @days::integer)
      AND (NOT @any_dead::boolean OR (f.outcome = 'retry' AND EXISTS (
          SELECT FROM processed_messages AS p
          WHERE p.consumer = f.queue AND p.tenant_id = f.tenant_id AND p.message_id = f.message_id AND p.processed_at > f.failed_at)))
    LIMIT @batch_size FOR UPDATE SKIP LOCKED));
