-- name: RequestDueBills :many
-- Those that are due, and those that were released for lack of funds which are there now.
UPDATE escrow_bills AS b SET requested = true
WHERE b.tenant_id = @tenant_id AND b.loan_id = @loan_id AND b.due_on <= @day
  AND (NOT b.requested OR (b.amount_minor <= @escrow_minor::bigint AND EXISTS (
      SELECT FROM escrow_sagas AS s WHERE s.tenant_id = b.tenant_id AND s.id = b.id AND s.awaits_funds AND s.closed)))
RETURNING b.id, b.payee_id, b.amount_minor;
