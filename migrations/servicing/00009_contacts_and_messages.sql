-- +goose Up

-- A loan has a row from the first change to its contact. Until then, the details that it was boarded with count.
CREATE TABLE crm_contacts (
    tenant_id      text    NOT NULL,
    loan_id        text    NOT NULL,
    name           text    NOT NULL,
    email          text    NOT NULL,
    phone          text    NOT NULL,
    jurisdiction   text    NOT NULL DEFAULT '',
    notes          text    NOT NULL DEFAULT '',
    tags           text[]  NOT NULL DEFAULT '{}',
    labels         jsonb   NOT NULL DEFAULT '{}',
    owner          text    NOT NULL DEFAULT '', -- the user that the loan is assigned to
    do_not_contact boolean NOT NULL DEFAULT false,
    email_consent  boolean NOT NULL DEFAULT false,
    updated_at     timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, loan_id),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loans
);
CREATE INDEX crm_contacts_not_to_contact ON crm_contacts (tenant_id) WHERE do_not_contact;

-- A view runs as its owner, whom row-level security may not bind, so it names the tenant itself.
CREATE VIEW borrower_contacts WITH (security_barrier) AS
SELECT l.id AS loan_id,
       coalesce(c.name, l.borrower_name)::text    AS name,
       coalesce(c.email, l.borrower_email)::text  AS email,
       coalesce(c.phone, l.borrower_phone)::text  AS phone,
       coalesce(c.jurisdiction, '')::text         AS jurisdiction,
       coalesce(c.notes, '')::text                AS notes,
       coalesce(c.tags, '{}')::text[]             AS tags,
       coalesce(c.labels, '{}')::jsonb            AS labels,
       coalesce(c.owner, '')::text                AS owner,
       coalesce(c.do_not_contact, false)::boolean AS do_not_contact,
       coalesce(c.email_consent, false)::boolean  AS email_consent
FROM loans AS l
LEFT JOIN crm_contacts AS c ON c.tenant_id = l.tenant_id AND c.loan_id = l.id
WHERE l.tenant_id = nullif(current_setting('dlqctl.tenant', true), '');

-- The index of the artifacts of e-mails that were sent.
CREATE TABLE crm_emails (
    tenant_id           text NOT NULL,
    artifact_id         text NOT NULL,
    event_id            text NOT NULL,
    loan_id             text NOT NULL,
    correlation_id      text NOT NULL,
    user_id             text NOT NULL,
    template_id         text NOT NULL,
    provider_message_id text NOT NULL,
    sent_at             timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, artifact_id)
);
CREATE INDEX crm_emails_by_event ON crm_emails (tenant_id, event_id);
CREATE INDEX crm_emails_by_loan ON crm_emails (tenant_id, loan_id, sent_at);
CREATE INDEX crm_emails_by_correlation ON crm_emails (tenant_id, correlation_id);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON crm_emails
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

-- What became of a notice on one channel. The rows of the channel 'dashboard' are the dashboard.
CREATE TABLE notifications (
    tenant_id           text   NOT NULL,
    id                  bigint GENERATED ALWAYS AS IDENTITY,
    channel             text   NOT NULL,
    message_id          text   NOT NULL,
    loan_id             text   NOT NULL,
    kind                text   NOT NULL,
    subject             text   NOT NULL,
    text                text   NOT NULL,
    outcome             text   NOT NULL, -- 'sent', or why it was not
    provider_message_id text   NOT NULL,
    created_at          timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, channel, id)
);
CREATE INDEX notifications_by_loan ON notifications (tenant_id, loan_id, id);

CALL share_by_tenant('crm_contacts', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('crm_emails', 'SELECT, INSERT');
CALL share_by_tenant('notifications', 'SELECT, INSERT');
GRANT SELECT ON borrower_contacts TO dlqctl_tenant;
