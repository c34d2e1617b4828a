-- +goose Up

CREATE TABLE cycle_runs (
    tenant_id     text NOT NULL,
    day           date NOT NULL,
    last_loan_id  text NOT NULL DEFAULT '', -- how far its tasks have been sent
    started_at    timestamptz NOT NULL DEFAULT clock_timestamp(),
    fanned_out_at timestamptz,
    completed_at  timestamptz,
    totalled_at   timestamptz, -- from then on the figures below hold
    tasks_done    bigint NOT NULL DEFAULT 0,
    tasks_dead    bigint NOT NULL DEFAULT 0,
    interest_accrued_minor bigint NOT NULL DEFAULT 0,
    late_fees_minor        bigint NOT NULL DEFAULT 0,
    delinquent_loans       bigint NOT NULL DEFAULT 0,
    escrow_requested_minor bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (tenant_id, day)
);
CREATE INDEX cycle_runs_open ON cycle_runs (day) WHERE completed_at IS NULL;

CREATE TABLE cycle_tasks (
    tenant_id text   NOT NULL,
    day       date   NOT NULL,
    loan_id   text   NOT NULL,
    task      text   NOT NULL,
    status    text   NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'done', 'dead')),
    result    bigint NOT NULL DEFAULT 0, -- what it adds to its total of the day
    PRIMARY KEY (tenant_id, day, loan_id, task)
);
CREATE INDEX cycle_tasks_pending ON cycle_tasks (tenant_id, day) WHERE status = 'pending';

CALL share_by_tenant('cycle_runs', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('cycle_tasks', 'SELECT, INSERT, UPDATE (status, result)');
