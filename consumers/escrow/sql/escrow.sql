-- name: SaveAnalysis :exec
INSERT INTO escrow_analyses (tenant_id, loan_id, first_payment_on, result) VALUES ($1, $2, $3, $4)
ON CONFLICT (tenant_id, loan_id, first_payment_on) DO UPDATE SET result = excluded.result, analysed_at = clock_timestamp();

-- name: Outflows :one
-- What will still leave the free balance before a day, and what has left it for the bills from that day on.
SELECT coalesce(sum(b.amount_minor) FILTER (WHERE b.due_on < @day AND (coalesce(s.state, 'requested') IN ('requested', 'validated')
                                                           OR (s.awaits_funds AND s.state IN ('compensating', 'released')))), 0)::bigint AS still_to_go,
       coalesce(sum(b.amount_minor) FILTER (WHERE b.due_on >= @day AND s.state IN ('authorized', 'disbursing', 'disbursed', 'paid')), 0)::bigint AS gone_since
FROM escrow_bills AS b LEFT JOIN escrow_sagas AS s ON s.tenant_id = b.tenant_id AND s.id = b.id
WHERE b.tenant_id = @tenant_id AND b.loan_id = @loan_id;

-- name: Unschedule :exec
DELETE FROM escrow_bills WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND NOT requested AND due_on >= @first_day AND due_on < @end_day;

-- name: Schedule :exec
-- A bill that has been requested stays as it is.
INSERT INTO escrow_bills (tenant_id, id, loan_id, payee_id, amount_minor, due_on) VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING;

-- name: SetMonthly :exec
UPDATE loans SET escrow_minor = @escrow_minor, new_escrow_minor = @new_escrow_minor, new_escrow_from = @new_escrow_from, past_escrow_minor = @past_escrow_minor
WHERE tenant_id = @tenant_id AND id = @id;

-- name: StartSaga :execrows
INSERT INTO escrow_sagas (tenant_id, id, loan_id, payee_id, amount_minor, state) VALUES ($1, $2, $3, $4, $5, 'requested') ON CONFLICT DO NOTHING;

-- name: LockSaga :one
SELECT s.loan_id, s.payee_id, s.amount_minor, s.state, s.bank_asked, s.transfer_id, s.reason, s.closed, s.awaits_funds, l.currency
FROM escrow_sagas AS s JOIN loans AS l ON l.tenant_id = s.tenant_id AND l.id = s.loan_id
WHERE s.tenant_id = @tenant_id AND s.id = @id FOR UPDATE OF s;

-- name: SaveSaga :exec
UPDATE escrow_sagas
SET state = @state, bank_asked = @bank_asked, transfer_id = @transfer_id, reason = @reason, closed = @closed, awaits_funds = @awaits_funds,
    updated_at = clock_timestamp()
WHERE tenant_id = @tenant_id AND id = @id;
