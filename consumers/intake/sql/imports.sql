-- name: StartImport :exec
INSERT INTO imports (tenant_id, id, key, sha256, ignored_columns) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING;

-- name: LockImport :one
SELECT sha256, through_line, loaded, refused FROM imports WHERE tenant_id = @tenant_id AND id = @id FOR UPDATE;

-- name: AdvanceImport :exec
UPDATE imports SET through_line = @through_line, loaded = loaded + sqlc.arg(loaded), refused = refused + sqlc.arg(refused)
WHERE tenant_id = @tenant_id AND id = @id;

-- name: FinishImport :one
UPDATE imports SET finished_at = clock_timestamp() WHERE tenant_id = @tenant_id AND id = @id RETURNING loaded, refused;

-- name: AddImportErrors :exec
INSERT INTO import_errors (tenant_id, import_id, line, reason)
SELECT @tenant_id, @import_id, unnest(@lines::integer[]), unnest(@reasons::text[]);

-- name: LoadCandidates :many
-- Returns those that it stored: not a loan that is boarded, or that this import has had.
INSERT INTO loan_candidates AS c (
    tenant_id, import_id, id, amount_minor, rate_ppm, term_months, first_due_on, escrow_minor, appraised_value_minor,
    borrower_name, borrower_email, borrower_phone, property_address, current_balance_minor, next_due_on, escrow_deposit_minor)
SELECT @tenant_id, @import_id::text, t.id, t.amount, t.rate, t.term, t.first_due, nullif(t.escrow, -1), nullif(t.appraised, -1),
       t.name, nullif(t.email, ''), nullif(t.phone, ''), nullif(t.address, ''),
       nullif(t.balance, -1), nullif(t.next_due, '0001-01-01'), nullif(t.escrow_balance, -1)
FROM (SELECT unnest(@ids::text[]) AS id, unnest(@amounts::bigint[]) AS amount, unnest(@rates::bigint[]) AS rate, unnest(@terms::integer[]) AS term,
             unnest(@first_dues::date[]) AS first_due, unnest(@escrows::bigint[]) AS escrow, unnest(@appraisals::bigint[]) AS appraised,
             unnest(@names::text[]) AS name, unnest(@emails::text[]) AS email, unnest(@phones::text[]) AS phone, unnest(@addresses::text[]) AS address,
             unnest(@balances::bigint[]) AS balance, unnest(@next_dues::date[]) AS next_due, unnest(@escrow_balances::bigint[]) AS escrow_balance) AS t
ORDER BY t.id
ON CONFLICT (tenant_id, id) DO UPDATE
SET import_id = excluded.import_id, amount_minor = excluded.amount_minor, rate_ppm = excluded.rate_ppm, term_months = excluded.term_months,
    first_due_on = excluded.first_due_on, escrow_minor = excluded.escrow_minor, appraised_value_minor = excluded.appraised_value_minor,
    borrower_name = excluded.borrower_name, borrower_email = excluded.borrower_email, borrower_phone = excluded.borrower_phone,
    property_address = excluded.property_address, current_balance_minor = excluded.current_balance_minor, next_due_on = excluded.next_due_on,
    escrow_deposit_minor = excluded.escrow_deposit_minor, updated_at = now()
WHERE c.import_id IS DISTINCT FROM excluded.import_id AND NOT EXISTS (SELECT FROM loans AS l WHERE l.tenant_id = c.tenant_id AND l.id = c.id)
RETURNING c.id;

-- name: ListDocuments :exec
-- The newest tape says which documents a loan has, and each is read again.
WITH dropped AS (
    DELETE FROM loan_documents AS d
    WHERE d.tenant_id = @tenant_id AND d.loan_id = ANY(@loaded::text[])
      AND (d.loan_id, d.key) NOT IN (SELECT unnest(@loan_ids::text[]), unnest(@keys::text[])))
INSERT INTO loan_documents (tenant_id, loan_id, key) SELECT @tenant_id, unnest(@loan_ids::text[]), unnest(@keys::text[])
ON CONFLICT (tenant_id, loan_id, key) DO UPDATE SET status = 'listed';
