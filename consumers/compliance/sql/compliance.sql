-- name: LockLoan :exec
-- Not the loan's row: a payment would wait for that, and the loan may be unknown.
SELECT pg_advisory_xact_lock(hashtextextended(concat_ws('/', 'compliance', @tenant_id::text, @loan_id::text), 0));

-- name: HasInvestors :one
SELECT EXISTS (SELECT FROM loan_investors WHERE tenant_id = @tenant_id AND loan_id = @loan_id);

-- name: Payments :many
SELECT DISTINCT reference, occurred_on
FROM compliance_events
WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND type = 'payment' AND amount_minor >= @least_minor
  AND occurred_on >= @first_day AND occurred_on <= @last_day;

-- name: Store :exec
INSERT INTO compliance_events (tenant_id, queue, message_id, type, loan_id, reference, occurred_on, amount_minor, data)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
ON CONFLICT DO NOTHING;

-- name: Related :one
-- The case that has all of this evidence, or else an open one that has some.
SELECT id, evidence, (evidence @> @evidence::text[])::boolean AS complete
FROM compliance_cases
WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND rule = @rule
  AND (evidence @> @evidence::text[] OR (closed_at IS NULL AND evidence && @evidence::text[]))
ORDER BY complete DESC, id
LIMIT 1;

-- name: OpenCase :one
INSERT INTO compliance_cases (tenant_id, rule, loan_id, evidence) VALUES ($1, $2, $3, $4) RETURNING id;

-- name: SetEvidence :exec
UPDATE compliance_cases SET evidence = @evidence WHERE tenant_id = @tenant_id AND id = @id;
