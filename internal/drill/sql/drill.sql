-- name: AuditedLoans :many
SELECT loan_id FROM audits WHERE action = @action;

-- name: EventLoans :many
SELECT aggregate_id FROM outbox_messages WHERE event_type = @event_type;

-- name: Unpublished :one
SELECT count(*) FROM outbox_messages WHERE published_at IS NULL;

-- name: Reserve :one
-- The lock lasts as long as the connection, so it is free once its drill has died.
SELECT pg_try_advisory_lock(hashtextextended(@namespace::text, 0))::boolean;

-- name: Namespaces :many
SELECT nspname::text FROM pg_catalog.pg_namespace WHERE starts_with(nspname, @prefix::text);

-- name: CurrentSchema :one
SELECT coalesce(current_schema(), '')::text;
