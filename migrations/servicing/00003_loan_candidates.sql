-- +goose Up

-- A loan before it is boarded. Each status is the last word of one vendor, and null until it has answered.
CREATE TABLE loan_candidates (
    tenant_id    text NOT NULL,
    id           text NOT NULL,
    ucdp_status  text,
    flood_status text,
    hoi_status   text,
    title_status text,
    created_at   timestamptz NOT NULL DEFAULT now(),
    updated_at   timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id)
);

CALL share_by_tenant('loan_candidates', 'SELECT, INSERT, UPDATE');
