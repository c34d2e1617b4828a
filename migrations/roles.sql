-- The two roles that decide who may act. This runs after every migration, so that a role created later
-- still gets its rights. Where the login may not create roles, the owner alone uses the console.
DO $$
DECLARE
    name text;
BEGIN
    IF NOT pg_has_role((SELECT relowner FROM pg_class WHERE oid = 'audits'::regclass), 'USAGE') THEN
        RETURN;
    END IF;
    FOREACH name IN ARRAY ARRAY['dlqctl_viewer', 'dlqctl_operator'] LOOP
        IF to_regrole(name) IS NULL THEN
            BEGIN
                EXECUTE format('CREATE ROLE %I NOLOGIN', name);
            EXCEPTION
                -- Roles belong to the whole server, so another database may be creating them too.
                WHEN duplicate_object OR unique_violation THEN NULL;
                WHEN insufficient_privilege THEN CONTINUE;
            END;
        END IF;
        EXECUTE format('GRANT USAGE ON SCHEMA %I TO %I', current_schema(), name);
        EXECUTE format('GRANT SELECT ON dlqctl_console_migrations, audits, audit_heads, failures TO %I', name);
    END LOOP;
END $$;
