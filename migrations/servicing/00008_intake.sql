-- +goose Up

CREATE TABLE imports (
    tenant_id    text    NOT NULL,
    id           text    NOT NULL, -- of the command's message
    key          text    NOT NULL,
    sha256       text    NOT NULL,
    through_line integer NOT NULL DEFAULT 0, -- where an attempt that was cut off goes on
    loaded       integer NOT NULL DEFAULT 0,
    refused      integer NOT NULL DEFAULT 0,
    started_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    finished_at  timestamptz,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE import_errors (
    tenant_id text    NOT NULL,
    import_id text    NOT NULL,
    line      integer NOT NULL, -- in a JSON tape, the loan's number
    reason    text    NOT NULL,
    PRIMARY KEY (tenant_id, import_id, line),
    FOREIGN KEY (tenant_id, import_id) REFERENCES imports
);

ALTER TABLE loan_candidates ADD import_id text;

CREATE TABLE loan_documents (
    tenant_id text NOT NULL,
    loan_id   text NOT NULL,
    key       text NOT NULL,
    status    text NOT NULL DEFAULT 'listed' CHECK (status IN ('listed', 'read', 'extracted')),
    kind      text NOT NULL DEFAULT '',
    PRIMARY KEY (tenant_id, loan_id, key),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loan_candidates
);

CREATE TABLE doc_text (
    tenant_id text    NOT NULL,
    loan_id   text    NOT NULL,
    key       text    NOT NULL,
    page      integer NOT NULL,
    text      text    NOT NULL,
    engine    text    NOT NULL,
    PRIMARY KEY (tenant_id, loan_id, key, page),
    FOREIGN KEY (tenant_id, loan_id, key) REFERENCES loan_documents ON DELETE CASCADE
);

CREATE TABLE loan_datapoints (
    tenant_id         text    NOT NULL,
    loan_id           text    NOT NULL,
    key               text    NOT NULL,
    field             text    NOT NULL,
    value             text    NOT NULL,
    page              integer NOT NULL,
    quote             text    NOT NULL,
    extractor         text    NOT NULL,
    extractor_version text    NOT NULL,
    confidence        float8  NOT NULL,
    PRIMARY KEY (tenant_id, loan_id, key, field, value),
    FOREIGN KEY (tenant_id, loan_id, key) REFERENCES loan_documents ON DELETE CASCADE
);

CALL share_by_tenant('imports', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('import_errors', 'SELECT, INSERT');
CALL share_by_tenant('loan_documents', 'SELECT, INSERT, UPDATE, DELETE');
CALL share_by_tenant('doc_text', 'SELECT, INSERT, DELETE');
CALL share_by_tenant('loan_datapoints', 'SELECT, INSERT, DELETE');
