-- name: AppendEntry :exec
INSERT INTO audits (tenant_id, actor, os_user, host, action, target_type, target_id, loan_id, changes, reason, correlation_id)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11);

-- name: List :many
SELECT id, at, tenant_id, actor, os_user, host, db_login, action, target_type, target_id, loan_id, changes, reason, correlation_id
FROM audits
WHERE id < @before AND at >= @since
  AND (@actor::text = '' OR actor = @actor)
  AND (@action::text = '' OR action = @action OR starts_with(action, @action || '.'))
  AND (@target_id::text = '' OR target_id = @target_id)
  AND (NOT @operators_only::boolean OR os_user <> '')
  AND (@search::text = '' OR strpos(lower(concat_ws(' ', actor, action, target_id, reason, correlation_id)), lower(@search)) > 0)
ORDER BY id DESC
LIMIT @page_size;

-- name: Heads :many
SELECT chain, length, record_hash FROM audit_heads ORDER BY chain;

-- name: Links :many
-- The canonical form is spelled out again here, so that replacing the trigger cannot fool the check.
SELECT id, chain, position, prev_hash, record_hash, jsonb_build_object(
    'id', id, 'at', to_char(at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'),
    'tenant_id', tenant_id, 'actor', actor, 'os_user', os_user, 'host', host,
    'db_login', db_login, 'action', action, 'target_type', target_type,
    'target_id', target_id, 'loan_id', loan_id, 'changes', changes, 'reason', reason,
    'correlation_id', correlation_id, 'chain', chain, 'position', position)::text AS canonical
FROM audits
WHERE (chain, position) > (@after_chain::integer, @after_position::bigint)
ORDER BY chain, position
LIMIT 5000;

-- name: HashesAt :many
SELECT a.chain, a.record_hash
FROM (SELECT unnest(@chains::integer[]) AS chain, unnest(@positions::bigint[]) AS position) AS wanted
JOIN audits AS a ON a.chain = wanted.chain AND a.position = wanted.position;
