-- name: Add :exec
INSERT INTO outbox_messages (
    id, tenant_id, aggregate_type, aggregate_id, event_type, schema, payload, exchange, routing_key, queue_group,
    idempotency_key, correlation_id, causation_id, trace_id, traceparent, tracestate, version, next_retry_at
) VALUES (
    @id, @tenant_id, @aggregate_type, @aggregate_id, @event_type, @schema,
    sqlc.arg(payload)::jsonb || jsonb_build_object('event_id', sqlc.arg(id)::uuid), @exchange, @routing_key, @queue_group,
    @idempotency_key, @correlation_id, @causation_id, @trace_id, @traceparent, @tracestate, @version,
    greatest(clock_timestamp(), @not_before::timestamptz)
) ON CONFLICT (id) DO NOTHING;

-- name: ClaimDue :many
SELECT id, tenant_id, event_type, schema, payload, exchange, routing_key, idempotency_key, correlation_id,
       causation_id, trace_id, traceparent, tracestate, created_at,
       -- A message that was scheduled has waited only since it became due.
       extract(epoch FROM now() - CASE attempt_count WHEN 0 THEN next_retry_at ELSE created_at END)::float8 AS waited_seconds
FROM outbox_messages
WHERE published_at IS NULL AND next_retry_at <= now()
  AND (cardinality(@groups::text[]) = 0 OR queue_group = ANY(@groups::text[])) AND queue_group <> ALL(@elsewhere::text[])
ORDER BY next_retry_at
LIMIT @batch_size
FOR UPDATE SKIP LOCKED;

-- name: MarkPublished :exec
UPDATE outbox_messages SET published_at = clock_timestamp(), attempt_count = attempt_count + 1 WHERE id = ANY(@ids::uuid[]);

-- name: MarkFailed :exec
-- The wait doubles with each attempt, up to 256 times the first.
UPDATE outbox_messages
SET attempt_count = attempt_count + 1, last_error = @reason::text,
    next_retry_at = clock_timestamp() + make_interval(secs => sqlc.arg(first_wait_seconds)::float8 * (1 << least(attempt_count, 8)))
WHERE id = ANY(@ids::uuid[]);
