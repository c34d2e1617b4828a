-- name: LockLoanOf :exec
SELECT FROM loans AS l
WHERE l.tenant_id = @tenant_id AND l.id = (SELECT e.loan_id FROM ledger_entries AS e WHERE e.tenant_id = @tenant_id AND e.posting_key = @posting_key)
FOR NO KEY UPDATE;

-- name: Payment :one
-- Its first entry, and what has happened to it since.
SELECT e.loan_id, e.effective_on, e.principal, e.interest_receivable, e.interest_income, e.servicing_income, l.investor_priority,
       coalesce(p.revision, 0)::integer AS revision, coalesce(p.status IN ('returned', 'after_payoff'), false)::boolean AS undone,
       coalesce((SELECT max(d.revision) + 1 FROM investor_distributions AS d
                 WHERE d.tenant_id = e.tenant_id AND d.posting_key = e.posting_key), 0)::integer AS calculations
FROM ledger_entries AS e
JOIN loans AS l ON l.tenant_id = e.tenant_id AND l.id = e.loan_id
LEFT JOIN payments AS p ON p.tenant_id = e.tenant_id AND p.posting_key = e.posting_key
WHERE e.tenant_id = @tenant_id AND e.posting_key = @posting_key;

-- name: Distributed :many
SELECT investor_id, sum(principal_minor)::bigint AS principal, sum(interest_minor)::bigint AS interest
FROM investor_distributions WHERE tenant_id = @tenant_id AND posting_key = @posting_key
GROUP BY investor_id;

-- name: AddDistribution :exec
INSERT INTO investor_distributions (tenant_id, posting_key, investor_id, loan_id, principal_minor, interest_minor, priority, revision)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8);
