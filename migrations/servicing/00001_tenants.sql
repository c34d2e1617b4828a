-- +goose Up

-- Handlers run as this role, which row-level security binds even when the login is a superuser.
-- +goose StatementBegin
DO $$ BEGIN
    -- Roles belong to the whole server, so another database may be doing the same.
    BEGIN
        IF to_regrole('dlqctl_tenant') IS NULL THEN
            CREATE ROLE dlqctl_tenant NOLOGIN;
        END IF;
    EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL;
    END;
    BEGIN
        -- From PostgreSQL 16, a member may not always switch to the role.
        IF NOT pg_has_role('dlqctl_tenant',
            CASE WHEN current_setting('server_version_num')::int >= 160000 THEN 'SET' ELSE 'MEMBER' END) THEN
            GRANT dlqctl_tenant TO CURRENT_USER;
        END IF;
    EXCEPTION WHEN unique_violation THEN NULL;
    END;
    EXECUTE format('GRANT USAGE ON SCHEMA %I TO dlqctl_tenant', current_schema());
END $$;
-- +goose StatementEnd

GRANT SELECT, INSERT ON audits TO dlqctl_tenant;

-- Binds handlers to their tenant's rows of a table, and grants them some rights on it. Other roles need rights of their own.
-- +goose StatementBegin
CREATE PROCEDURE share_by_tenant(shared regclass, rights text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', shared);
    EXECUTE format($p$CREATE POLICY own_tenant ON %s
        USING (current_user <> 'dlqctl_tenant' OR tenant_id = nullif(current_setting('dlqctl.tenant', true), ''))$p$, shared);
    EXECUTE format('GRANT %s ON %s TO dlqctl_tenant', rights, shared);
END $$;
-- +goose StatementEnd
