-- +goose Up

-- One row for each failed attempt in serve. A nack cannot add headers and a malformed message has
-- no id, so triage finds the reason again by vhost, queue and the body's hash.
CREATE TABLE failures (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    failed_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    vhost       text    NOT NULL,
    queue       text    NOT NULL,
    body_sha256 bytea   NOT NULL,
    message_id  text    NOT NULL DEFAULT '',
    tenant_id   text    NOT NULL DEFAULT '',
    error_type  text    NOT NULL,
    error       text    NOT NULL,
    stack       text    NOT NULL DEFAULT '',
    attempt     integer NOT NULL,
    outcome     text    NOT NULL CHECK (outcome IN ('retry', 'parking', 'dlq')),
    host        text    NOT NULL,
    version     text    NOT NULL
);
CREATE INDEX failures_by_body ON failures (body_sha256, id);
CREATE INDEX failures_by_queue ON failures (queue, failed_at);
