-- name: Reserve :one
-- The lock lasts as long as the connection, so it is free once its drill has died.
SELECT pg_try_advisory_lock(hashtextextended(@namespace::text, 0))::boolean;

-- name: Namespaces :many
SELECT nspname::text FROM pg_catalog.pg_namespace WHERE starts_with(nspname, @prefix::text);

-- name: CurrentSchema :one
SELECT coalesce(current_schema(), '')::text;

-- name: LockLoans :exec
SELECT FROM loans WHERE id = ANY(@ids::text[]) FOR UPDATE;

-- name: Blocked :one
SELECT count(DISTINCT pid) FROM pg_catalog.pg_locks WHERE NOT granted AND @holder::integer = ANY(pg_blocking_pids(pid));

-- name: PostedLoans :many
SELECT loan_id FROM ledger_entries WHERE kind = 'payment';

-- name: AuditedLoans :many
SELECT loan_id FROM audits WHERE action = @action;

-- name: Unpublished :one
SELECT count(*) FROM outbox_messages WHERE published_at IS NULL;

-- name: Failures :one
SELECT count(*) FROM failures;

-- name: Disbursements :many
SELECT s.id, s.state, s.closed, b.escrow, b.escrow_reserved FROM escrow_sagas AS s JOIN ledger_balances AS b ON b.loan_id = s.loan_id;

-- name: Redrive :one
SELECT coalesce(max(id), '')::text AS id, coalesce(max(done), 0)::integer AS done FROM triage_actions;

-- name: Books :many
-- All of each loan that must not depend on when its payments came, in the order of their ids.
SELECT l.instalments_paid, l.days_past_due, b.principal, b.interest_receivable, b.fees_receivable, b.escrow, b.suspense,
       (SELECT -sum(e.fee_income) FROM ledger_entries AS e WHERE e.loan_id = l.id)::bigint AS fees_charged,
       (SELECT coalesce(sum(p.days_late), 0) FROM payments AS p WHERE p.loan_id = l.id)::bigint AS days_late,
       (SELECT coalesce(sum(d.principal_minor + d.interest_minor), 0) FROM investor_distributions AS d WHERE d.loan_id = l.id)::bigint AS to_investors,
       (SELECT count(*) FROM compliance_cases AS c WHERE c.loan_id = l.id AND c.closed_at IS NULL) AS open_cases
FROM loans AS l JOIN ledger_balances AS b ON b.loan_id = l.id
ORDER BY l.id;
