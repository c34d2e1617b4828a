-- name: LockLoan :exec
-- Not the loan's row: a payment would wait for that, and the loan may be unknown.
SELECT pg_advisory_xact_lock(hashtextextended(concat_ws('/', 'compliance', @tenant_id::text, @loan_id::text), 0));

-- name: HasInvestors :one
SELECT EXISTS (SELECT FROM loan_investors WHERE tenant_id = @tenant_id AND loan_id = @loan_id);

-- name: Payments :many
SELECT DISTINCT e.reference, e.occurred_on
FROM compliance_events AS e
WHERE e.tenant_id = @tenant_id AND e.loan_id = @loan_id AND e.type = 'payment' AND e.amount_minor >= @least_minor
  AND e.occurred_on >= @first_day AND e.occurred_on <= @last_day
  AND NOT EXISTS (SELECT FROM payment_returns AS r WHERE r.tenant_id = e.tenant_id AND r.posting_key = e.reference AND r.loan_id = e.loan_id);

-- name: Booked :one
-- What the books say of a payment now. Of one that they do not have, all is false.
SELECT EXISTS (SELECT FROM payment_returns AS r WHERE r.tenant_id = @tenant_id AND r.posting_key = @reference AND r.loan_id = @loan_id) AS returned,
       EXISTS (SELECT FROM payments AS p WHERE p.tenant_id = @tenant_id AND p.posting_key = @reference AND p.loan_id = @loan_id
               AND p.days_late > 0) AS late,
       EXISTS (SELECT FROM payments AS p WHERE p.tenant_id = @tenant_id AND p.posting_key = @reference AND p.loan_id = @loan_id
               AND p.days_late = 0 AND p.status NOT IN ('validated', 'refused')) AS not_late;

-- name: Unpaid :one
SELECT EXISTS (SELECT FROM escrow_sagas WHERE tenant_id = @tenant_id AND id = @id AND loan_id = @loan_id AND state <> 'paid');

-- name: Withdraw :many
UPDATE compliance_cases SET closed_at = clock_timestamp(), withdrawn = true
WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND rule = ANY(@rules::text[]) AND @reference::text = ANY(evidence) AND closed_at IS NULL
RETURNING id, rule, evidence;

-- name: Reported :many
SELECT DISTINCT reference, occurred_on FROM compliance_events
WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND type = 'payment' AND reference = ANY(@refs::text[]);

-- name: Store :exec
INSERT INTO compliance_events (tenant_id, queue, message_id, type, loan_id, reference, occurred_on, amount_minor, data)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
ON CONFLICT DO NOTHING;

-- name: Related :one
-- The case that has all of this evidence, or else an open one that has some.
SELECT id, evidence, (evidence @> @evidence::text[])::boolean AS complete
FROM compliance_cases
WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND rule = @rule AND NOT withdrawn
  AND (evidence @> @evidence::text[] OR (closed_at IS NULL AND evidence && @evidence::text[]))
ORDER BY complete DESC, id
LIMIT 1;

-- name: OpenCase :one
INSERT INTO compliance_cases (tenant_id, rule, loan_id, evidence) VALUES ($1, $2, $3, $4) RETURNING id;

-- name: SetEvidence :exec
UPDATE compliance_cases SET evidence = @evidence WHERE tenant_id = @tenant_id AND id = @id;
