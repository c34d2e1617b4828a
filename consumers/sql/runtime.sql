-- name: BecomeTenant :exec
-- The search path is resolved first, since "$user" in it would follow the role.
SELECT set_config('search_path', (SELECT string_agg(quote_ident(name), ',') FROM unnest(current_schemas(false)) AS name), true),
       set_config('dlqctl.tenant', @tenant::text, true),
       set_config('role', @role::text, true);

-- name: Claim :execrows
-- Against a transaction that holds the same id or key, this waits to see whether that one commits.
INSERT INTO processed_messages (consumer, tenant_id, message_id, idempotency_key, result_hash)
VALUES ($1, $2, $3, $4, $5)
ON CONFLICT DO NOTHING;

-- name: Earlier :one
SELECT EXISTS (
           SELECT FROM processed_messages AS p
           WHERE p.consumer = @consumer AND p.tenant_id = @tenant_id AND p.message_id = @message_id
       ) AS same_id,
       coalesce((
           SELECT p.result_hash FROM processed_messages AS p
           WHERE p.consumer = @consumer AND p.tenant_id = @tenant_id AND p.idempotency_key = @idempotency_key AND p.idempotency_key <> ''
       ), '')::text AS hash_under_key;

-- name: RecordFailure :exec
INSERT INTO failures (vhost, queue, body_sha256, message_id, tenant_id, error_type, error, stack, attempt, outcome, host, version)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12);

-- name: Writable :one
SELECT (current_setting('transaction_read_only') = 'off')::boolean AS writable;
