-- +goose Up

CREATE TABLE escrow_analyses (
    tenant_id        text  NOT NULL,
    loan_id          text  NOT NULL,
    first_payment_on date  NOT NULL,
    result           jsonb NOT NULL,
    analysed_at      timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, loan_id, first_payment_on),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loans
);

-- The disbursements that analyses have scheduled. One that is requested has a saga with the same id.
CREATE TABLE escrow_bills (
    tenant_id    text    NOT NULL,
    id           text    NOT NULL,
    loan_id      text    NOT NULL,
    payee_id     text    NOT NULL,
    amount_minor bigint  NOT NULL CHECK (amount_minor > 0),
    due_on       date    NOT NULL,
    requested    boolean NOT NULL DEFAULT false,
    PRIMARY KEY (tenant_id, id),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loans
);
CREATE INDEX escrow_bills_by_loan ON escrow_bills (tenant_id, loan_id, due_on);

CREATE TABLE escrow_sagas (
    tenant_id    text   NOT NULL,
    id           text   NOT NULL,
    loan_id      text   NOT NULL,
    payee_id     text   NOT NULL,
    amount_minor bigint NOT NULL CHECK (amount_minor > 0),
    state        text   NOT NULL CHECK (state IN
        ('requested', 'validated', 'authorized', 'disbursing', 'disbursed', 'paid', 'compensating', 'released')),
    bank_asked   boolean NOT NULL DEFAULT false, -- set before the first call, so the bank may have paid
    transfer_id  text    NOT NULL DEFAULT '',
    reason       text    NOT NULL DEFAULT '', -- why it was not paid
    closed       boolean NOT NULL DEFAULT false,
    updated_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, id),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loans
);

CALL share_by_tenant('escrow_analyses', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('escrow_bills', 'SELECT, INSERT, UPDATE (requested), DELETE');
CALL share_by_tenant('escrow_sagas', 'SELECT, INSERT, UPDATE (state, bank_asked, transfer_id, reason, closed, updated_at)');
