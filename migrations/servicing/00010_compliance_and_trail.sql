-- +goose Up

CREATE TABLE compliance_events (
    tenant_id    text   NOT NULL,
    queue        text   NOT NULL,
    message_id   text   NOT NULL,
    type         text   NOT NULL,
    loan_id      text   NOT NULL,
    reference    text   NOT NULL,
    occurred_on  date   NOT NULL,
    amount_minor bigint NOT NULL,
    data         json   NOT NULL, -- as it came, with any fields that no rule knows
    received_at  timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, queue, message_id)
);
CREATE INDEX compliance_events_by_loan ON compliance_events (tenant_id, loan_id, type, occurred_on);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON compliance_events
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

CREATE TABLE compliance_cases (
    tenant_id text   NOT NULL,
    id        bigint GENERATED ALWAYS AS IDENTITY,
    rule      text   NOT NULL,
    loan_id   text   NOT NULL,
    evidence  text[] NOT NULL, -- the references of its events
    opened_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    closed_at timestamptz,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX compliance_cases_by_loan ON compliance_cases (tenant_id, loan_id, rule);

-- Events that wait to go to write-once storage, many to a file.
CREATE TABLE trail_pending (
    tenant_id   text   NOT NULL,
    id          bigint GENERATED ALWAYS AS IDENTITY,
    body        bytea  NOT NULL,
    received_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, id)
);

CALL share_by_tenant('compliance_events', 'SELECT, INSERT');
CALL share_by_tenant('compliance_cases', 'SELECT, INSERT, UPDATE (evidence)');
CALL share_by_tenant('trail_pending', 'INSERT');
