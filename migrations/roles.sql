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
        EXECUTE format('GRANT SELECT ON dlqctl_console_migrations, audits, audit_heads, failures,
            triage_decisions, triage_unacked, triage_doubts, triage_broker_names, triage_actions, triage_items TO %I', name);
        -- Looking at a queue writes the index.
        EXECUTE format('GRANT SELECT, INSERT ON triage_queues, triage_contents, triage_causes, triage_successions, triage_messages TO %I', name);
        EXECUTE format('GRANT UPDATE (holder, held_since, scanned_at, scan_depth, scan_seen, scan_complete, scan_notes, unsettled_until,
            explained_by, causes_due) ON triage_queues TO %I', name);
        EXECUTE format('GRANT UPDATE (state, changed_at, position, possible_duplicate, cause) ON triage_messages TO %I', name);
        EXECUTE format('GRANT SELECT, INSERT ON triage_returns TO %I', name);
        EXECUTE format('GRANT SELECT, INSERT, UPDATE ON triage_watches TO %I', name);
        EXECUTE format('GRANT USAGE ON triage_order TO %I', name);
    END LOOP;

    IF to_regrole('dlqctl_operator') IS NOT NULL THEN
        GRANT INSERT ON audits, triage_broker_names TO dlqctl_operator;
        GRANT UPDATE (headers, property_text, body_text, is_json) ON triage_contents TO dlqctl_operator;
        GRANT INSERT, UPDATE ON triage_actions TO dlqctl_operator;
        GRANT INSERT, UPDATE, DELETE ON triage_messages, triage_decisions, triage_unacked, triage_doubts, triage_items TO dlqctl_operator;
        GRANT DELETE ON triage_contents, triage_causes TO dlqctl_operator;
        IF to_regclass('processed_messages') IS NOT NULL THEN
            GRANT SELECT ON processed_messages TO dlqctl_operator; -- a canary's evidence
        END IF;
    END IF;
END $$;
