-- +goose Up

-- Each writer extends whichever chain is free, so that hashing does not make writers queue.
CREATE TABLE audit_heads (
    chain       integer PRIMARY KEY,
    length      bigint NOT NULL DEFAULT 0,
    record_hash bytea  NOT NULL DEFAULT ''
) WITH (fillfactor = 10);
INSERT INTO audit_heads (chain) SELECT generate_series(1, 64);

CREATE TABLE audits (
    id             bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at             timestamptz NOT NULL,
    tenant_id      text    NOT NULL DEFAULT '',
    actor          text    NOT NULL,
    os_user        text    NOT NULL DEFAULT '',
    host           text    NOT NULL DEFAULT '',
    db_login       text    NOT NULL,
    action         text    NOT NULL,
    target_type    text    NOT NULL,
    target_id      text    NOT NULL,
    loan_id        text    NOT NULL DEFAULT '',
    changes        jsonb   NOT NULL DEFAULT '{}',
    reason         text    NOT NULL DEFAULT '',
    correlation_id text    NOT NULL DEFAULT '',
    chain          integer NOT NULL,
    position       bigint  NOT NULL,
    prev_hash      bytea   NOT NULL,
    record_hash    bytea   NOT NULL,
    UNIQUE (chain, position)
);
CREATE INDEX audits_by_target ON audits (target_id);
CREATE INDEX audits_by_time ON audits USING brin (at);

-- The database fills in time, login and hashes, so that no writer can forge them.
-- +goose StatementBegin
CREATE FUNCTION audit_append() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    head audit_heads;
BEGIN
    SELECT * INTO head FROM audit_heads ORDER BY chain LIMIT 1 FOR UPDATE SKIP LOCKED;
    IF NOT FOUND THEN
        SELECT * INTO STRICT head FROM audit_heads WHERE chain = 1 + pg_backend_pid() % 64 FOR UPDATE;
    END IF;
    NEW.at := clock_timestamp();
    NEW.db_login := session_user;
    NEW.chain := head.chain;
    NEW.position := head.length + 1;
    NEW.prev_hash := head.record_hash;
    NEW.record_hash := sha256(NEW.prev_hash || convert_to(jsonb_build_object(
        'id', NEW.id, 'at', to_char(NEW.at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'),
        'tenant_id', NEW.tenant_id, 'actor', NEW.actor, 'os_user', NEW.os_user, 'host', NEW.host,
        'db_login', NEW.db_login, 'action', NEW.action, 'target_type', NEW.target_type,
        'target_id', NEW.target_id, 'loan_id', NEW.loan_id, 'changes', NEW.changes, 'reason', NEW.reason,
        'correlation_id', NEW.correlation_id, 'chain', NEW.chain, 'position', NEW.position)::text, 'UTF8'));
    UPDATE audit_heads SET length = NEW.position, record_hash = NEW.record_hash WHERE chain = head.chain;
    RETURN NEW;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
DO $$ BEGIN
    -- pg_temp goes last, or a caller's temporary table could stand in for audit_heads.
    EXECUTE format('ALTER FUNCTION audit_append() SET search_path = %I, pg_temp', current_schema());
END $$;
-- +goose StatementEnd
REVOKE ALL ON FUNCTION audit_append() FROM PUBLIC;

-- +goose StatementBegin
CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only: % is refused', TG_TABLE_NAME, TG_OP;
END $$;
-- +goose StatementEnd

CREATE TRIGGER append BEFORE INSERT ON audits FOR EACH ROW EXECUTE FUNCTION audit_append();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audits
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER keep_heads BEFORE DELETE OR TRUNCATE ON audit_heads
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER only_forward BEFORE UPDATE ON audit_heads
    FOR EACH ROW WHEN (NEW.length <> OLD.length + 1 OR NEW.chain <> OLD.chain) EXECUTE FUNCTION refuse_change();

ALTER TABLE audits ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_tenant ON audits
    USING (current_user <> 'dlqctl_tenant' OR tenant_id = nullif(current_setting('dlqctl.tenant', true), ''));
