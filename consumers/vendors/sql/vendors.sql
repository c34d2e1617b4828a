-- name: LoanExists :one
SELECT EXISTS (SELECT FROM loan_candidates WHERE id = @id AND tenant_id = @tenant_id);

-- name: SetStatus :one
-- Returns the status that it replaces.
WITH before AS (
    SELECT c.* FROM loan_candidates AS c WHERE c.id = @id AND c.tenant_id = @tenant_id FOR NO KEY UPDATE
)
UPDATE loan_candidates AS loan
SET ucdp_status  = CASE WHEN @vendor::text = 'ucdp'  THEN @status::text ELSE before.ucdp_status END,
    flood_status = CASE WHEN @vendor::text = 'flood' THEN @status::text ELSE before.flood_status END,
    hoi_status   = CASE WHEN @vendor::text = 'hoi'   THEN @status::text ELSE before.hoi_status END,
    title_status = CASE WHEN @vendor::text = 'title' THEN @status::text ELSE before.title_status END,
    updated_at   = now()
FROM before
WHERE loan.id = before.id AND loan.tenant_id = before.tenant_id
RETURNING coalesce(to_jsonb(before) ->> (@vendor::text || '_status'), '')::text AS previous;
