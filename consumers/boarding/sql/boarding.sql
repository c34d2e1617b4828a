-- name: AddCandidate :exec
INSERT INTO loan_candidates (tenant_id, id) VALUES (@tenant_id, @id) ON CONFLICT DO NOTHING;

-- name: LockCandidate :one
-- FOR UPDATE also waits for a transaction that is adding a conflict.
SELECT amount_minor, rate_ppm, term_months, first_due_on, escrow_minor, borrower_name, borrower_email, borrower_phone, property_address,
       current_balance_minor, next_due_on, escrow_deposit_minor
FROM loan_candidates WHERE tenant_id = @tenant_id AND id = @id FOR UPDATE;

-- name: FillCandidate :exec
UPDATE loan_candidates
SET amount_minor = $3, rate_ppm = $4, term_months = $5, first_due_on = $6, escrow_minor = $7,
    borrower_name = $8, borrower_email = $9, borrower_phone = $10, property_address = $11,
    current_balance_minor = $12, next_due_on = $13, updated_at = now()
WHERE tenant_id = $1 AND id = $2;

-- name: OpenConflicts :many
SELECT DISTINCT field FROM loan_conflicts WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND resolved_at IS NULL ORDER BY field;

-- name: AddSchedule :exec
INSERT INTO loan_schedules (tenant_id, loan_id, number, due_on, interest_minor, principal_minor, balance_minor)
SELECT @tenant_id, @loan_id, unnest(@numbers::integer[]), unnest(@due_days::date[]), unnest(@interests::bigint[]),
       unnest(@principals::bigint[]), unnest(@balances::bigint[]);

-- name: Activate :exec
UPDATE loans SET status = 'active' WHERE tenant_id = @tenant_id AND id = @id;

-- name: SetInvestorPriority :exec
UPDATE loans SET investor_priority = @investor_priority WHERE tenant_id = @tenant_id AND id = @id;
