-- name: Contact :one
SELECT * FROM borrower_contacts WHERE loan_id = @loan_id;

-- name: LockContact :exec
-- Makes the row if the loan has none yet.
INSERT INTO crm_contacts (tenant_id, loan_id, name, email, phone)
SELECT l.tenant_id, l.id, l.borrower_name, l.borrower_email, l.borrower_phone
FROM loans AS l WHERE l.tenant_id = @tenant_id AND l.id = @loan_id
ON CONFLICT (tenant_id, loan_id) DO UPDATE SET updated_at = crm_contacts.updated_at;

-- name: SaveContact :exec
UPDATE crm_contacts
SET name = @name, email = @email, phone = @phone, jurisdiction = @jurisdiction, notes = @notes, tags = @tags, labels = @labels,
    owner = @owner, do_not_contact = @do_not_contact, email_consent = @email_consent, updated_at = now()
WHERE tenant_id = @tenant_id AND loan_id = @loan_id;

-- name: AnyNotToContact :one
SELECT EXISTS (
    SELECT FROM crm_contacts WHERE tenant_id = @tenant_id AND do_not_contact AND lower(email) = ANY (@addresses::text[])
);

-- name: IndexEmail :exec
INSERT INTO crm_emails (tenant_id, artifact_id, event_id, loan_id, correlation_id, user_id, template_id, provider_message_id)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
ON CONFLICT DO NOTHING;

-- name: Emails :many
SELECT artifact_id, event_id, correlation_id, user_id, template_id, provider_message_id, sent_at
FROM crm_emails
WHERE tenant_id = @tenant_id AND loan_id = @loan_id AND (@correlation_id::text = '' OR correlation_id = @correlation_id)
ORDER BY sent_at DESC
LIMIT 100;

-- name: LockRequest :exec
SELECT pg_advisory_xact_lock(hashtextextended(@id::text, 0));

-- name: EarlierRequest :one
SELECT correlation_id, (payload - 'event_id' - 'correlation_id' = sqlc.arg(payload)::jsonb - 'correlation_id')::boolean AS same
FROM outbox_messages WHERE id = (@id::text)::uuid;
