-- +goose Up

-- A payment on its way through the stages. The parts are zero until it is posted, and then add up to the amount.
CREATE TABLE payments (
    tenant_id             text    NOT NULL,
    posting_key           text    NOT NULL,
    rail_reference        text    NOT NULL,
    payment_id            text    NOT NULL,
    loan_id               text    NOT NULL,
    type                  text    NOT NULL,
    amount_minor          bigint  NOT NULL CHECK (amount_minor > 0),
    currency              text    NOT NULL,
    received_on           date    NOT NULL,
    status                text    NOT NULL CHECK (status IN ('validated', 'refused', 'posted', 'distributed')),
    interest_minor        bigint  NOT NULL DEFAULT 0,
    principal_minor       bigint  NOT NULL DEFAULT 0,
    extra_principal_minor bigint  NOT NULL DEFAULT 0,
    escrow_minor          bigint  NOT NULL DEFAULT 0,
    fees_minor            bigint  NOT NULL DEFAULT 0,
    suspense_minor        bigint  NOT NULL DEFAULT 0, -- negative when the payment drew on suspense
    refund_minor          bigint  NOT NULL DEFAULT 0,
    days_late             integer NOT NULL DEFAULT 0, -- of its oldest instalment, if that was past the grace period
    updated_at            timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, posting_key),
    CONSTRAINT payment_adds_up CHECK (status IN ('validated', 'refused') OR amount_minor =
        interest_minor + principal_minor + extra_principal_minor + escrow_minor + fees_minor + suspense_minor + refund_minor)
) WITH (fillfactor = 80);
CREATE INDEX payments_by_loan ON payments (tenant_id, loan_id);

-- The loan may be unknown, and the amount is as it was written, since it may be what was wrong.
CREATE TABLE payment_failures (
    tenant_id   text NOT NULL,
    posting_key text NOT NULL,
    loan_id     text NOT NULL,
    amount      text NOT NULL,
    reason_code text NOT NULL,
    reason      text NOT NULL,
    created_at  timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, posting_key, loan_id, amount, reason_code)
);

CREATE TABLE investor_distributions (
    tenant_id       text   NOT NULL,
    posting_key     text   NOT NULL, -- the payment's
    investor_id     text   NOT NULL,
    loan_id         text   NOT NULL,
    principal_minor bigint NOT NULL,
    interest_minor  bigint NOT NULL, -- less the servicing fee
    priority        text   NOT NULL,
    created_at      timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, posting_key, investor_id)
);

CALL share_by_tenant('payments', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('payment_failures', 'SELECT, INSERT');
CALL share_by_tenant('investor_distributions', 'SELECT, INSERT');
