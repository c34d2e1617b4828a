-- name: Borrower :one
SELECT email, phone, do_not_contact FROM borrower_contacts WHERE loan_id = @loan_id;

-- name: Record :one
INSERT INTO notifications (tenant_id, channel, message_id, loan_id, kind, subject, text, outcome, provider_message_id)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
RETURNING id, created_at;

-- name: Dashboard :many
SELECT id, loan_id, kind, subject, text, created_at
FROM notifications
WHERE tenant_id = @tenant_id AND channel = 'dashboard' AND id < @before AND (@loan_id::text = '' OR loan_id = @loan_id)
ORDER BY id DESC
LIMIT 100;
