-- +goose Up

-- A merchant's metadata.tax, as of the newest change seen.
CREATE TABLE invoice_tax_records (
    tenant_id      text  NOT NULL,
    principal_type text  NOT NULL,
    principal_id   text  NOT NULL,
    issuance_mode  text  NOT NULL CHECK (issuance_mode IN ('REAL_TIME', 'SCHEDULED', 'BUYER_SELF_SERVICE')),
    tax            jsonb NOT NULL,
    -- Where that change stands among the merchant's, since queues do not keep their order.
    changed_at_ms  bigint NOT NULL,
    kafka_offset   bigint NOT NULL,
    PRIMARY KEY (tenant_id, principal_type, principal_id)
);

CREATE TABLE invoices (
    tenant_id            text NOT NULL,
    id                   text NOT NULL,
    source_type          text NOT NULL DEFAULT 'SALE_ORDER',
    source_id            text NOT NULL,
    source_number        text NOT NULL,
    merchant_id          text NOT NULL,
    sale_channel_id      text NOT NULL,
    created_by           text NOT NULL,
    currency             text NOT NULL,
    lines                jsonb NOT NULL,
    total_minor          bigint NOT NULL,
    issuance_mode        text NOT NULL,
    issuance_status      text NOT NULL
        CHECK (issuance_status IN ('SCHEDULED', 'AWAITING_CLAIM', 'PENDING', 'PROCESSING', 'ISSUED', 'FAILED')),
    claim_status         text NOT NULL CHECK (claim_status IN ('', 'OPEN', 'CLAIMED', 'EXPIRED')),
    due_at               timestamptz NOT NULL, -- the batch, the claim's deadline, or else the time of its making
    buyer                jsonb,
    invoice_number       text NOT NULL DEFAULT '',
    provider_status      text NOT NULL DEFAULT '',
    tax_authority_status text NOT NULL DEFAULT '',
    last_error           text NOT NULL DEFAULT '',
    revision             integer NOT NULL DEFAULT 1,
    created_at           timestamptz NOT NULL DEFAULT now(),
    updated_at           timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    -- A failed invoice stays the order's, since a redrive can still issue it.
    UNIQUE (tenant_id, source_type, source_id)
);

CREATE TABLE invoice_adjustments (
    tenant_id            text NOT NULL,
    invoice_id           text NOT NULL,
    number               integer NOT NULL,
    request_key          text NOT NULL, -- the request's Idempotency-Key, if it had one
    reason               text NOT NULL,
    lines                jsonb NOT NULL,
    total_minor          bigint NOT NULL,
    status               text NOT NULL CHECK (status IN ('PENDING', 'PROCESSING', 'ISSUED', 'FAILED', 'SUPERSEDED')),
    refused              boolean NOT NULL DEFAULT false, -- the provider said no, so it is known not to be issued
    invoice_number       text NOT NULL DEFAULT '',
    provider_status      text NOT NULL DEFAULT '',
    tax_authority_status text NOT NULL DEFAULT '',
    last_error           text NOT NULL DEFAULT '',
    created_at           timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, invoice_id, number),
    FOREIGN KEY (tenant_id, invoice_id) REFERENCES invoices
);
CREATE UNIQUE INDEX invoice_adjustments_one_open ON invoice_adjustments (tenant_id, invoice_id)
    WHERE status IN ('PENDING', 'PROCESSING', 'FAILED');

CALL share_by_tenant('invoice_tax_records', 'SELECT, INSERT, UPDATE (issuance_mode, tax, changed_at_ms, kafka_offset)');
CALL share_by_tenant('invoices', 'SELECT, INSERT,
    UPDATE (issuance_status, claim_status, buyer, invoice_number, provider_status, tax_authority_status, last_error, revision, updated_at)');
CALL share_by_tenant('invoice_adjustments', 'SELECT, INSERT, UPDATE (status, refused, invoice_number, provider_status, tax_authority_status, last_error)');
