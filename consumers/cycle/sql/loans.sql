-- name: ChargedThrough :exec
UPDATE loans SET late_fees_through = @instalment WHERE tenant_id = @tenant_id AND id = @id;

-- name: Age :execrows
-- An earlier day's task that comes late changes nothing.
UPDATE loans SET days_past_due = @days_past_due, aged_on = @day::date
WHERE tenant_id = @tenant_id AND id = @id AND (aged_on IS NULL OR aged_on < @day::date);

-- name: RequestDueBills :many
UPDATE escrow_bills SET requested = true WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND NOT requested AND due_on <= @day
RETURNING id, payee_id, amount_minor;
