-- name: IsCandidate :one
SELECT EXISTS (SELECT FROM loan_candidates WHERE tenant_id = @tenant_id AND id = @id);

-- name: SaveDocument :exec
-- What was read of it before goes.
WITH old_text AS (DELETE FROM doc_text AS t WHERE t.tenant_id = @tenant_id AND t.loan_id = @loan_id AND t.key = @key)
INSERT INTO loan_documents (tenant_id, loan_id, key, status) VALUES (@tenant_id, @loan_id, @key, 'read')
ON CONFLICT (tenant_id, loan_id, key) DO UPDATE SET status = 'read';

-- name: AddPage :exec
INSERT INTO doc_text (tenant_id, loan_id, key, page, text, engine) VALUES ($1, $2, $3, $4, $5, $6);

-- name: Pages :many
SELECT text FROM doc_text WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND key = @key ORDER BY page;

-- name: MarkExtracted :exec
WITH old_points AS (DELETE FROM loan_datapoints AS p WHERE p.tenant_id = @tenant_id AND p.loan_id = @loan_id AND p.key = @key)
UPDATE loan_documents AS d SET status = 'extracted', kind = @kind WHERE d.tenant_id = @tenant_id AND d.loan_id = @loan_id AND d.key = @key;

-- name: AddDatapoint :exec
INSERT INTO loan_datapoints (tenant_id, loan_id, key, field, value, page, quote, extractor, extractor_version, confidence)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING;

-- name: LockCandidate :one
-- The tape's values, as datapoints are written. Those that it lacks are empty.
SELECT coalesce(amount_minor::text, '')::text AS amount, coalesce(rate_ppm::text, '')::text AS rate, coalesce(term_months::text, '')::text AS term,
       coalesce(to_char(first_due_on, 'YYYY-MM-DD'), '')::text AS first_due, coalesce(appraised_value_minor::text, '')::text AS appraised,
       coalesce(borrower_name, '')::text AS borrower, coalesce(property_address, '')::text AS address
FROM loan_candidates WHERE tenant_id = @tenant_id AND id = @id FOR NO KEY UPDATE;

-- name: Datapoints :many
SELECT field, value, key, page FROM loan_datapoints WHERE tenant_id = @tenant_id AND loan_id = @loan_id ORDER BY field, key, value;

-- name: OpenConflict :execrows
INSERT INTO loan_conflicts AS c (tenant_id, loan_id, field, fingerprint, candidates) VALUES ($1, $2, $3, $4, $5)
ON CONFLICT (tenant_id, loan_id, field, fingerprint) DO UPDATE SET resolved_at = NULL WHERE c.resolved_at IS NOT NULL AND NOT c.overruled;

-- name: ResolveConflicts :many
-- Those that no longer hold, and those on which the tape is said to be right.
UPDATE loan_conflicts SET resolved_at = now(), overruled = field = ANY(@overruled::text[])
WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND resolved_at IS NULL
  AND (fingerprint <> ALL(@holding::text[]) OR field = ANY(@overruled::text[]))
RETURNING field;

-- name: Readiness :one
SELECT (SELECT count(*) FROM loan_conflicts AS c WHERE c.tenant_id = @tenant_id AND c.loan_id = @loan_id AND c.resolved_at IS NULL) AS open_conflicts,
       (SELECT count(*) FROM loan_documents AS d WHERE d.tenant_id = @tenant_id AND d.loan_id = @loan_id AND d.status <> 'extracted') AS documents_pending,
       (SELECT count(*) FROM loan_datapoints AS p WHERE p.tenant_id = @tenant_id AND p.loan_id = @loan_id) AS datapoints,
       EXISTS (SELECT FROM loans AS l WHERE l.tenant_id = @tenant_id AND l.id = @loan_id) AS boarded;
