-- name: AddPending :exec
INSERT INTO trail_pending (tenant_id, body) VALUES ($1, $2);

-- name: PendingTenants :many
SELECT tenant_id, max(id)::bigint AS last_id
FROM trail_pending
GROUP BY tenant_id;

-- name: TakePending :many
-- Removes a tenant's oldest events that no other pod holds: the first, and as many more as start within max_bytes.
WITH locked AS (
    SELECT p.id, octet_length(p.body) AS size FROM trail_pending AS p
    WHERE p.tenant_id = @tenant_id AND p.id <= @last_id
    ORDER BY p.id LIMIT @max_events FOR UPDATE SKIP LOCKED
), placed AS (
    SELECT id, sum(size) OVER (ORDER BY id) - size AS start FROM locked
)
DELETE FROM trail_pending AS t
WHERE t.tenant_id = @tenant_id AND t.id = ANY (ARRAY(SELECT placed.id FROM placed WHERE placed.start < @max_bytes::bigint))
RETURNING t.id, t.body, t.received_at;
