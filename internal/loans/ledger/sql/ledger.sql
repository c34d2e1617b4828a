-- name: LockLoan :exec
SELECT FROM loans WHERE tenant_id = @tenant_id AND id = @id FOR NO KEY UPDATE;

-- name: ReadLoan :one
SELECT l.status, l.borrower_name, l.borrower_email, l.borrower_phone, l.property_address, l.currency, l.amount_minor, l.rate_ppm,
       l.term_months, l.first_due_on, l.payment_minor, l.escrow_minor, l.new_escrow_minor, l.new_escrow_from, l.grace_days,
       l.late_fee_ppm, l.servicing_fee_ppm, l.investor_priority, l.instalments_paid, l.late_fees_through, l.days_past_due,
       l.past_escrow_minor, l.repaid_elsewhere_minor, l.paid_elsewhere, (l.boarded_at AT TIME ZONE 'UTC')::date AS boarded_on,
       l.accrued_on, l.charged_on, coalesce(l.aged_on, '0001-01-01')::date AS aged_on, l.last_payment_on, l.last_payment_key,
       l.revision, l.closed_by_first_rules,
       b.principal, b.interest_receivable, b.fees_receivable, b.escrow, b.escrow_reserved, b.suspense, b.refund_payable,
       EXISTS (SELECT FROM ledger_entries AS e WHERE e.tenant_id = l.tenant_id AND e.posting_key = @posting_key) AS posted,
       EXISTS (SELECT FROM payment_returns AS r WHERE r.tenant_id = l.tenant_id AND r.posting_key = @posting_key) AS returned
FROM loans AS l
JOIN ledger_balances AS b ON b.tenant_id = l.tenant_id AND b.loan_id = l.id
WHERE l.tenant_id = @tenant_id AND l.id = @id;

-- name: AddLoan :execrows
INSERT INTO loans (
    tenant_id, id, status, borrower_name, borrower_email, borrower_phone, property_address, currency, amount_minor, rate_ppm,
    term_months, first_due_on, payment_minor, escrow_minor, grace_days, late_fee_ppm, servicing_fee_ppm, investor_priority,
    repaid_elsewhere_minor, paid_elsewhere, instalments_paid
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $20)
ON CONFLICT DO NOTHING;

-- name: AddInvestor :exec
INSERT INTO loan_investors (tenant_id, loan_id, investor_id, share_ppm) VALUES ($1, $2, $3, $4);

-- name: Post :exec
INSERT INTO ledger_entries (
    tenant_id, posting_key, loan_id, kind, effective_on, cash, principal, interest_receivable, fees_receivable, escrow,
    escrow_reserved, suspense, refund_payable, investor_payable, funding, interest_income, fee_income, servicing_income
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18);

-- name: Reverse :execrows
INSERT INTO ledger_entries (
    tenant_id, posting_key, loan_id, kind, effective_on, reverses, cash, principal, interest_receivable, fees_receivable, escrow,
    escrow_reserved, suspense, refund_payable, investor_payable, funding, interest_income, fee_income, servicing_income
)
SELECT e.tenant_id, 'reversal:' || e.posting_key, e.loan_id, 'reversal', e.effective_on, e.posting_key, -e.cash, -e.principal,
       -e.interest_receivable, -e.fees_receivable, -e.escrow, -e.escrow_reserved, -e.suspense, -e.refund_payable,
       -e.investor_payable, -e.funding, -e.interest_income, -e.fee_income, -e.servicing_income
FROM ledger_entries AS e
WHERE e.tenant_id = @tenant_id AND e.posting_key = @posting_key
ON CONFLICT DO NOTHING;

-- name: ReadEntry :one
SELECT * FROM ledger_entries WHERE tenant_id = @tenant_id AND posting_key = @posting_key;

-- name: Investors :many
SELECT investor_id, share_ppm FROM loan_investors WHERE tenant_id = @tenant_id AND loan_id = @loan_id ORDER BY investor_id COLLATE "C";

-- name: SaveLoan :exec
UPDATE loans
SET status = @status, instalments_paid = @instalments_paid, late_fees_through = @late_fees_through, days_past_due = @days_past_due,
    accrued_on = @accrued_on, charged_on = @charged_on, aged_on = nullif(@aged_on::date, '0001-01-01'),
    last_payment_on = @last_payment_on, last_payment_key = @last_payment_key, revision = @revision
WHERE tenant_id = @tenant_id AND id = @id;

-- name: History :many
-- It locks them, since a correction may take the key of one after the payoff without this loan's lock.
SELECT p.posting_key, p.payment_id, p.rail_reference, p.type, p.received_on, p.amount_minor, p.status, p.interest_minor, p.principal_minor,
       p.extra_principal_minor, p.escrow_minor, p.fees_minor, p.suspense_minor, p.refund_minor, p.days_late, p.revision,
       p.first_rules_fees_through, (e.posted_at IS NOT NULL)::boolean AS entered
FROM payments AS p LEFT JOIN ledger_entries AS e ON e.tenant_id = p.tenant_id AND e.posting_key = p.posting_key
WHERE p.tenant_id = @tenant_id AND p.loan_id = @loan_id AND p.status IN ('posted', 'distributed', 'after_payoff')
ORDER BY e.posted_at
FOR NO KEY UPDATE OF p;

-- name: BookedFees :many
SELECT e.posting_key, e.fees_receivable, e.effective_on FROM ledger_entries AS e
WHERE e.tenant_id = @tenant_id AND e.loan_id = @loan_id AND e.kind = 'late_fee'
  AND NOT EXISTS (SELECT FROM ledger_entries AS r WHERE r.tenant_id = e.tenant_id AND r.reverses = e.posting_key)
ORDER BY e.posted_at;

-- name: LockTicks :exec
SELECT pg_advisory_xact_lock(hashtextextended(concat_ws('/', 'ticks', @tenant_id::text), 0));

-- name: LatestTick :one
SELECT coalesce(max(day), '0001-01-01')::date FROM cycle_runs WHERE tenant_id = @tenant_id;

-- name: TicksBefore :many
-- For each day, the latest earlier one that the tenant has ticked since the loan was boarded.
SELECT tick.day FROM loans AS l, unnest(@days::date[]) AS later (day), LATERAL (
    SELECT r.day FROM cycle_runs AS r
    WHERE r.tenant_id = l.tenant_id AND r.day < later.day AND r.started_at >= l.boarded_at ORDER BY r.day DESC LIMIT 1
) AS tick
WHERE l.tenant_id = @tenant_id AND l.id = @loan_id;

-- name: Receipts :many
SELECT posting_key, received_on, amount_minor, first_rules_fees_through FROM payments
WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND status IN ('posted', 'distributed', 'after_payoff');
