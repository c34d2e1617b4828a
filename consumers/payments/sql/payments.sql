-- name: Find :one
SELECT * FROM payments WHERE tenant_id = @tenant_id AND posting_key = @posting_key;

-- name: Receive :execrows
INSERT INTO payments (tenant_id, posting_key, rail_reference, payment_id, loan_id, type, amount_minor, currency, received_on, status)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, 'validated')
ON CONFLICT (tenant_id, posting_key) DO UPDATE
SET loan_id = excluded.loan_id, type = excluded.type, amount_minor = excluded.amount_minor, currency = excluded.currency,
    received_on = excluded.received_on, status = 'validated', updated_at = clock_timestamp()
WHERE payments.status = 'refused'
   -- One that came after the payoff leaves its key free for a corrected one, unless it was ever in the ledger.
   OR (payments.status = 'after_payoff'
       AND NOT EXISTS (SELECT FROM ledger_entries AS e WHERE e.tenant_id = payments.tenant_id AND e.posting_key = payments.posting_key));

-- name: Post :exec
-- It goes with the ledger entry, whose key refuses a second posting. A copy for another loan that has no entry must not
-- replace one that was posted meanwhile, or the next replay would lose it.
INSERT INTO payments (
    tenant_id, posting_key, rail_reference, payment_id, loan_id, type, amount_minor, currency, received_on, status,
    interest_minor, principal_minor, extra_principal_minor, escrow_minor, fees_minor, suspense_minor, refund_minor, days_late
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18)
ON CONFLICT (tenant_id, posting_key) DO UPDATE
SET loan_id = excluded.loan_id, type = excluded.type, amount_minor = excluded.amount_minor, currency = excluded.currency,
    received_on = excluded.received_on, status = excluded.status, interest_minor = excluded.interest_minor,
    principal_minor = excluded.principal_minor, extra_principal_minor = excluded.extra_principal_minor,
    escrow_minor = excluded.escrow_minor, fees_minor = excluded.fees_minor, suspense_minor = excluded.suspense_minor,
    refund_minor = excluded.refund_minor, days_late = excluded.days_late, updated_at = clock_timestamp()
WHERE payments.status NOT IN ('posted', 'distributed');

-- name: Reapply :exec
-- One that counts again skips payments.distribution, which may have seen it before.
UPDATE payments
SET status = CASE WHEN @after_payoff::boolean THEN 'after_payoff' WHEN status = 'after_payoff' THEN 'distributed' ELSE status END,
    interest_minor = @interest_minor, principal_minor = @principal_minor, extra_principal_minor = @extra_principal_minor,
    escrow_minor = @escrow_minor, fees_minor = @fees_minor, suspense_minor = @suspense_minor, refund_minor = @refund_minor,
    days_late = @days_late, revision = @revision, updated_at = clock_timestamp()
WHERE tenant_id = @tenant_id AND posting_key = @posting_key;

-- name: MarkReturned :exec
UPDATE payments
SET status = 'returned', interest_minor = 0, principal_minor = 0, extra_principal_minor = 0, escrow_minor = 0, fees_minor = 0,
    suspense_minor = 0, refund_minor = 0, days_late = 0, updated_at = clock_timestamp()
WHERE tenant_id = @tenant_id AND posting_key = @posting_key;

-- name: AddReturn :execrows
-- A second one counts only if it corrects the loan.
INSERT INTO payment_returns (tenant_id, posting_key, loan_id, returned_on, reason_code) VALUES ($1, $2, $3, $4, $5)
ON CONFLICT (tenant_id, posting_key) DO UPDATE
SET loan_id = excluded.loan_id, returned_on = excluded.returned_on, reason_code = excluded.reason_code
WHERE payment_returns.loan_id <> excluded.loan_id;

-- name: ReturnedLoan :one
SELECT loan_id FROM payment_returns WHERE tenant_id = @tenant_id AND posting_key = @posting_key;

-- name: Owner :one
SELECT owner FROM borrower_contacts WHERE loan_id = @loan_id;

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
