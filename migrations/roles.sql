-- What people may do. This runs after every migration, with the names of the installation's own roles in place of these two.

-- Looking, which also writes the index of a queue.
GRANT SELECT ON dlqctl_console_migrations, audits, audit_heads, failures TO dlqctl_viewer, dlqctl_operator;
GRANT SELECT ON triage_decisions, triage_unacked, triage_doubts, triage_broker_names, triage_actions, triage_items TO dlqctl_viewer, dlqctl_operator;
GRANT SELECT, INSERT ON triage_queues, triage_contents, triage_causes, triage_successions, triage_returns, triage_messages TO dlqctl_viewer, dlqctl_operator;
GRANT UPDATE (holder, held_since, scanned_at, scan_depth, scan_seen, scan_complete, scan_notes, unsettled_until, explained_by, causes_due) ON triage_queues TO dlqctl_viewer, dlqctl_operator;
GRANT UPDATE (state, changed_at, position, possible_duplicate, cause) ON triage_messages TO dlqctl_viewer, dlqctl_operator;
GRANT SELECT, INSERT, UPDATE ON triage_watches TO dlqctl_viewer, dlqctl_operator;
GRANT USAGE ON triage_order TO dlqctl_viewer, dlqctl_operator;

-- Acting.
GRANT INSERT ON audits, triage_broker_names TO dlqctl_operator;
GRANT UPDATE (headers, property_text, body_text, is_json) ON triage_contents TO dlqctl_operator;
GRANT INSERT, UPDATE ON triage_actions TO dlqctl_operator;
GRANT INSERT, UPDATE, DELETE ON triage_messages, triage_decisions, triage_unacked, triage_doubts, triage_items TO dlqctl_operator;
GRANT DELETE ON triage_contents, triage_causes TO dlqctl_operator;

-- A canary's evidence, where the tables of serve exist.
DO $$ BEGIN
    IF to_regclass('processed_messages') IS NOT NULL THEN
        GRANT SELECT ON processed_messages TO dlqctl_operator;
    END IF;
END $$;
