-- name: Add :exec
INSERT INTO outbox_messages (
    id, tenant_id, aggregate_type, aggregate_id, event_type, schema, payload, exchange, routing_key,
    idempotency_key, correlation_id, causation_id, trace_id, version, next_retry_at
) VALUES (
    @id, @tenant_id, @aggregate_type, @aggregate_id, @event_type, @schema,
    sqlc.arg(payload)::jsonb || jsonb_build_object('event_id', sqlc.arg(id)::uuid), @exchange, @routing_key,
    @idempotency_key, @correlation_id, @causation_id, @trace_id, @version, greatest(clock_timestamp(), @not_before::timestamptz)
) ON CONFLICT (id) DO NOTHING;

-- name: ClaimDue :many
SELECT id, tenant_id, event_type, schema, payload, exchange, routing_key, idempotency_key, correlation_id,
       causation_id, trace_id, created_at
FROM outbox_messages
WHERE published_at IS NULL AND next_retry_at <= now()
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
