-- +goose Up

-- The inbox. A row is written in the handler's own transaction, so it exists exactly when the effects do.
CREATE TABLE processed_messages (
    consumer        text  NOT NULL,
    tenant_id       text  NOT NULL,
    message_id      text  NOT NULL,
    idempotency_key text  NOT NULL, -- empty after a business refusal, which leaves the key free
    processed_at    timestamptz NOT NULL DEFAULT clock_timestamp(),
    result_hash     text  NOT NULL, -- SHA-256 of the business values, in hex
    PRIMARY KEY (consumer, tenant_id, message_id)
);
CREATE UNIQUE INDEX processed_messages_by_key ON processed_messages (consumer, tenant_id, idempotency_key)
    WHERE idempotency_key <> '';

CREATE TABLE outbox_messages (
    id              uuid  PRIMARY KEY,
    tenant_id       text  NOT NULL,
    aggregate_type  text  NOT NULL,
    aggregate_id    text  NOT NULL,
    event_type      text  NOT NULL,
    schema          text  NOT NULL,
    payload         jsonb NOT NULL,
    exchange        text  NOT NULL, -- without the catalogue's prefix
    routing_key     text  NOT NULL,
    queue_group     text  NOT NULL DEFAULT '', -- of the queues that take it, which decides the vhost
    idempotency_key text  NOT NULL DEFAULT '',
    correlation_id  text  NOT NULL DEFAULT '',
    causation_id    text  NOT NULL DEFAULT '',
    trace_id        text  NOT NULL DEFAULT '',
    traceparent     text  NOT NULL DEFAULT '',
    tracestate      text  NOT NULL DEFAULT '',
    version         text  NOT NULL DEFAULT '', -- of the dlqctl that wrote it
    created_at      timestamptz NOT NULL DEFAULT clock_timestamp(),
    next_retry_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    published_at    timestamptz,
    attempt_count   integer NOT NULL DEFAULT 0,
    last_error      text
);
CREATE INDEX outbox_messages_due ON outbox_messages (next_retry_at) WHERE published_at IS NULL;

CALL share_by_tenant('processed_messages', 'SELECT, INSERT');
CALL share_by_tenant('outbox_messages', 'SELECT, INSERT');

-- For pruning. These cost a writer next to nothing.
CREATE INDEX processed_messages_by_time ON processed_messages USING brin (processed_at) WITH (autosummarize = on);
CREATE INDEX outbox_messages_by_time ON outbox_messages USING brin (created_at) WITH (autosummarize = on);
