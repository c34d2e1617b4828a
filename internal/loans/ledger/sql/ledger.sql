-- name: LockLoan :exec
SELECT FROM loans WHERE tenant_id = @tenant_id AND id = @id FOR NO KEY UPDATE;

-- name: ReadLoan :one
SELECT l.status, l.borrower_name, l.borrower_email, l.borrower_phone, l.property_address, l.currency, l.amount_minor, l.rate_ppm,
       l.term_months, l.first_due_on, l.payment_minor, l.escrow_minor, l.new_escrow_minor, l.new_escrow_from, l.grace_days,
       l.late_fee_ppm, l.servicing_fee_ppm, l.investor_priority, l.instalments_paid, l.late_fees_through, l.days_past_due,
       b.principal, b.interest_receivable, b.fees_receivable, b.escrow, b.escrow_reserved, b.suspense, b.refund_payable,
       EXISTS (SELECT FROM ledger_entries AS e WHERE e.tenant_id = l.tenant_id AND e.posting_key = @posting_key) AS posted
FROM loans AS l
JOIN ledger_balances AS b ON b.tenant_id = l.tenant_id AND b.loan_id = l.id
WHERE l.tenant_id = @tenant_id AND l.id = @id;

-- name: AddLoan :execrows
INSERT INTO loans (
    tenant_id, id, status, borrower_name, borrower_email, borrower_phone, property_address, currency, amount_minor, rate_ppm,
    term_months, first_due_on, payment_minor, escrow_minor, grace_days, late_fee_ppm, servicing_fee_ppm, investor_priority
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18)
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
