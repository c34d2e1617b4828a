-- name: Find :one
SELECT * FROM payments WHERE tenant_id = @tenant_id AND posting_key = @posting_key;

-- name: Receive :execrows
INSERT INTO payments (tenant_id, posting_key, rail_reference, payment_id, loan_id, type, amount_minor, currency, received_on, status)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, 'validated')
ON CONFLICT (tenant_id, posting_key) DO UPDATE
SET loan_id = excluded.loan_id, type = excluded.type, amount_minor = excluded.amount_minor, currency = excluded.currency,
    received_on = excluded.received_on, status = 'validated', updated_at = clock_timestamp()
WHERE payments.status = 'refused';

-- name: Post :exec
-- It goes with the ledger entry, whose key refuses a second posting.
INSERT INTO payments (
    tenant_id, posting_key, rail_reference, payment_id, loan_id, type, amount_minor, currency, received_on, status,
    interest_minor, principal_minor, extra_principal_minor, escrow_minor, fees_minor, suspense_minor, refund_minor, days_late
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, 'posted', $10, $11, $12, $13, $14, $15, $16, $17)
ON CONFLICT (tenant_id, posting_key) DO UPDATE
SET loan_id = excluded.loan_id, type = excluded.type, amount_minor = excluded.amount_minor, currency = excluded.currency,
    received_on = excluded.received_on, status = 'posted', interest_minor = excluded.interest_minor,
    principal_minor = excluded.principal_minor, extra_principal_minor = excluded.extra_principal_minor,
    escrow_minor = excluded.escrow_minor, fees_minor = excluded.fees_minor, suspense_minor = excluded.suspense_minor,
    refund_minor = excluded.refund_minor, days_late = excluded.days_late, updated_at = clock_timestamp();

-- name: AdvanceLoan :exec
UPDATE loans SET instalments_paid = @instalments_paid, status = @status, days_past_due = @days_past_due
WHERE tenant_id = @tenant_id AND id = @id;

-- name: Refuse :exec
UPDATE payments SET status = 'refused', updated_at = clock_timestamp()
WHERE tenant_id = @tenant_id AND posting_key = @posting_key AND status = 'validated';

-- name: Distribute :one
UPDATE payments AS p SET status = 'distributed', updated_at = clock_timestamp()
FROM loans AS l
WHERE p.tenant_id = @tenant_id AND p.posting_key = @posting_key AND p.status = 'posted' AND l.tenant_id = p.tenant_id AND l.id = p.loan_id
RETURNING p.loan_id, p.amount_minor, p.currency, p.received_on, p.days_late, l.investor_priority,
    (p.interest_minor + p.principal_minor + p.extra_principal_minor)::bigint AS earned_minor;

-- name: AddFailure :execrows
INSERT INTO payment_failures (tenant_id, posting_key, loan_id, amount, reason_code, reason) VALUES ($1, $2, $3, $4, $5, $6)
ON CONFLICT DO NOTHING;
