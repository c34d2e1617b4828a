-- name: AddDistribution :exec
INSERT INTO investor_distributions (tenant_id, posting_key, investor_id, loan_id, principal_minor, interest_minor, priority)
VALUES ($1, $2, $3, $4, $5, $6, $7);
