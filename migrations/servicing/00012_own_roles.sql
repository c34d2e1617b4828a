-- +goose Up

-- What handlers may do. It is data and not only grants, because the role's name differs between installations and a dump may
-- come without its grants. Every run of migrate grants what is missing.
CREATE TABLE tenant_rights (
    relation    text NOT NULL,
    privilege   text NOT NULL CHECK (privilege IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE')),
    column_name text NOT NULL, -- empty for the whole table
    PRIMARY KEY (relation, privilege, column_name)
);

-- Binds handlers to their tenant's rows of a table, and adds to their rights on it: 'SELECT, UPDATE (status, result)'.
-- Call it again for more rights. A view gets the rights only, and must name the tenant itself.
-- +goose StatementBegin
CREATE OR REPLACE PROCEDURE share_by_tenant(shared regclass, rights text) LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT relkind FROM pg_class WHERE oid = shared) <> 'v' THEN
        EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', shared);
        EXECUTE format('DROP POLICY IF EXISTS own_tenant ON %s', shared);
        -- By prefix, so that the policy binds handlers under whatever name a restored copy gives their role.
        EXECUTE format($p$CREATE POLICY own_tenant ON %s USING (NOT starts_with(current_user::text, 'dlqctl_tenant')
            OR tenant_id = nullif(current_setting('dlqctl.tenant', true), ''))$p$, shared);
    END IF;
    INSERT INTO tenant_rights
    SELECT (SELECT relname FROM pg_class WHERE oid = shared), upper(part[1]), column_name
    FROM regexp_matches(rights, '(\w+)\s*(?:\(\s*([^)]*[^)\s])\s*\))?', 'g') AS part,
         regexp_split_to_table(coalesce(part[2], ''), '\s*,\s*') AS column_name
    ON CONFLICT DO NOTHING;
END $$;
-- +goose StatementEnd

CALL share_by_tenant('audits', 'SELECT, INSERT');
CALL share_by_tenant('processed_messages', 'SELECT, INSERT');
CALL share_by_tenant('outbox_messages', 'SELECT, INSERT');
CALL share_by_tenant('loan_candidates', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('loan_conflicts', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('loans', 'SELECT, INSERT,
    UPDATE (status, investor_priority, escrow_minor, new_escrow_minor, new_escrow_from, instalments_paid, late_fees_through, aged_on, days_past_due)');
CALL share_by_tenant('loan_schedules', 'SELECT, INSERT');
CALL share_by_tenant('loan_investors', 'SELECT, INSERT');
CALL share_by_tenant('ledger_entries', 'SELECT, INSERT');
CALL share_by_tenant('ledger_balances', 'SELECT');
CALL share_by_tenant('payments', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('payment_failures', 'SELECT, INSERT');
CALL share_by_tenant('investor_distributions', 'SELECT, INSERT');
CALL share_by_tenant('cycle_runs', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('cycle_tasks', 'SELECT, INSERT, UPDATE (status, result)');
CALL share_by_tenant('escrow_analyses', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('escrow_bills', 'SELECT, INSERT, UPDATE (requested), DELETE');
CALL share_by_tenant('escrow_sagas', 'SELECT, INSERT, UPDATE (state, bank_asked, transfer_id, reason, closed, updated_at)');
CALL share_by_tenant('imports', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('import_errors', 'SELECT, INSERT');
CALL share_by_tenant('loan_documents', 'SELECT, INSERT, UPDATE, DELETE');
CALL share_by_tenant('doc_text', 'SELECT, INSERT, DELETE');
CALL share_by_tenant('loan_datapoints', 'SELECT, INSERT, DELETE');
CALL share_by_tenant('crm_contacts', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('crm_emails', 'SELECT, INSERT');
CALL share_by_tenant('notifications', 'SELECT, INSERT');
CALL share_by_tenant('compliance_events', 'SELECT, INSERT');
CALL share_by_tenant('compliance_cases', 'SELECT, INSERT, UPDATE (evidence)');
CALL share_by_tenant('trail_pending', 'INSERT');
CALL share_by_tenant('invoice_tax_records', 'SELECT, INSERT, UPDATE (issuance_mode, tax, changed_at_ms, kafka_offset)');
CALL share_by_tenant('invoices', 'SELECT, INSERT,
    UPDATE (issuance_status, claim_status, buyer, invoice_number, provider_status, tax_authority_status, last_error, revision, updated_at)');
CALL share_by_tenant('invoice_adjustments', 'SELECT, INSERT, UPDATE (status, refused, invoice_number, provider_status, tax_authority_status, last_error)');
CALL share_by_tenant('borrower_contacts', 'SELECT');
