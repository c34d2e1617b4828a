-- PostgreSQL database dump
-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)
SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE FUNCTION public.audit_append() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'public', 'pg_temp'
    AS $$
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
CREATE FUNCTION public.ledger_add_up() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'public', 'pg_temp'
    AS $$
BEGIN
    IF NEW.kind = 'opening' THEN
        INSERT INTO ledger_balances (tenant_id, loan_id) VALUES (NEW.tenant_id, NEW.loan_id);
    END IF;
    UPDATE ledger_balances AS b
    SET principal           = b.principal + NEW.principal,
        interest_receivable = b.interest_receivable + NEW.interest_receivable,
        fees_receivable     = b.fees_receivable + NEW.fees_receivable,
        escrow              = b.escrow - NEW.escrow,
        escrow_reserved     = b.escrow_reserved - NEW.escrow_reserved,
        suspense            = b.suspense - NEW.suspense,
        refund_payable      = b.refund_payable - NEW.refund_payable
    WHERE b.tenant_id = NEW.tenant_id AND b.loan_id = NEW.loan_id;
    IF NOT FOUND THEN
        RAISE 'the first entry of a loan must be its opening';
    END IF;
    RETURN NULL;
END $$;
CREATE FUNCTION public.ledger_refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    RAISE 'the ledger is append-only; correct an entry by posting its reversal';
END $$;
CREATE FUNCTION public.refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    RAISE EXCEPTION '% is append-only: % is refused', TG_TABLE_NAME, TG_OP;
END $$;
CREATE PROCEDURE public.share_by_tenant(IN shared regclass, IN rights text)
    LANGUAGE plpgsql
    AS $_$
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
END $_$;
CREATE FUNCTION public.triage_count() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'public', 'pg_temp'
    AS $$
BEGIN
    IF TG_OP <> 'DELETE' THEN
        UPDATE triage_queues q SET waiting = q.waiting + c.n - c.collected, in_custody = q.in_custody + c.collected
        FROM (SELECT queue_id, count(*) AS n, count(*) FILTER (WHERE state = 'collected') AS collected FROM after WHERE undecided GROUP BY 1) c
        WHERE q.id = c.queue_id;
    END IF;
    IF TG_OP <> 'INSERT' THEN
        UPDATE triage_queues q SET waiting = q.waiting - c.n + c.collected, in_custody = q.in_custody - c.collected
        FROM (SELECT queue_id, count(*) AS n, count(*) FILTER (WHERE state = 'collected') AS collected FROM before WHERE undecided GROUP BY 1) c
        WHERE q.id = c.queue_id;
    END IF;
    RETURN NULL;
END $$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.audit_heads (
    chain integer NOT NULL,
    length bigint DEFAULT 0 NOT NULL,
    record_hash bytea DEFAULT '\x'::bytea NOT NULL
)
WITH (fillfactor='10');
CREATE TABLE public.audits (
    id bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    tenant_id text DEFAULT ''::text NOT NULL,
    actor text NOT NULL,
    os_user text DEFAULT ''::text NOT NULL,
    host text DEFAULT ''::text NOT NULL,
    db_login text NOT NULL,
    action text NOT NULL,
    target_type text NOT NULL,
    target_id text NOT NULL,
    loan_id text DEFAULT ''::text NOT NULL,
    changes jsonb DEFAULT '{}'::jsonb NOT NULL,
    reason text DEFAULT ''::text NOT NULL,
    correlation_id text DEFAULT ''::text NOT NULL,
    chain integer NOT NULL,
    "position" bigint NOT NULL,
    prev_hash bytea NOT NULL,
    record_hash bytea NOT NULL
);
ALTER TABLE public.audits ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.audits_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.crm_contacts (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    name text NOT NULL,
    email text NOT NULL,
    phone text NOT NULL,
    jurisdiction text DEFAULT ''::text NOT NULL,
    notes text DEFAULT ''::text NOT NULL,
    tags text[] DEFAULT '{}'::text[] NOT NULL,
    labels jsonb DEFAULT '{}'::jsonb NOT NULL,
    owner text DEFAULT ''::text NOT NULL,
    do_not_contact boolean DEFAULT false NOT NULL,
    email_consent boolean DEFAULT false NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.loans (
    tenant_id text NOT NULL,
    id text NOT NULL,
    status text NOT NULL,
    borrower_name text NOT NULL,
    borrower_email text NOT NULL,
    borrower_phone text NOT NULL,
    property_address text NOT NULL,
    currency text NOT NULL,
    amount_minor bigint NOT NULL,
    rate_ppm bigint NOT NULL,
    term_months integer NOT NULL,
    first_due_on date NOT NULL,
    payment_minor bigint NOT NULL,
    escrow_minor bigint NOT NULL,
    new_escrow_minor bigint DEFAULT 0 NOT NULL,
    new_escrow_from integer DEFAULT 0 NOT NULL,
    grace_days integer NOT NULL,
    late_fee_ppm bigint NOT NULL,
    servicing_fee_ppm bigint NOT NULL,
    investor_priority text NOT NULL,
    instalments_paid integer DEFAULT 0 NOT NULL,
    late_fees_through integer DEFAULT 0 NOT NULL,
    aged_on date,
    days_past_due integer DEFAULT 0 NOT NULL,
    boarded_at timestamp with time zone DEFAULT now() NOT NULL,
    repaid_elsewhere_minor bigint DEFAULT 0 NOT NULL,
    paid_elsewhere integer DEFAULT 0 NOT NULL,
    past_escrow_minor bigint[] DEFAULT '{}'::bigint[] NOT NULL,
    accrued_on date DEFAULT '0001-01-01'::date NOT NULL,
    charged_on date DEFAULT '0001-01-01'::date NOT NULL,
    last_payment_on date DEFAULT '0001-01-01'::date NOT NULL,
    last_payment_key text DEFAULT ''::text NOT NULL,
    revision integer DEFAULT 0 NOT NULL,
    closed_by_first_rules boolean DEFAULT false NOT NULL,
    CONSTRAINT loans_amount_minor_check CHECK ((amount_minor > 0)),
    CONSTRAINT loans_status_check CHECK ((status = ANY (ARRAY['boarded'::text, 'active'::text, 'paid_off'::text])))
)
WITH (fillfactor='70');
CREATE VIEW public.borrower_contacts WITH (security_barrier='true') AS
 SELECT l.id AS loan_id,
    COALESCE(c.name, l.borrower_name) AS name,
    COALESCE(c.email, l.borrower_email) AS email,
    COALESCE(c.phone, l.borrower_phone) AS phone,
    COALESCE(c.jurisdiction, ''::text) AS jurisdiction,
    COALESCE(c.notes, ''::text) AS notes,
    COALESCE(c.tags, '{}'::text[]) AS tags,
    COALESCE(c.labels, '{}'::jsonb) AS labels,
    COALESCE(c.owner, ''::text) AS owner,
    COALESCE(c.do_not_contact, false) AS do_not_contact,
    COALESCE(c.email_consent, false) AS email_consent
   FROM (public.loans l
     LEFT JOIN public.crm_contacts c ON (((c.tenant_id = l.tenant_id) AND (c.loan_id = l.id))))
  WHERE (l.tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text));
CREATE TABLE public.compliance_cases (
    tenant_id text NOT NULL,
    id bigint NOT NULL,
    rule text NOT NULL,
    loan_id text NOT NULL,
    evidence text[] NOT NULL,
    opened_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    closed_at timestamp with time zone,
    withdrawn boolean DEFAULT false NOT NULL
);
ALTER TABLE public.compliance_cases ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.compliance_cases_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.compliance_events (
    tenant_id text NOT NULL,
    queue text NOT NULL,
    message_id text NOT NULL,
    type text NOT NULL,
    loan_id text NOT NULL,
    reference text NOT NULL,
    occurred_on date NOT NULL,
    amount_minor bigint NOT NULL,
    data json NOT NULL,
    received_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
CREATE TABLE public.crm_emails (
    tenant_id text NOT NULL,
    artifact_id text NOT NULL,
    event_id text NOT NULL,
    loan_id text NOT NULL,
    correlation_id text NOT NULL,
    user_id text NOT NULL,
    template_id text NOT NULL,
    provider_message_id text NOT NULL,
    sent_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
CREATE TABLE public.cycle_runs (
    tenant_id text NOT NULL,
    day date NOT NULL,
    last_loan_id text DEFAULT ''::text NOT NULL,
    started_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    fanned_out_at timestamp with time zone,
    completed_at timestamp with time zone,
    totalled_at timestamp with time zone,
    tasks_done bigint DEFAULT 0 NOT NULL,
    tasks_dead bigint DEFAULT 0 NOT NULL,
    interest_accrued_minor bigint DEFAULT 0 NOT NULL,
    late_fees_minor bigint DEFAULT 0 NOT NULL,
    delinquent_loans bigint DEFAULT 0 NOT NULL,
    escrow_requested_minor bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.cycle_tasks (
    tenant_id text NOT NULL,
    day date NOT NULL,
    loan_id text NOT NULL,
    task text NOT NULL,
    status text DEFAULT 'pending'::text NOT NULL,
    result bigint DEFAULT 0 NOT NULL,
    CONSTRAINT cycle_tasks_status_check CHECK ((status = ANY (ARRAY['pending'::text, 'done'::text, 'dead'::text])))
);
CREATE TABLE public.dlqctl_console_migrations (
    id integer NOT NULL,
    version_id bigint NOT NULL,
    is_applied boolean NOT NULL,
    tstamp timestamp without time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.dlqctl_console_migrations ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.dlqctl_console_migrations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.dlqctl_servicing_migrations (
    id integer NOT NULL,
    version_id bigint NOT NULL,
    is_applied boolean NOT NULL,
    tstamp timestamp without time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.dlqctl_servicing_migrations ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.dlqctl_servicing_migrations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.doc_text (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    key text NOT NULL,
    page integer NOT NULL,
    text text NOT NULL,
    engine text NOT NULL
);
CREATE TABLE public.escrow_analyses (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    first_payment_on date NOT NULL,
    result jsonb NOT NULL,
    analysed_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
CREATE TABLE public.escrow_bills (
    tenant_id text NOT NULL,
    id text NOT NULL,
    loan_id text NOT NULL,
    payee_id text NOT NULL,
    amount_minor bigint NOT NULL,
    due_on date NOT NULL,
    requested boolean DEFAULT false NOT NULL,
    CONSTRAINT escrow_bills_amount_minor_check CHECK ((amount_minor > 0))
);
CREATE TABLE public.escrow_sagas (
    tenant_id text NOT NULL,
    id text NOT NULL,
    loan_id text NOT NULL,
    payee_id text NOT NULL,
    amount_minor bigint NOT NULL,
    state text NOT NULL,
    bank_asked boolean DEFAULT false NOT NULL,
    transfer_id text DEFAULT ''::text NOT NULL,
    reason text DEFAULT ''::text NOT NULL,
    closed boolean DEFAULT false NOT NULL,
    updated_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    awaits_funds boolean DEFAULT false NOT NULL,
    CONSTRAINT escrow_sagas_amount_minor_check CHECK ((amount_minor > 0)),
    CONSTRAINT escrow_sagas_state_check CHECK ((state = ANY (ARRAY['requested'::text, 'validated'::text, 'authorized'::text, 'disbursing'::text, 'disbursed'::text, 'paid'::text, 'compensating'::text, 'released'::text])))
);
CREATE TABLE public.failures (
    id bigint NOT NULL,
    failed_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    vhost text NOT NULL,
    queue text NOT NULL,
    body_sha256 bytea NOT NULL,
    message_id text DEFAULT ''::text NOT NULL,
    tenant_id text DEFAULT ''::text NOT NULL,
    error_type text NOT NULL,
    error text NOT NULL,
    stack text DEFAULT ''::text NOT NULL,
    attempt integer NOT NULL,
    outcome text NOT NULL,
    host text NOT NULL,
    version text NOT NULL,
    CONSTRAINT failures_outcome_check CHECK ((outcome = ANY (ARRAY['retry'::text, 'parking'::text, 'dlq'::text])))
);
ALTER TABLE public.failures ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.failures_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.import_errors (
    tenant_id text NOT NULL,
    import_id text NOT NULL,
    line integer NOT NULL,
    reason text NOT NULL
);
CREATE TABLE public.imports (
    tenant_id text NOT NULL,
    id text NOT NULL,
    key text NOT NULL,
    sha256 text NOT NULL,
    through_line integer DEFAULT 0 NOT NULL,
    loaded integer DEFAULT 0 NOT NULL,
    refused integer DEFAULT 0 NOT NULL,
    started_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    finished_at timestamp with time zone,
    ignored_columns text[] DEFAULT '{}'::text[] NOT NULL
);
CREATE TABLE public.investor_distributions (
    tenant_id text NOT NULL,
    posting_key text NOT NULL,
    investor_id text NOT NULL,
    loan_id text NOT NULL,
    principal_minor bigint NOT NULL,
    interest_minor bigint NOT NULL,
    priority text NOT NULL,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    revision integer DEFAULT 0 NOT NULL
);
CREATE TABLE public.invoice_adjustments (
    tenant_id text NOT NULL,
    invoice_id text NOT NULL,
    number integer NOT NULL,
    request_key text NOT NULL,
    reason text NOT NULL,
    lines jsonb NOT NULL,
    total_minor bigint NOT NULL,
    status text NOT NULL,
    refused boolean DEFAULT false NOT NULL,
    invoice_number text DEFAULT ''::text NOT NULL,
    provider_status text DEFAULT ''::text NOT NULL,
    tax_authority_status text DEFAULT ''::text NOT NULL,
    last_error text DEFAULT ''::text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT invoice_adjustments_status_check CHECK ((status = ANY (ARRAY['PENDING'::text, 'PROCESSING'::text, 'ISSUED'::text, 'FAILED'::text, 'SUPERSEDED'::text])))
);
CREATE TABLE public.invoice_tax_records (
    tenant_id text NOT NULL,
    principal_type text NOT NULL,
    principal_id text NOT NULL,
    issuance_mode text NOT NULL,
    tax jsonb NOT NULL,
    changed_at_ms bigint NOT NULL,
    kafka_offset bigint NOT NULL,
    CONSTRAINT invoice_tax_records_issuance_mode_check CHECK ((issuance_mode = ANY (ARRAY['REAL_TIME'::text, 'SCHEDULED'::text, 'BUYER_SELF_SERVICE'::text])))
);
CREATE TABLE public.invoices (
    tenant_id text NOT NULL,
    id text NOT NULL,
    source_type text DEFAULT 'SALE_ORDER'::text NOT NULL,
    source_id text NOT NULL,
    source_number text NOT NULL,
    merchant_id text NOT NULL,
    sale_channel_id text NOT NULL,
    created_by text NOT NULL,
    currency text NOT NULL,
    lines jsonb NOT NULL,
    total_minor bigint NOT NULL,
    issuance_mode text NOT NULL,
    issuance_status text NOT NULL,
    claim_status text NOT NULL,
    due_at timestamp with time zone NOT NULL,
    buyer jsonb,
    invoice_number text DEFAULT ''::text NOT NULL,
    provider_status text DEFAULT ''::text NOT NULL,
    tax_authority_status text DEFAULT ''::text NOT NULL,
    last_error text DEFAULT ''::text NOT NULL,
    revision integer DEFAULT 1 NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT invoices_claim_status_check CHECK ((claim_status = ANY (ARRAY[''::text, 'OPEN'::text, 'CLAIMED'::text, 'EXPIRED'::text]))),
    CONSTRAINT invoices_issuance_status_check CHECK ((issuance_status = ANY (ARRAY['SCHEDULED'::text, 'AWAITING_CLAIM'::text, 'PENDING'::text, 'PROCESSING'::text, 'ISSUED'::text, 'FAILED'::text])))
);
CREATE TABLE public.ledger_balances (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    principal bigint DEFAULT 0 NOT NULL,
    interest_receivable bigint DEFAULT 0 NOT NULL,
    fees_receivable bigint DEFAULT 0 NOT NULL,
    escrow bigint DEFAULT 0 NOT NULL,
    escrow_reserved bigint DEFAULT 0 NOT NULL,
    suspense bigint DEFAULT 0 NOT NULL,
    refund_payable bigint DEFAULT 0 NOT NULL,
    CONSTRAINT ledger_balances_escrow_reserved_check CHECK ((escrow_reserved >= 0)),
    CONSTRAINT ledger_balances_principal_check CHECK ((principal >= 0)),
    CONSTRAINT ledger_balances_suspense_check CHECK ((suspense >= 0))
)
WITH (fillfactor='50');
CREATE TABLE public.ledger_entries (
    tenant_id text NOT NULL,
    posting_key text NOT NULL,
    loan_id text NOT NULL,
    kind text NOT NULL,
    effective_on date NOT NULL,
    reverses text,
    cash bigint DEFAULT 0 NOT NULL,
    principal bigint DEFAULT 0 NOT NULL,
    interest_receivable bigint DEFAULT 0 NOT NULL,
    fees_receivable bigint DEFAULT 0 NOT NULL,
    escrow bigint DEFAULT 0 NOT NULL,
    escrow_reserved bigint DEFAULT 0 NOT NULL,
    suspense bigint DEFAULT 0 NOT NULL,
    refund_payable bigint DEFAULT 0 NOT NULL,
    investor_payable bigint DEFAULT 0 NOT NULL,
    funding bigint DEFAULT 0 NOT NULL,
    interest_income bigint DEFAULT 0 NOT NULL,
    fee_income bigint DEFAULT 0 NOT NULL,
    servicing_income bigint DEFAULT 0 NOT NULL,
    posted_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    CONSTRAINT ledger_entry_balances CHECK ((((((((((((((cash + principal) + interest_receivable) + fees_receivable) + escrow) + escrow_reserved) + suspense) + refund_payable) + investor_payable) + funding) + interest_income) + fee_income) + servicing_income) = 0))
);
CREATE TABLE public.loan_candidates (
    tenant_id text NOT NULL,
    id text NOT NULL,
    ucdp_status text,
    flood_status text,
    hoi_status text,
    title_status text,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    amount_minor bigint,
    rate_ppm bigint,
    term_months integer,
    first_due_on date,
    escrow_minor bigint,
    borrower_name text,
    borrower_email text,
    borrower_phone text,
    property_address text,
    appraised_value_minor bigint,
    import_id text,
    current_balance_minor bigint,
    next_due_on date,
    escrow_deposit_minor bigint
);
CREATE TABLE public.loan_conflicts (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    field text NOT NULL,
    fingerprint text DEFAULT ''::text NOT NULL,
    candidates jsonb DEFAULT '[]'::jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    resolved_at timestamp with time zone,
    overruled boolean DEFAULT false NOT NULL
);
CREATE TABLE public.loan_datapoints (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    key text NOT NULL,
    field text NOT NULL,
    value text NOT NULL,
    page integer NOT NULL,
    quote text NOT NULL,
    extractor text NOT NULL,
    extractor_version text NOT NULL,
    confidence double precision NOT NULL
);
CREATE TABLE public.loan_documents (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    key text NOT NULL,
    status text DEFAULT 'listed'::text NOT NULL,
    kind text DEFAULT ''::text NOT NULL,
    CONSTRAINT loan_documents_status_check CHECK ((status = ANY (ARRAY['listed'::text, 'read'::text, 'extracted'::text])))
);
CREATE TABLE public.loan_investors (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    investor_id text NOT NULL,
    share_ppm bigint NOT NULL,
    CONSTRAINT loan_investors_share_ppm_check CHECK (((share_ppm >= 1) AND (share_ppm <= 1000000)))
);
CREATE TABLE public.loan_schedules (
    tenant_id text NOT NULL,
    loan_id text NOT NULL,
    number integer NOT NULL,
    due_on date NOT NULL,
    interest_minor bigint NOT NULL,
    principal_minor bigint NOT NULL,
    balance_minor bigint NOT NULL
);
CREATE TABLE public.notifications (
    tenant_id text NOT NULL,
    id bigint NOT NULL,
    channel text NOT NULL,
    message_id text NOT NULL,
    loan_id text NOT NULL,
    kind text NOT NULL,
    subject text NOT NULL,
    text text NOT NULL,
    outcome text NOT NULL,
    provider_message_id text NOT NULL,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
ALTER TABLE public.notifications ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.notifications_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.outbox_messages (
    id uuid NOT NULL,
    tenant_id text NOT NULL,
    aggregate_type text NOT NULL,
    aggregate_id text NOT NULL,
    event_type text NOT NULL,
    schema text NOT NULL,
    payload jsonb NOT NULL,
    exchange text NOT NULL,
    routing_key text NOT NULL,
    queue_group text DEFAULT ''::text NOT NULL,
    idempotency_key text DEFAULT ''::text NOT NULL,
    correlation_id text DEFAULT ''::text NOT NULL,
    causation_id text DEFAULT ''::text NOT NULL,
    trace_id text DEFAULT ''::text NOT NULL,
    traceparent text DEFAULT ''::text NOT NULL,
    tracestate text DEFAULT ''::text NOT NULL,
    version text DEFAULT ''::text NOT NULL,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    next_retry_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    published_at timestamp with time zone,
    attempt_count integer DEFAULT 0 NOT NULL,
    last_error text
);
CREATE TABLE public.payment_failures (
    tenant_id text NOT NULL,
    posting_key text NOT NULL,
    loan_id text NOT NULL,
    amount text NOT NULL,
    reason_code text NOT NULL,
    reason text NOT NULL,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
CREATE TABLE public.payment_returns (
    tenant_id text NOT NULL,
    posting_key text NOT NULL,
    loan_id text NOT NULL,
    returned_on date NOT NULL,
    reason_code text NOT NULL,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
CREATE TABLE public.payments (
    tenant_id text NOT NULL,
    posting_key text NOT NULL,
    rail_reference text NOT NULL,
    payment_id text NOT NULL,
    loan_id text NOT NULL,
    type text NOT NULL,
    amount_minor bigint NOT NULL,
    currency text NOT NULL,
    received_on date NOT NULL,
    status text NOT NULL,
    interest_minor bigint DEFAULT 0 NOT NULL,
    principal_minor bigint DEFAULT 0 NOT NULL,
    extra_principal_minor bigint DEFAULT 0 NOT NULL,
    escrow_minor bigint DEFAULT 0 NOT NULL,
    fees_minor bigint DEFAULT 0 NOT NULL,
    suspense_minor bigint DEFAULT 0 NOT NULL,
    refund_minor bigint DEFAULT 0 NOT NULL,
    days_late integer DEFAULT 0 NOT NULL,
    updated_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    revision integer DEFAULT 0 NOT NULL,
    first_rules_fees_through integer,
    CONSTRAINT payment_adds_up CHECK (((status <> ALL (ARRAY['posted'::text, 'distributed'::text])) OR (amount_minor = ((((((interest_minor + principal_minor) + extra_principal_minor) + escrow_minor) + fees_minor) + suspense_minor) + refund_minor)))),
    CONSTRAINT payments_amount_minor_check CHECK ((amount_minor > 0)),
    CONSTRAINT payments_status_check CHECK ((status = ANY (ARRAY['validated'::text, 'refused'::text, 'posted'::text, 'distributed'::text, 'after_payoff'::text, 'returned'::text])))
)
WITH (fillfactor='80');
CREATE TABLE public.processed_messages (
    consumer text NOT NULL,
    tenant_id text NOT NULL,
    message_id text NOT NULL,
    idempotency_key text NOT NULL,
    processed_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    result_hash text NOT NULL
);
CREATE TABLE public.tenant_rights (
    relation text NOT NULL,
    privilege text NOT NULL,
    column_name text NOT NULL,
    CONSTRAINT tenant_rights_privilege_check CHECK ((privilege = ANY (ARRAY['SELECT'::text, 'INSERT'::text, 'UPDATE'::text, 'DELETE'::text])))
);
CREATE TABLE public.trail_pending (
    tenant_id text NOT NULL,
    id bigint NOT NULL,
    body bytea NOT NULL,
    received_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
ALTER TABLE public.trail_pending ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.trail_pending_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.triage_actions (
    seq bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    queue_id integer NOT NULL,
    kind text NOT NULL,
    state text NOT NULL,
    options jsonb NOT NULL,
    selected integer NOT NULL,
    done integer DEFAULT 0 NOT NULL,
    failed integer DEFAULT 0 NOT NULL,
    in_doubt integer DEFAULT 0 NOT NULL,
    came_back integer DEFAULT 0 NOT NULL,
    detail text DEFAULT ''::text NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL,
    backend_pid integer DEFAULT pg_backend_pid() NOT NULL,
    stop_requested boolean DEFAULT false NOT NULL,
    started_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT triage_actions_state_check CHECK ((state = ANY (ARRAY['running'::text, 'stopped'::text, 'interrupted'::text, 'failed'::text, 'finished'::text])))
);
ALTER TABLE public.triage_actions ALTER COLUMN seq ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.triage_actions_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.triage_broker_names (
    id integer NOT NULL,
    name text NOT NULL,
    same_as text NOT NULL
);
ALTER TABLE public.triage_broker_names ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.triage_broker_names_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.triage_causes (
    queue_id integer NOT NULL,
    id text NOT NULL,
    origin text NOT NULL,
    pattern text NOT NULL,
    error_type text DEFAULT ''::text NOT NULL,
    template text
);
CREATE TABLE public.triage_contents (
    queue_id integer NOT NULL,
    fingerprint bytea NOT NULL,
    properties bytea NOT NULL,
    body bytea NOT NULL,
    headers jsonb NOT NULL,
    body_text text,
    is_json boolean NOT NULL,
    property_text jsonb DEFAULT '{}'::jsonb NOT NULL,
    CONSTRAINT triage_contents_check CHECK ((fingerprint = sha256((properties || body))))
);
CREATE TABLE public.triage_decisions (
    message_seq bigint NOT NULL,
    decision text NOT NULL
);
CREATE TABLE public.triage_doubts (
    id bigint NOT NULL,
    queue_id integer NOT NULL,
    action_seq bigint NOT NULL,
    sent bigint[] NOT NULL,
    copies bytea[] NOT NULL,
    counted boolean NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.triage_doubts ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.triage_doubts_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.triage_items (
    action_seq bigint NOT NULL,
    "position" bigint NOT NULL,
    message_seq bigint NOT NULL,
    settled_at timestamp with time zone,
    state text NOT NULL,
    from_state text NOT NULL,
    edited bytea,
    outcome text DEFAULT ''::text NOT NULL,
    CONSTRAINT triage_items_state_check CHECK ((state = ANY (ARRAY['pending'::text, 'done'::text, 'failed'::text])))
)
WITH (fillfactor='35');
CREATE TABLE public.triage_messages (
    seq bigint NOT NULL,
    "position" bigint NOT NULL,
    failed_at timestamp with time zone NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL,
    changed_at timestamp with time zone DEFAULT now() NOT NULL,
    queue_id integer NOT NULL,
    ordinal integer NOT NULL,
    attempts integer NOT NULL,
    size integer NOT NULL,
    state text NOT NULL,
    cause text NOT NULL COLLATE pg_catalog."C",
    tenant text NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    fingerprint bytea NOT NULL,
    message_id text NOT NULL,
    correlation_id text NOT NULL,
    previous_id text NOT NULL COLLATE pg_catalog."C",
    origin text NOT NULL,
    error text NOT NULL,
    exchange text,
    routing_key text NOT NULL,
    undecided boolean GENERATED ALWAYS AS ((state = ANY (ARRAY['waiting'::text, 'collected'::text]))) STORED NOT NULL,
    origin_basis text DEFAULT ''::text NOT NULL,
    traits smallint DEFAULT 0 NOT NULL,
    caution text DEFAULT ''::text NOT NULL,
    possible_duplicate boolean DEFAULT false NOT NULL,
    shape bigint DEFAULT 0 NOT NULL,
    sources smallint DEFAULT 0 NOT NULL,
    redrives integer DEFAULT 0 NOT NULL,
    released_cause text DEFAULT ''::text NOT NULL COLLATE pg_catalog."C",
    root text DEFAULT ''::text NOT NULL,
    CONSTRAINT triage_messages_state_check CHECK ((state = ANY (ARRAY['waiting'::text, 'collected'::text, 'sent'::text, 'discarded'::text, 'gone'::text])))
)
WITH (fillfactor='48');
CREATE SEQUENCE public.triage_order
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE public.triage_queues (
    id integer NOT NULL,
    cluster text NOT NULL,
    vhost text NOT NULL,
    name text NOT NULL,
    holder text DEFAULT ''::text NOT NULL,
    held_since timestamp with time zone DEFAULT now() NOT NULL,
    scanned_at timestamp with time zone,
    scan_depth integer DEFAULT 0 NOT NULL,
    scan_seen integer DEFAULT 0 NOT NULL,
    scan_complete boolean DEFAULT false NOT NULL,
    waiting integer DEFAULT 0 NOT NULL,
    in_custody integer DEFAULT 0 NOT NULL,
    scan_notes jsonb DEFAULT '{}'::jsonb NOT NULL,
    unsettled_until timestamp with time zone DEFAULT '1970-01-01 00:00:00+00'::timestamp with time zone NOT NULL,
    explained_by text DEFAULT ''::text NOT NULL,
    causes_due boolean DEFAULT false NOT NULL
);
ALTER TABLE public.triage_queues ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.triage_queues_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.triage_returns (
    action_seq bigint NOT NULL,
    sent_seq bigint NOT NULL,
    message_seq bigint NOT NULL
);
CREATE TABLE public.triage_successions (
    queue_id integer NOT NULL,
    cause text NOT NULL,
    successor text NOT NULL
);
CREATE TABLE public.triage_unacked (
    id bigint NOT NULL,
    queue_id integer NOT NULL,
    fingerprints bytea[] NOT NULL,
    depth_after integer NOT NULL
);
ALTER TABLE public.triage_unacked ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.triage_unacked_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.triage_watches (
    cluster text NOT NULL,
    vhost text NOT NULL,
    memory bytea NOT NULL,
    saved_at timestamp with time zone DEFAULT now() NOT NULL
);
INSERT INTO public.audit_heads VALUES (2, 0, '\x');
INSERT INTO public.audit_heads VALUES (3, 0, '\x');
INSERT INTO public.audit_heads VALUES (4, 0, '\x');
INSERT INTO public.audit_heads VALUES (5, 0, '\x');
INSERT INTO public.audit_heads VALUES (6, 0, '\x');
INSERT INTO public.audit_heads VALUES (7, 0, '\x');
INSERT INTO public.audit_heads VALUES (8, 0, '\x');
INSERT INTO public.audit_heads VALUES (9, 0, '\x');
INSERT INTO public.audit_heads VALUES (10, 0, '\x');
INSERT INTO public.audit_heads VALUES (11, 0, '\x');
INSERT INTO public.audit_heads VALUES (12, 0, '\x');
INSERT INTO public.audit_heads VALUES (13, 0, '\x');
INSERT INTO public.audit_heads VALUES (14, 0, '\x');
INSERT INTO public.audit_heads VALUES (15, 0, '\x');
INSERT INTO public.audit_heads VALUES (1, 13, '\xa8f275691b7d259a7a04af1cfcd75b2f7f7ab6caa93ced6de988c2465ea9b23d');
INSERT INTO public.audit_heads VALUES (16, 0, '\x');
INSERT INTO public.audit_heads VALUES (17, 0, '\x');
INSERT INTO public.audit_heads VALUES (18, 0, '\x');
INSERT INTO public.audit_heads VALUES (19, 0, '\x');
INSERT INTO public.audit_heads VALUES (20, 0, '\x');
INSERT INTO public.audit_heads VALUES (21, 0, '\x');
INSERT INTO public.audit_heads VALUES (22, 0, '\x');
INSERT INTO public.audit_heads VALUES (23, 0, '\x');
INSERT INTO public.audit_heads VALUES (24, 0, '\x');
INSERT INTO public.audit_heads VALUES (25, 0, '\x');
INSERT INTO public.audit_heads VALUES (26, 0, '\x');
INSERT INTO public.audit_heads VALUES (27, 0, '\x');
INSERT INTO public.audit_heads VALUES (28, 0, '\x');
INSERT INTO public.audit_heads VALUES (29, 0, '\x');
INSERT INTO public.audit_heads VALUES (30, 0, '\x');
INSERT INTO public.audit_heads VALUES (31, 0, '\x');
INSERT INTO public.audit_heads VALUES (32, 0, '\x');
INSERT INTO public.audit_heads VALUES (33, 0, '\x');
INSERT INTO public.audit_heads VALUES (34, 0, '\x');
INSERT INTO public.audit_heads VALUES (35, 0, '\x');
INSERT INTO public.audit_heads VALUES (36, 0, '\x');
INSERT INTO public.audit_heads VALUES (37, 0, '\x');
INSERT INTO public.audit_heads VALUES (38, 0, '\x');
INSERT INTO public.audit_heads VALUES (39, 0, '\x');
INSERT INTO public.audit_heads VALUES (40, 0, '\x');
INSERT INTO public.audit_heads VALUES (41, 0, '\x');
INSERT INTO public.audit_heads VALUES (42, 0, '\x');
INSERT INTO public.audit_heads VALUES (43, 0, '\x');
INSERT INTO public.audit_heads VALUES (44, 0, '\x');
INSERT INTO public.audit_heads VALUES (45, 0, '\x');
INSERT INTO public.audit_heads VALUES (46, 0, '\x');
INSERT INTO public.audit_heads VALUES (47, 0, '\x');
INSERT INTO public.audit_heads VALUES (48, 0, '\x');
INSERT INTO public.audit_heads VALUES (49, 0, '\x');
INSERT INTO public.audit_heads VALUES (50, 0, '\x');
INSERT INTO public.audit_heads VALUES (51, 0, '\x');
INSERT INTO public.audit_heads VALUES (52, 0, '\x');
INSERT INTO public.audit_heads VALUES (53, 0, '\x');
INSERT INTO public.audit_heads VALUES (54, 0, '\x');
INSERT INTO public.audit_heads VALUES (55, 0, '\x');
INSERT INTO public.audit_heads VALUES (56, 0, '\x');
INSERT INTO public.audit_heads VALUES (57, 0, '\x');
INSERT INTO public.audit_heads VALUES (58, 0, '\x');
INSERT INTO public.audit_heads VALUES (59, 0, '\x');
INSERT INTO public.audit_heads VALUES (60, 0, '\x');
INSERT INTO public.audit_heads VALUES (61, 0, '\x');
INSERT INTO public.audit_heads VALUES (62, 0, '\x');
INSERT INTO public.audit_heads VALUES (63, 0, '\x');
INSERT INTO public.audit_heads VALUES (64, 0, '\x');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (1, '2026-12-23 06:59:29.732647+00', 'acme', 'payments.processing', '', 'vm', 'dlqctl', 'payment.posted', 'payment', 'posted', 'LN-1', '{"new": {"type": "check", "loan_id": "LN-1", "currency": "USD", "fees_minor": 0, "payment_id": "posted", "received_on": "2025-01-01", "amount_minor": 132910, "escrow_minor": 13000, "refund_minor": 0, "balance_minor": 19980090, "interest_minor": 100000, "rail_reference": "R", "suspense_minor": 0, "principal_minor": 19910, "servicing_fee_minor": 4167, "extra_principal_minor": 0}}', '', 'be2e9df6-abda-4db4-a11c-ed5a58055a90', 1, 1, '\x', '\x1f926aa293c51e8648de1f50be53e3da8b839f5a6553e7a3705159078bfd7d2c');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (2, '2026-12-23 06:59:29.772788+00', 'acme', 'payments.distribution', '', 'vm', 'dlqctl', 'payment.distributed', 'payment', 'posted', 'LN-1', '{"new": {"loan_id": "LN-1", "currency": "USD", "payment_id": "posted", "received_on": "2025-01-01", "amount_minor": 132910, "rail_reference": "R"}}', '', 'be2e9df6-abda-4db4-a11c-ed5a58055a90', 1, 2, '\x1f926aa293c51e8648de1f50be53e3da8b839f5a6553e7a3705159078bfd7d2c', '\xb5361adf5b915c860687c756232dcff996748fcaa9c9ea97adeea6affe080481');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (3, '2026-12-23 06:59:30.095641+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'export', 'queue', 'payments.processing.dlq', '', '{"new": {"file": "/tmp/exports2187515660/payments.jsonl", "cause": "6a4000a2", "queue": "payments.processing.dlq", "vhost": "stored-2", "cluster": "stored", "selected": 2, "selection": "all"}}', '', '9dd4fe9a87', 1, 3, '\xb5361adf5b915c860687c756232dcff996748fcaa9c9ea97adeea6affe080481', '\xd96b4cc8e55e95ccdcb2308902432cd85b47b9f2764437aad47f621167a80b69');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (4, '2026-12-23 06:59:30.103434+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'export.finished', 'queue', 'payments.processing.dlq', '', '{"new": {"done": 2, "cause": "6a4000a2", "queue": "payments.processing.dlq", "vhost": "stored-2", "digest": "30e12dd72f549252cdb09623b16e313e3ff529b91812e65a8fbc94c769469bee", "failed": 0, "cluster": "stored", "in_doubt": 0, "selected": 2}}', '', '9dd4fe9a87', 1, 4, '\xd96b4cc8e55e95ccdcb2308902432cd85b47b9f2764437aad47f621167a80b69', '\x6e31d791f07b5d701fb348ce29382241580c5ad8066adb8d0c24deb0f8b32841');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (5, '2026-12-23 06:59:30.211606+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'export', 'queue', 'orders.dlq', '', '{"new": {"file": "/tmp/exports2187515660/orders.jsonl", "cause": "10344fa0", "queue": "orders.dlq", "vhost": "stored-2", "cluster": "stored", "selected": 5, "selection": "all"}}', '', '1d5381389f', 1, 5, '\x6e31d791f07b5d701fb348ce29382241580c5ad8066adb8d0c24deb0f8b32841', '\x89d32aa4ba72b37b6dcfdad0b4a94d8e4b4cfe788080a798090817711a636465');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (6, '2026-12-23 06:59:30.219954+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'export.finished', 'queue', 'orders.dlq', '', '{"new": {"done": 5, "cause": "10344fa0", "queue": "orders.dlq", "vhost": "stored-2", "digest": "97b5c7c23ffbfc7ce3a5fc40758a3296a816952f5c27c2e85acaaff3b44b3838", "failed": 0, "cluster": "stored", "in_doubt": 0, "selected": 5}}', '', '1d5381389f', 1, 6, '\x89d32aa4ba72b37b6dcfdad0b4a94d8e4b4cfe788080a798090817711a636465', '\xf94ec52bc251aefbb17a9ca99951c336f384463f4a7ed9c08dd9f41c794d5249');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (7, '2026-12-23 06:59:30.339311+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'annotate', 'queue', 'orders.dlq', '', '{"new": {"note": "ask the warehouse", "queue": "orders.dlq", "vhost": "stored-2", "cluster": "stored", "selected": 5, "selection": "all"}}', 'ask the warehouse', 'bfc7e47384', 1, 7, '\xf94ec52bc251aefbb17a9ca99951c336f384463f4a7ed9c08dd9f41c794d5249', '\xad122c122f9c2a478d5c53e4a6d1eef6400266c8e839885b37fee33f12eba82e');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (8, '2026-12-23 06:59:30.404665+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'collect', 'queue', 'orders.dlq', '', '{"new": {"queue": "orders.dlq", "vhost": "stored-2", "cluster": "stored", "selected": 5}}', '', 'e7826bb49a', 1, 8, '\xad122c122f9c2a478d5c53e4a6d1eef6400266c8e839885b37fee33f12eba82e', '\x3ee6088ffb7f946b3ccbe440eaa43560dbe2932ed8dc2ed1d5d6c2ff4810ced8');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (9, '2026-12-23 06:59:30.433481+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'collect.finished', 'queue', 'orders.dlq', '', '{"new": {"done": 5, "queue": "orders.dlq", "vhost": "stored-2", "digest": "97b5c7c23ffbfc7ce3a5fc40758a3296a816952f5c27c2e85acaaff3b44b3838", "failed": 0, "cluster": "stored", "in_doubt": 0, "selected": 5}}', '', 'e7826bb49a', 1, 9, '\x3ee6088ffb7f946b3ccbe440eaa43560dbe2932ed8dc2ed1d5d6c2ff4810ced8', '\x47a92ee7a362710d7c521ffee47db4ad5b37717ad0fb15f11f5edd004bae7a2b');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (10, '2026-12-23 06:59:30.519734+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'discard', 'queue', 'orders.dlq', '', '{"new": {"cause": "10344fa0", "queue": "orders.dlq", "vhost": "stored-2", "cluster": "stored", "selected": 1, "selection": "filter message_id:m-4"}}', 'a test order', '1efa4c8ebf', 1, 10, '\x47a92ee7a362710d7c521ffee47db4ad5b37717ad0fb15f11f5edd004bae7a2b', '\x0028213030939b1d8f30d360377750adc2f453585f16bdb43272d9f611981f8a');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (11, '2026-12-23 06:59:30.528818+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'discard.finished', 'queue', 'orders.dlq', '', '{"new": {"done": 1, "cause": "10344fa0", "queue": "orders.dlq", "vhost": "stored-2", "digest": "5e9e248ee73b2cc7147343af5fc48234883c503e6748113ab35c4aea6ae872f7", "failed": 0, "cluster": "stored", "in_doubt": 0, "selected": 1}}', 'a test order', '1efa4c8ebf', 1, 11, '\x0028213030939b1d8f30d360377750adc2f453585f16bdb43272d9f611981f8a', '\xa458133b635c0aede275e3a5eadc91fc0e18aa710f718987dbea83013afedde6');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (12, '2026-12-23 06:59:30.631675+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'redrive', 'queue', 'orders.dlq', '', '{"new": {"cause": "10344fa0", "queue": "orders.dlq", "vhost": "stored-2", "canary": 1, "cluster": "stored", "targets": [{"count": 4, "queue": "orders", "ready": 0, "route": "by the queue''s name", "consumers": 0}], "selected": 4, "selection": "all", "canary_wait_ns": 30000000000}}', '', '31e14d81b9', 1, 12, '\xa458133b635c0aede275e3a5eadc91fc0e18aa710f718987dbea83013afedde6', '\x5c26f64fffdcdf859126edeb3ad1c32d80b8d774b0c20eb90fba6df0908eb604');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (13, '2026-12-23 06:59:30.650856+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'redrive.stopped', 'queue', 'orders.dlq', '', '{"new": {"done": 0, "cause": "10344fa0", "queue": "orders.dlq", "vhost": "stored-2", "detail": "the canary is inconclusive: orders has no consumer, so nothing was sent to it", "digest": "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855", "failed": 0, "cluster": "stored", "in_doubt": 0, "selected": 4}}', '', '31e14d81b9', 1, 13, '\x5c26f64fffdcdf859126edeb3ad1c32d80b8d774b0c20eb90fba6df0908eb604', '\xa8f275691b7d259a7a04af1cfcd75b2f7f7ab6caa93ced6de988c2465ea9b23d');
INSERT INTO public.dlqctl_console_migrations VALUES (1, 0, true, '2026-12-23 06:59:27.400899');
INSERT INTO public.dlqctl_console_migrations VALUES (2, 1, true, '2026-12-23 06:59:27.416734');
INSERT INTO public.dlqctl_console_migrations VALUES (3, 2, true, '2026-12-23 06:59:27.450158');
INSERT INTO public.dlqctl_console_migrations VALUES (4, 3, true, '2026-12-23 06:59:27.475845');
INSERT INTO public.dlqctl_console_migrations VALUES (5, 4, true, '2026-12-23 06:59:27.583295');
INSERT INTO public.dlqctl_console_migrations VALUES (6, 5, true, '2026-12-23 06:59:27.614088');
INSERT INTO public.dlqctl_console_migrations VALUES (7, 6, true, '2026-12-23 06:59:27.628761');
INSERT INTO public.dlqctl_servicing_migrations VALUES (1, 0, true, '2026-12-23 06:59:27.637257');
INSERT INTO public.dlqctl_servicing_migrations VALUES (2, 1, true, '2026-12-23 06:59:27.649105');
INSERT INTO public.dlqctl_servicing_migrations VALUES (3, 2, true, '2026-12-23 06:59:27.65471');
INSERT INTO public.dlqctl_servicing_migrations VALUES (4, 3, true, '2026-12-23 06:59:27.684737');
INSERT INTO public.dlqctl_servicing_migrations VALUES (5, 4, true, '2026-12-23 06:59:27.692939');
INSERT INTO public.dlqctl_servicing_migrations VALUES (6, 5, true, '2026-12-23 06:59:27.75738');
INSERT INTO public.dlqctl_servicing_migrations VALUES (7, 6, true, '2026-12-23 06:59:27.797005');
INSERT INTO public.dlqctl_servicing_migrations VALUES (8, 7, true, '2026-12-23 06:59:27.822616');
INSERT INTO public.dlqctl_servicing_migrations VALUES (9, 8, true, '2026-12-23 06:59:27.864653');
INSERT INTO public.dlqctl_servicing_migrations VALUES (10, 9, true, '2026-12-23 06:59:27.922467');
INSERT INTO public.dlqctl_servicing_migrations VALUES (11, 10, true, '2026-12-23 06:59:27.950798');
INSERT INTO public.dlqctl_servicing_migrations VALUES (12, 11, true, '2026-12-23 06:59:27.970505');
INSERT INTO public.dlqctl_servicing_migrations VALUES (13, 12, true, '2026-12-23 06:59:28.004905');
INSERT INTO public.dlqctl_servicing_migrations VALUES (14, 13, true, '2026-12-23 06:59:28.058101');
INSERT INTO public.ledger_balances VALUES ('acme', 'LN-1', 19980090, 0, 0, 117000, 0, 0, 0);
INSERT INTO public.ledger_entries VALUES ('acme', 'opening:LN-1', 'LN-1', 'opening', '2024-12-01', NULL, 104000, 20000000, 0, 0, -104000, 0, 0, 0, 0, -20000000, 0, 0, 0, '2026-12-23 06:59:28.169762+00');
INSERT INTO public.ledger_entries VALUES ('acme', 'payment:R:posted', 'LN-1', 'payment', '2025-01-01', NULL, 132910, -19910, 0, 0, -13000, 0, 0, 0, 0, 0, -95833, 0, -4167, '2026-12-23 06:59:29.728232+00');
INSERT INTO public.loan_investors VALUES ('acme', 'LN-1', 'INV-A', 600000);
INSERT INTO public.loan_investors VALUES ('acme', 'LN-1', 'INV-B', 400000);
INSERT INTO public.loans VALUES ('acme', 'LN-1', 'active', 'Sample Borrower', 'borrower@example.com', '+12025550143', '1 Example Street, Houston, TX 77002', 'USD', 20000000, 60000, 360, '2025-01-01', 119910, 13000, 0, 0, 15, 50000, 2500, 'p5', 1, 0, NULL, 0, '2026-12-23 06:59:28.160882+00', 0, 0, '{}', '0001-01-01', '0001-01-01', '2025-01-01', 'payment:R:posted', 0, false);
INSERT INTO public.outbox_messages VALUES ('01a2a1b2-a73b-7cf1-b1c9-513910b6cfd6', 'acme', 'loan', 'LN-1', 'PaymentProcessed', 'loanserve.v1.payment.processed', '{"type": "check", "loan_id": "LN-1", "currency": "USD", "event_id": "01a2a1b2-a73b-7cf1-b1c9-513910b6cfd6", "fees_minor": 0, "payment_id": "posted", "received_on": "2025-01-01", "amount_minor": 132910, "escrow_minor": 13000, "refund_minor": 0, "balance_minor": 19980090, "interest_minor": 100000, "rail_reference": "R", "suspense_minor": 0, "principal_minor": 19910, "servicing_fee_minor": 4167, "extra_principal_minor": 0}', 'payments.topic', 'payment.check.processed', 'payments', 'payment:R:posted', 'be2e9df6-abda-4db4-a11c-ed5a58055a90', '01MAGV59SKH12YWNWA509M37XH', 'abf71525aa31aa32a6b01bf22b5e4439', '00-abf71525aa31aa32a6b01bf22b5e4439-9d7840536002d6af-00', '', 'dev', '2026-12-23 06:59:29.731502+00', '2026-12-23 06:59:29.731502+00', '2026-12-23 06:59:29.755588+00', 1, NULL);
INSERT INTO public.outbox_messages VALUES ('01a2a1b2-a768-73ae-aa9f-bddd22d47989', 'acme', 'loan', 'LN-1', 'PaymentDistributed', 'loanserve.v1.payment.distributed', '{"loan_id": "LN-1", "currency": "USD", "event_id": "01a2a1b2-a768-73ae-aa9f-bddd22d47989", "payment_id": "posted", "received_on": "2025-01-01", "amount_minor": 132910, "rail_reference": "R"}', 'loan.events', 'payment.distributed', 'audit', '', 'be2e9df6-abda-4db4-a11c-ed5a58055a90', '01MAGV59SVFKRV3JAH748BDKYP', 'abf71525aa31aa32a6b01bf22b5e4439', '00-abf71525aa31aa32a6b01bf22b5e4439-9d7840536002d6af-00', '', 'dev', '2026-12-23 06:59:29.769615+00', '2026-12-23 06:59:29.769615+00', '2026-12-23 06:59:29.81298+00', 1, NULL);
INSERT INTO public.outbox_messages VALUES ('01a2a1b2-a768-740d-8316-bbf821db4015', 'acme', 'loan', 'LN-1', 'InvestorCalcRequested', 'loanserve.v1.investor.calc.requested', '{"event_id": "01a2a1b2-a768-740d-8316-bbf821db4015", "payment_id": "posted", "rail_reference": "R"}', 'investor.direct', 'p5', 'investor', '', 'be2e9df6-abda-4db4-a11c-ed5a58055a90', '01MAGV59SVFKRV3JAH748BDKYP', 'abf71525aa31aa32a6b01bf22b5e4439', '00-abf71525aa31aa32a6b01bf22b5e4439-9d7840536002d6af-00', '', 'dev', '2026-12-23 06:59:29.769819+00', '2026-12-23 06:59:29.994608+00', NULL, 2, 'publish to investor.direct: sent but not confirmed: Exception (404) Reason: "NOT_FOUND - no exchange ''investor.direct'' in vhost ''stored-2''"');
INSERT INTO public.payments VALUES ('acme', 'payment:R:posted', 'R', 'posted', 'LN-1', 'check', 132910, 'USD', '2025-01-01', 'distributed', 100000, 19910, 0, 13000, 0, 0, 0, 0, '2026-12-23 06:59:29.767952+00', 0, NULL);
INSERT INTO public.processed_messages VALUES ('payments.processing', 'acme', '01MAGV59SKH12YWNWA509M37XH', '01MAGV59SKH12YWNWA509M37XH', '2026-12-23 06:59:29.72096+00', '7174fc1ed69f3ecb017a73373d76fd775c4e6d00b0e714aaf69738298625f661');
INSERT INTO public.processed_messages VALUES ('payments.distribution', 'acme', '01MAGV59SVFKRV3JAH748BDKYP', 'payment:R:posted', '2026-12-23 06:59:29.765096+00', 'b5338546a18abda9e6977490c74bee78e6166a2df20dfa9357d20a1d2c8a0fdb');
INSERT INTO public.tenant_rights VALUES ('audits', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('audits', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('processed_messages', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('processed_messages', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('outbox_messages', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('outbox_messages', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('loan_candidates', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('loan_candidates', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('loan_candidates', 'UPDATE', '');
INSERT INTO public.tenant_rights VALUES ('loan_conflicts', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('loan_conflicts', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('loan_conflicts', 'UPDATE', '');
INSERT INTO public.tenant_rights VALUES ('loans', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('loans', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'status');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'investor_priority');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'escrow_minor');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'new_escrow_minor');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'new_escrow_from');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'instalments_paid');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'late_fees_through');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'aged_on');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'days_past_due');
INSERT INTO public.tenant_rights VALUES ('loan_schedules', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('loan_schedules', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('loan_investors', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('loan_investors', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('ledger_entries', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('ledger_entries', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('ledger_balances', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('payments', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('payments', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('payments', 'UPDATE', '');
INSERT INTO public.tenant_rights VALUES ('payment_failures', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('payment_failures', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('investor_distributions', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('investor_distributions', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('cycle_runs', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('cycle_runs', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('cycle_runs', 'UPDATE', '');
INSERT INTO public.tenant_rights VALUES ('cycle_tasks', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('cycle_tasks', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('cycle_tasks', 'UPDATE', 'status');
INSERT INTO public.tenant_rights VALUES ('cycle_tasks', 'UPDATE', 'result');
INSERT INTO public.tenant_rights VALUES ('escrow_analyses', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('escrow_analyses', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('escrow_analyses', 'UPDATE', '');
INSERT INTO public.tenant_rights VALUES ('escrow_bills', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('escrow_bills', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('escrow_bills', 'UPDATE', 'requested');
INSERT INTO public.tenant_rights VALUES ('escrow_bills', 'DELETE', '');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'UPDATE', 'state');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'UPDATE', 'bank_asked');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'UPDATE', 'transfer_id');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'UPDATE', 'reason');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'UPDATE', 'closed');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'UPDATE', 'updated_at');
INSERT INTO public.tenant_rights VALUES ('imports', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('imports', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('imports', 'UPDATE', '');
INSERT INTO public.tenant_rights VALUES ('import_errors', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('import_errors', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('loan_documents', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('loan_documents', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('loan_documents', 'UPDATE', '');
INSERT INTO public.tenant_rights VALUES ('loan_documents', 'DELETE', '');
INSERT INTO public.tenant_rights VALUES ('doc_text', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('doc_text', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('doc_text', 'DELETE', '');
INSERT INTO public.tenant_rights VALUES ('loan_datapoints', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('loan_datapoints', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('loan_datapoints', 'DELETE', '');
INSERT INTO public.tenant_rights VALUES ('crm_contacts', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('crm_contacts', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('crm_contacts', 'UPDATE', '');
INSERT INTO public.tenant_rights VALUES ('crm_emails', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('crm_emails', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('notifications', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('notifications', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('compliance_events', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('compliance_events', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('compliance_cases', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('compliance_cases', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('compliance_cases', 'UPDATE', 'evidence');
INSERT INTO public.tenant_rights VALUES ('trail_pending', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('invoice_tax_records', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('invoice_tax_records', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('invoice_tax_records', 'UPDATE', 'issuance_mode');
INSERT INTO public.tenant_rights VALUES ('invoice_tax_records', 'UPDATE', 'tax');
INSERT INTO public.tenant_rights VALUES ('invoice_tax_records', 'UPDATE', 'changed_at_ms');
INSERT INTO public.tenant_rights VALUES ('invoice_tax_records', 'UPDATE', 'kafka_offset');
INSERT INTO public.tenant_rights VALUES ('invoices', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('invoices', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'issuance_status');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'claim_status');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'buyer');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'invoice_number');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'provider_status');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'tax_authority_status');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'last_error');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'revision');
INSERT INTO public.tenant_rights VALUES ('invoices', 'UPDATE', 'updated_at');
INSERT INTO public.tenant_rights VALUES ('invoice_adjustments', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('invoice_adjustments', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('invoice_adjustments', 'UPDATE', 'status');
INSERT INTO public.tenant_rights VALUES ('invoice_adjustments', 'UPDATE', 'refused');
INSERT INTO public.tenant_rights VALUES ('invoice_adjustments', 'UPDATE', 'invoice_number');
INSERT INTO public.tenant_rights VALUES ('invoice_adjustments', 'UPDATE', 'provider_status');
INSERT INTO public.tenant_rights VALUES ('invoice_adjustments', 'UPDATE', 'tax_authority_status');
INSERT INTO public.tenant_rights VALUES ('invoice_adjustments', 'UPDATE', 'last_error');
INSERT INTO public.tenant_rights VALUES ('borrower_contacts', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'past_escrow_minor');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'accrued_on');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'charged_on');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'last_payment_on');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'last_payment_key');
INSERT INTO public.tenant_rights VALUES ('loans', 'UPDATE', 'revision');
INSERT INTO public.tenant_rights VALUES ('payment_returns', 'SELECT', '');
INSERT INTO public.tenant_rights VALUES ('payment_returns', 'INSERT', '');
INSERT INTO public.tenant_rights VALUES ('payment_returns', 'UPDATE', 'loan_id');
INSERT INTO public.tenant_rights VALUES ('payment_returns', 'UPDATE', 'returned_on');
INSERT INTO public.tenant_rights VALUES ('payment_returns', 'UPDATE', 'reason_code');
INSERT INTO public.tenant_rights VALUES ('compliance_cases', 'UPDATE', 'closed_at');
INSERT INTO public.tenant_rights VALUES ('compliance_cases', 'UPDATE', 'withdrawn');
INSERT INTO public.tenant_rights VALUES ('escrow_sagas', 'UPDATE', 'awaits_funds');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (1, '9dd4fe9a87', 1, 'export', 'finished', '{"file": "/tmp/exports2187515660/payments.jsonl", "cause": "6a4000a2", "selection": "all"}', 2, 2, 0, 0, 0, '', 'oncall', '', 29958, false, '2026-12-23 06:59:30.091498+00', '2026-12-23 06:59:30.101887+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (2, '1d5381389f', 2, 'export', 'finished', '{"file": "/tmp/exports2187515660/orders.jsonl", "cause": "10344fa0", "selection": "all"}', 5, 5, 0, 0, 0, '', 'oncall', '', 29969, false, '2026-12-23 06:59:30.207449+00', '2026-12-23 06:59:30.218448+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (3, 'bfc7e47384', 2, 'annotate', 'finished', '{"note": "ask the warehouse", "selection": "all"}', 5, 5, 0, 0, 0, '', 'oncall', '', 29980, false, '2026-12-23 06:59:30.332912+00', '2026-12-23 06:59:30.332912+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (4, 'e7826bb49a', 2, 'collect', 'finished', '{}', 5, 5, 0, 0, 0, '', 'oncall', '', 29989, false, '2026-12-23 06:59:30.401016+00', '2026-12-23 06:59:30.431713+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (5, '1efa4c8ebf', 2, 'discard', 'finished', '{"cause": "10344fa0", "selection": "filter message_id:m-4"}', 1, 1, 0, 0, 0, '', 'oncall', 'a test order', 29999, false, '2026-12-23 06:59:30.515307+00', '2026-12-23 06:59:30.526602+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (6, '31e14d81b9', 2, 'redrive', 'stopped', '{"cause": "10344fa0", "canary": 1, "selection": "all", "canary_wait_ns": 30000000000}', 4, 0, 0, 0, 0, 'the canary is inconclusive: orders has no consumer, so nothing was sent to it', 'oncall', '', 30009, false, '2026-12-23 06:59:30.627729+00', '2026-12-23 06:59:30.64901+00');
INSERT INTO public.triage_causes VALUES (1, '6a4000a2', 'payments.processing', 'no reason was recorded', '', 'noreasonwasrecorded');
INSERT INTO public.triage_causes VALUES (2, '10344fa0', 'orders', 'stock service timed out', '', 'stockservicetimedout');
INSERT INTO public.triage_contents VALUES (1, '\xe56a1578ab5946374d80f40dc74f7ea60f53d2a44d6ede3800fbd619eb746da1', '\x01000000106170706c69636174696f6e2f6a736f6e000000000000002462393435363437662d326261392d343932392d623761342d34396339623063356361386600000000000000000000001a30314d41475635413237335341433548543235344e564333524b0000001e6c6f616e73657276652e76312e7061796d656e742e76616c696461746564000000000000000a646c7163746c406465760200000000006b2b715100000000', '\x7b22736368656d61223a226c6f616e73657276652e76312e7061796d656e742e76616c696461746564222c226d6573736167655f6964223a2230314d41475635413237335341433548543235344e564333524b222c22636f7272656c6174696f6e5f6964223a2262393435363437662d326261392d343932392d623761342d343963396230633563613866222c226964656d706f74656e63795f6b6579223a2230314d41475635413237335341433548543235344e564333524b222c2274656e616e745f6964223a2261636d65222c226f636375727265645f6174223a22323032362d31322d32335430363a35393a32392e3939315a222c2270726f6475636572223a22646c7163746c40646576222c2264617461223a7b227061796d656e745f6964223a22706f73746564222c227261696c5f7265666572656e6365223a2252222c226c6f616e5f6964223a224c4e2d31222c2274797065223a22636865636b222c22616d6f756e745f6d696e6f72223a3133323931302c2263757272656e6379223a22555344222c2272656365697665645f6f6e223a22323032352d30312d3031227d7d', '{}', NULL, true, '{"type": "loanserve.v1.payment.validated", "app_id": "dlqctl@dev", "content_type": "application/json"}');
INSERT INTO public.triage_contents VALUES (1, '\xaad4206b9e950e6d2a27f57fd6630124657a18850fa53baec9e698af76b6cb58', '\x01000000106170706c69636174696f6e2f6a736f6e000000000000002433653062613634622d383565342d346165632d626438332d61636338363732303433373800000000000000000000001a30314d4147563541323733534143354854323536384e463152480000001e6c6f616e73657276652e76312e7061796d656e742e76616c696461746564000000000000000a646c7163746c406465760200000000006b2b715100000000', '\x7b22736368656d61223a226c6f616e73657276652e76312e7061796d656e742e76616c696461746564222c226d6573736167655f6964223a2230314d4147563541323733534143354854323536384e46315248222c22636f7272656c6174696f6e5f6964223a2233653062613634622d383565342d346165632d626438332d616363383637323034333738222c226964656d706f74656e63795f6b6579223a2230314d4147563541323733534143354854323536384e46315248222c2274656e616e745f6964223a2261636d65222c226f636375727265645f6174223a22323032362d31322d32335430363a35393a32392e3939315a222c2270726f6475636572223a22646c7163746c40646576222c2264617461223a7b227061796d656e745f6964223a2277616974696e67222c227261696c5f7265666572656e6365223a2252222c226c6f616e5f6964223a224c4e2d31222c2274797065223a22636865636b222c22616d6f756e745f6d696e6f72223a3133323931302c2263757272656e6379223a22555344222c2272656365697665645f6f6e223a22323032352d30312d3031227d7d', '{}', NULL, true, '{"type": "loanserve.v1.payment.validated", "app_id": "dlqctl@dev", "content_type": "application/json"}');
INSERT INTO public.triage_contents VALUES (2, '\x5631ae3d45887f662db591e4b568c919c50cdf6ef0175be09f1be99874f7afce', '\x010000000000000000000000000000000000000000000000036d2d300000000000000000000000000200fffffff1886e090000000002000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273', '\x7b226e223a307d', '{"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', NULL, true, '{}');
INSERT INTO public.triage_contents VALUES (2, '\x2eb3a74b33f2f029327bda243fcda162ad0b1c8f316ed24cc061d6d2ab1f6549', '\x010000000000000000000000000000000000000000000000036d2d310000000000000000000000000200fffffff1886e090000000002000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273', '\x7b226e223a317d', '{"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', NULL, true, '{}');
INSERT INTO public.triage_contents VALUES (2, '\x510d6683dffc957651ff4ae2dd519714a456e471a17c0f1d14351298586719de', '\x010000000000000000000000000000000000000000000000036d2d32000000000000000000000000020400000000695735a500000007000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273000000056c617267656c0020000000000000000000066e65737465644600000001000000046c69737441000000045300000002c3bc740156643fb999999999999a0000000570726963654402000004e2000000037261777800000002010200000005736d616c6c73fffe', '\x00ff1b0a', '{"raw": "0x0102", "large": "9007199254740992", "price": "12.50", "small": "-2", "nested": "{list: [ü, true, null, 0.1]}", "NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', '��
', false, '{"priority": "4"}');
INSERT INTO public.triage_contents VALUES (2, '\x9014379e9cd4729bcb64b13f98bdea200c6b1afde2a15d3ccab849e52496a3fd', '\x010000000000000000000000000000000000000000000000036d2d330000000000000000000000000200fffffff1886e090000000002000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273', '\x7b226e223a337d', '{"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', NULL, true, '{}');
INSERT INTO public.triage_contents VALUES (2, '\x771c50fe77e4c15a2733c69dff61fe80de98f3645d9d1e77edd5bdecd5b0c7fe', '\x010000000000000000000000000000000000000000000000036d2d340000000000000000000000000200fffffff1886e090000000002000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273', '\x7b226e223a347d', '{"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', NULL, true, '{}');
INSERT INTO public.triage_items VALUES (1, 1, 1, '2026-12-23 06:59:30.10067+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (1, 2, 2, '2026-12-23 06:59:30.10067+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 3, 3, '2026-12-23 06:59:30.21706+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 4, 4, '2026-12-23 06:59:30.21706+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 5, 5, '2026-12-23 06:59:30.21706+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 6, 6, '2026-12-23 06:59:30.21706+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 7, 7, '2026-12-23 06:59:30.21706+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 3, 3, '2026-12-23 06:59:30.332912+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 4, 4, '2026-12-23 06:59:30.332912+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 5, 5, '2026-12-23 06:59:30.332912+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 6, 6, '2026-12-23 06:59:30.332912+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 7, 7, '2026-12-23 06:59:30.332912+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (4, 3, 3, '2026-12-23 06:59:30.418023+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (4, 4, 4, '2026-12-23 06:59:30.418023+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (4, 5, 5, '2026-12-23 06:59:30.418023+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (4, 6, 6, '2026-12-23 06:59:30.418023+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (4, 7, 7, '2026-12-23 06:59:30.424742+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (5, 7, 7, '2026-12-23 06:59:30.523218+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (6, 3, 3, NULL, 'pending', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (6, 4, 4, NULL, 'pending', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (6, 5, 5, NULL, 'pending', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (6, 6, 6, NULL, 'pending', 'collected', NULL, '');
INSERT INTO public.triage_messages VALUES (1, 1, '2026-12-23 06:59:29+00', '2026-12-23 06:59:30.061039+00', '2026-12-23 06:59:30.061039+00', 1, 1, 0, 422, 'waiting', '6a4000a2', 'acme', '772fcb4b4cac734e', '\xe56a1578ab5946374d80f40dc74f7ea60f53d2a44d6ede3800fbd619eb746da1', '01MAGV5A273SAC5HT254NVC3RK', 'b945647f-2ba9-4929-b7a4-49c9b0c5ca8f', '', 'payments.processing', 'no reason was recorded', NULL, '', DEFAULT, 'guessed', 0, '', false, 3866444658629480934, 1, 0, 'e4597eef', '');
INSERT INTO public.triage_messages VALUES (2, 2, '2026-12-23 06:59:29+00', '2026-12-23 06:59:30.061039+00', '2026-12-23 06:59:30.061039+00', 1, 1, 0, 423, 'waiting', '6a4000a2', 'acme', 'd4eba3bbad16929d', '\xaad4206b9e950e6d2a27f57fd6630124657a18850fa53baec9e698af76b6cb58', '01MAGV5A273SAC5HT2568NF1RH', '3e0ba64b-85e4-4aec-bd83-acc867204378', '', 'payments.processing', 'no reason was recorded', NULL, '', DEFAULT, 'guessed', 0, '', false, 3866444658629480934, 1, 0, 'e4597eef', '');
INSERT INTO public.triage_messages VALUES (3, 3, '2026-12-23 06:59:30.176887+00', '2026-12-23 06:59:30.174544+00', '2026-12-23 06:59:30.418023+00', 2, 1, 1, 7, 'collected', '10344fa0', '', '0b1b46b768a11bdc', '\x5631ae3d45887f662db591e4b568c919c50cdf6ef0175be09f1be99874f7afce', 'm-0', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT, 'recorded', 0, '', false, 8469029283021591021, 2, 0, '950c2e82', '');
INSERT INTO public.triage_messages VALUES (4, 4, '2026-12-23 06:59:30.176894+00', '2026-12-23 06:59:30.174544+00', '2026-12-23 06:59:30.418023+00', 2, 1, 1, 7, 'collected', '10344fa0', '', '703350b707d63326', '\x2eb3a74b33f2f029327bda243fcda162ad0b1c8f316ed24cc061d6d2ab1f6549', 'm-1', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT, 'recorded', 0, '', false, 8469029283021591021, 2, 0, '950c2e82', '');
INSERT INTO public.triage_messages VALUES (5, 5, '2026-01-02 03:04:05+00', '2026-12-23 06:59:30.174544+00', '2026-12-23 06:59:30.418023+00', 2, 1, 1, 4, 'collected', '10344fa0', '', '876a9f345b916a1e', '\x510d6683dffc957651ff4ae2dd519714a456e471a17c0f1d14351298586719de', 'm-2', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT, 'recorded', 0, '', false, 8469029283021591021, 1, 0, '950c2e82', '');
INSERT INTO public.triage_messages VALUES (6, 6, '2026-12-23 06:59:30.1769+00', '2026-12-23 06:59:30.174544+00', '2026-12-23 06:59:30.418023+00', 2, 1, 1, 7, 'collected', '10344fa0', '', 'a81f285fd50a80df', '\x9014379e9cd4729bcb64b13f98bdea200c6b1afde2a15d3ccab849e52496a3fd', 'm-3', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT, 'recorded', 0, '', false, 8469029283021591021, 2, 0, '950c2e82', '');
INSERT INTO public.triage_messages VALUES (7, 7, '2026-12-23 06:59:30.181913+00', '2026-12-23 06:59:30.181275+00', '2026-12-23 06:59:30.523218+00', 2, 1, 1, 7, 'discarded', '10344fa0', '', 'fa419783c056488e', '\x771c50fe77e4c15a2733c69dff61fe80de98f3645d9d1e77edd5bdecd5b0c7fe', 'm-4', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT, 'recorded', 0, '', false, 8469029283021591021, 2, 0, '950c2e82', '');
INSERT INTO public.triage_queues OVERRIDING SYSTEM VALUE VALUES (1, 'stored', 'stored-2', 'payments.processing.dlq', '', '2026-12-23 06:59:30.072735+00', '2026-12-23 06:59:30.070575+00', 2, 2, true, 2, 0, '{}', '1970-01-01 00:00:00+00', '9a3c2da145c424d0', false);
INSERT INTO public.triage_queues OVERRIDING SYSTEM VALUE VALUES (2, 'stored', 'stored-2', 'orders.dlq', '', '2026-12-23 06:59:30.651676+00', '2026-12-23 06:59:30.584846+00', 0, 0, true, 0, 4, '{}', '1970-01-01 00:00:00+00', '9a3c2da145c424d0', false);
SELECT pg_catalog.setval('public.audits_id_seq', 13, true);
SELECT pg_catalog.setval('public.compliance_cases_id_seq', 1, false);
SELECT pg_catalog.setval('public.dlqctl_console_migrations_id_seq', 7, true);
SELECT pg_catalog.setval('public.dlqctl_servicing_migrations_id_seq', 14, true);
SELECT pg_catalog.setval('public.failures_id_seq', 1, false);
SELECT pg_catalog.setval('public.notifications_id_seq', 1, false);
SELECT pg_catalog.setval('public.trail_pending_id_seq', 1, false);
SELECT pg_catalog.setval('public.triage_actions_seq_seq', 6, true);
SELECT pg_catalog.setval('public.triage_broker_names_id_seq', 1, false);
SELECT pg_catalog.setval('public.triage_doubts_id_seq', 2, true);
SELECT pg_catalog.setval('public.triage_order', 7, true);
SELECT pg_catalog.setval('public.triage_queues_id_seq', 2, true);
SELECT pg_catalog.setval('public.triage_unacked_id_seq', 1, false);
ALTER TABLE ONLY public.audit_heads
    ADD CONSTRAINT audit_heads_pkey PRIMARY KEY (chain);
ALTER TABLE ONLY public.audits
    ADD CONSTRAINT audits_chain_position_key UNIQUE (chain, "position");
ALTER TABLE ONLY public.audits
    ADD CONSTRAINT audits_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.compliance_cases
    ADD CONSTRAINT compliance_cases_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.compliance_events
    ADD CONSTRAINT compliance_events_pkey PRIMARY KEY (tenant_id, queue, message_id);
ALTER TABLE ONLY public.crm_contacts
    ADD CONSTRAINT crm_contacts_pkey PRIMARY KEY (tenant_id, loan_id);
ALTER TABLE ONLY public.crm_emails
    ADD CONSTRAINT crm_emails_pkey PRIMARY KEY (tenant_id, artifact_id);
ALTER TABLE ONLY public.cycle_runs
    ADD CONSTRAINT cycle_runs_pkey PRIMARY KEY (tenant_id, day);
ALTER TABLE ONLY public.cycle_tasks
    ADD CONSTRAINT cycle_tasks_pkey PRIMARY KEY (tenant_id, day, loan_id, task);
ALTER TABLE ONLY public.dlqctl_console_migrations
    ADD CONSTRAINT dlqctl_console_migrations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.dlqctl_servicing_migrations
    ADD CONSTRAINT dlqctl_servicing_migrations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.doc_text
    ADD CONSTRAINT doc_text_pkey PRIMARY KEY (tenant_id, loan_id, key, page);
ALTER TABLE ONLY public.escrow_analyses
    ADD CONSTRAINT escrow_analyses_pkey PRIMARY KEY (tenant_id, loan_id, first_payment_on);
ALTER TABLE ONLY public.escrow_bills
    ADD CONSTRAINT escrow_bills_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.escrow_sagas
    ADD CONSTRAINT escrow_sagas_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.failures
    ADD CONSTRAINT failures_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.import_errors
    ADD CONSTRAINT import_errors_pkey PRIMARY KEY (tenant_id, import_id, line);
ALTER TABLE ONLY public.imports
    ADD CONSTRAINT imports_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.investor_distributions
    ADD CONSTRAINT investor_distributions_pkey PRIMARY KEY (tenant_id, posting_key, investor_id, revision);
ALTER TABLE ONLY public.invoice_adjustments
    ADD CONSTRAINT invoice_adjustments_pkey PRIMARY KEY (tenant_id, invoice_id, number);
ALTER TABLE ONLY public.invoice_tax_records
    ADD CONSTRAINT invoice_tax_records_pkey PRIMARY KEY (tenant_id, principal_type, principal_id);
ALTER TABLE ONLY public.invoices
    ADD CONSTRAINT invoices_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.invoices
    ADD CONSTRAINT invoices_tenant_id_source_type_source_id_key UNIQUE (tenant_id, source_type, source_id);
ALTER TABLE ONLY public.ledger_balances
    ADD CONSTRAINT ledger_balances_pkey PRIMARY KEY (tenant_id, loan_id);
ALTER TABLE ONLY public.ledger_entries
    ADD CONSTRAINT ledger_entries_pkey PRIMARY KEY (tenant_id, posting_key);
ALTER TABLE ONLY public.loan_candidates
    ADD CONSTRAINT loan_candidates_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.loan_conflicts
    ADD CONSTRAINT loan_conflicts_pkey PRIMARY KEY (tenant_id, loan_id, field, fingerprint);
ALTER TABLE ONLY public.loan_datapoints
    ADD CONSTRAINT loan_datapoints_pkey PRIMARY KEY (tenant_id, loan_id, key, field, value);
ALTER TABLE ONLY public.loan_documents
    ADD CONSTRAINT loan_documents_pkey PRIMARY KEY (tenant_id, loan_id, key);
ALTER TABLE ONLY public.loan_investors
    ADD CONSTRAINT loan_investors_pkey PRIMARY KEY (tenant_id, loan_id, investor_id);
ALTER TABLE ONLY public.loan_schedules
    ADD CONSTRAINT loan_schedules_pkey PRIMARY KEY (tenant_id, loan_id, number);
ALTER TABLE ONLY public.loans
    ADD CONSTRAINT loans_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.notifications
    ADD CONSTRAINT notifications_pkey PRIMARY KEY (tenant_id, channel, id);
ALTER TABLE ONLY public.outbox_messages
    ADD CONSTRAINT outbox_messages_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.payment_failures
    ADD CONSTRAINT payment_failures_pkey PRIMARY KEY (tenant_id, posting_key, loan_id, amount, reason_code);
ALTER TABLE ONLY public.payment_returns
    ADD CONSTRAINT payment_returns_pkey PRIMARY KEY (tenant_id, posting_key);
ALTER TABLE ONLY public.payments
    ADD CONSTRAINT payments_pkey PRIMARY KEY (tenant_id, posting_key);
ALTER TABLE ONLY public.processed_messages
    ADD CONSTRAINT processed_messages_pkey PRIMARY KEY (consumer, tenant_id, message_id);
ALTER TABLE ONLY public.tenant_rights
    ADD CONSTRAINT tenant_rights_pkey PRIMARY KEY (relation, privilege, column_name);
ALTER TABLE ONLY public.trail_pending
    ADD CONSTRAINT trail_pending_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.triage_actions
    ADD CONSTRAINT triage_actions_id_key UNIQUE (id);
ALTER TABLE ONLY public.triage_actions
    ADD CONSTRAINT triage_actions_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.triage_broker_names
    ADD CONSTRAINT triage_broker_names_name_same_as_key UNIQUE (name, same_as);
ALTER TABLE ONLY public.triage_broker_names
    ADD CONSTRAINT triage_broker_names_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.triage_causes
    ADD CONSTRAINT triage_causes_pkey PRIMARY KEY (queue_id, id);
ALTER TABLE ONLY public.triage_contents
    ADD CONSTRAINT triage_contents_pkey PRIMARY KEY (fingerprint, queue_id);
ALTER TABLE ONLY public.triage_decisions
    ADD CONSTRAINT triage_decisions_pkey PRIMARY KEY (message_seq);
ALTER TABLE ONLY public.triage_doubts
    ADD CONSTRAINT triage_doubts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.triage_items
    ADD CONSTRAINT triage_items_pkey PRIMARY KEY (action_seq, "position");
ALTER TABLE ONLY public.triage_messages
    ADD CONSTRAINT triage_messages_id_key UNIQUE (id);
ALTER TABLE ONLY public.triage_messages
    ADD CONSTRAINT triage_messages_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.triage_messages
    ADD CONSTRAINT triage_messages_queue_id_fingerprint_ordinal_key UNIQUE (queue_id, fingerprint, ordinal);
ALTER TABLE ONLY public.triage_queues
    ADD CONSTRAINT triage_queues_cluster_vhost_name_key UNIQUE (cluster, vhost, name);
ALTER TABLE ONLY public.triage_queues
    ADD CONSTRAINT triage_queues_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.triage_returns
    ADD CONSTRAINT triage_returns_pkey PRIMARY KEY (action_seq, sent_seq);
ALTER TABLE ONLY public.triage_successions
    ADD CONSTRAINT triage_successions_pkey PRIMARY KEY (queue_id, cause, successor);
ALTER TABLE ONLY public.triage_unacked
    ADD CONSTRAINT triage_unacked_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.triage_watches
    ADD CONSTRAINT triage_watches_pkey PRIMARY KEY (cluster, vhost);
CREATE INDEX audits_by_target ON public.audits USING btree (target_id);
CREATE INDEX audits_by_time ON public.audits USING brin (at);
CREATE INDEX compliance_cases_by_loan ON public.compliance_cases USING btree (tenant_id, loan_id, rule);
CREATE INDEX compliance_events_by_loan ON public.compliance_events USING btree (tenant_id, loan_id, type, occurred_on);
CREATE INDEX crm_contacts_not_to_contact ON public.crm_contacts USING btree (tenant_id) WHERE do_not_contact;
CREATE INDEX crm_emails_by_correlation ON public.crm_emails USING btree (tenant_id, correlation_id);
CREATE INDEX crm_emails_by_event ON public.crm_emails USING btree (tenant_id, event_id);
CREATE INDEX crm_emails_by_loan ON public.crm_emails USING btree (tenant_id, loan_id, sent_at);
CREATE INDEX cycle_runs_open ON public.cycle_runs USING btree (day) WHERE (completed_at IS NULL);
CREATE INDEX cycle_tasks_pending ON public.cycle_tasks USING btree (tenant_id, day) WHERE (status = 'pending'::text);
CREATE INDEX escrow_bills_by_loan ON public.escrow_bills USING btree (tenant_id, loan_id, due_on);
CREATE INDEX failures_by_body ON public.failures USING btree (body_sha256, id);
CREATE INDEX failures_by_queue ON public.failures USING btree (queue, failed_at);
CREATE UNIQUE INDEX invoice_adjustments_one_open ON public.invoice_adjustments USING btree (tenant_id, invoice_id) WHERE (status = ANY (ARRAY['PENDING'::text, 'PROCESSING'::text, 'FAILED'::text]));
CREATE INDEX ledger_entries_by_loan ON public.ledger_entries USING btree (tenant_id, loan_id, posted_at);
CREATE UNIQUE INDEX ledger_entries_reversed_once ON public.ledger_entries USING btree (tenant_id, reverses) WHERE (reverses IS NOT NULL);
CREATE INDEX notifications_by_loan ON public.notifications USING btree (tenant_id, loan_id, id);
CREATE INDEX outbox_messages_by_time ON public.outbox_messages USING brin (created_at) WITH (autosummarize='on');
CREATE INDEX outbox_messages_due ON public.outbox_messages USING btree (next_retry_at) WHERE (published_at IS NULL);
CREATE INDEX payments_by_loan ON public.payments USING btree (tenant_id, loan_id);
CREATE UNIQUE INDEX processed_messages_by_key ON public.processed_messages USING btree (consumer, tenant_id, idempotency_key) WHERE (idempotency_key <> ''::text);
CREATE INDEX processed_messages_by_time ON public.processed_messages USING brin (processed_at) WITH (autosummarize='on');
CREATE INDEX triage_actions_by_queue ON public.triage_actions USING btree (queue_id);
CREATE INDEX triage_items_by_message ON public.triage_items USING btree (message_seq);
CREATE INDEX triage_messages_by_attempts ON public.triage_messages USING btree (queue_id, attempts, "position") WHERE undecided;
CREATE INDEX triage_messages_by_cause ON public.triage_messages USING btree (queue_id, cause, "position") WHERE undecided;
CREATE INDEX triage_messages_by_correlation ON public.triage_messages USING btree (correlation_id) WHERE (correlation_id <> ''::text);
CREATE INDEX triage_messages_by_position ON public.triage_messages USING btree (queue_id, "position") WHERE undecided;
CREATE INDEX triage_messages_by_previous ON public.triage_messages USING btree (previous_id) WHERE (previous_id <> ''::text);
CREATE INDEX triage_messages_by_size ON public.triage_messages USING btree (queue_id, size, "position") WHERE undecided;
CREATE INDEX triage_messages_by_time ON public.triage_messages USING btree (queue_id, failed_at, "position") WHERE undecided;
CREATE INDEX triage_messages_decided ON public.triage_messages USING btree (queue_id, "position") WHERE (NOT undecided);
CREATE TRIGGER add_up AFTER INSERT ON public.ledger_entries FOR EACH ROW EXECUTE FUNCTION public.ledger_add_up();
CREATE TRIGGER append BEFORE INSERT ON public.audits FOR EACH ROW EXECUTE FUNCTION public.audit_append();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.audits FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.compliance_events FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.crm_emails FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_entries FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER count_added AFTER INSERT ON public.triage_messages REFERENCING NEW TABLE AS after FOR EACH STATEMENT EXECUTE FUNCTION public.triage_count();
CREATE TRIGGER count_moved AFTER UPDATE ON public.triage_messages REFERENCING OLD TABLE AS before NEW TABLE AS after FOR EACH STATEMENT EXECUTE FUNCTION public.triage_count();
CREATE TRIGGER count_removed AFTER DELETE ON public.triage_messages REFERENCING OLD TABLE AS before FOR EACH STATEMENT EXECUTE FUNCTION public.triage_count();
CREATE TRIGGER keep_heads BEFORE DELETE OR TRUNCATE ON public.audit_heads FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER only_by_entries BEFORE INSERT OR DELETE OR UPDATE OR TRUNCATE ON public.ledger_balances FOR EACH STATEMENT WHEN ((pg_trigger_depth() = 0)) EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER only_forward BEFORE UPDATE ON public.audit_heads FOR EACH ROW WHEN (((new.length <> (old.length + 1)) OR (new.chain <> old.chain))) EXECUTE FUNCTION public.refuse_change();
ALTER TABLE ONLY public.crm_contacts
    ADD CONSTRAINT crm_contacts_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loans(tenant_id, id);
ALTER TABLE ONLY public.doc_text
    ADD CONSTRAINT doc_text_tenant_id_loan_id_key_fkey FOREIGN KEY (tenant_id, loan_id, key) REFERENCES public.loan_documents(tenant_id, loan_id, key) ON DELETE CASCADE;
ALTER TABLE ONLY public.escrow_analyses
    ADD CONSTRAINT escrow_analyses_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loans(tenant_id, id);
ALTER TABLE ONLY public.escrow_bills
    ADD CONSTRAINT escrow_bills_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loans(tenant_id, id);
ALTER TABLE ONLY public.escrow_sagas
    ADD CONSTRAINT escrow_sagas_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loans(tenant_id, id);
ALTER TABLE ONLY public.import_errors
    ADD CONSTRAINT import_errors_tenant_id_import_id_fkey FOREIGN KEY (tenant_id, import_id) REFERENCES public.imports(tenant_id, id);
ALTER TABLE ONLY public.invoice_adjustments
    ADD CONSTRAINT invoice_adjustments_tenant_id_invoice_id_fkey FOREIGN KEY (tenant_id, invoice_id) REFERENCES public.invoices(tenant_id, id);
ALTER TABLE ONLY public.ledger_entries
    ADD CONSTRAINT ledger_entries_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loans(tenant_id, id);
ALTER TABLE ONLY public.loan_conflicts
    ADD CONSTRAINT loan_conflicts_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loan_candidates(tenant_id, id);
ALTER TABLE ONLY public.loan_datapoints
    ADD CONSTRAINT loan_datapoints_tenant_id_loan_id_key_fkey FOREIGN KEY (tenant_id, loan_id, key) REFERENCES public.loan_documents(tenant_id, loan_id, key) ON DELETE CASCADE;
ALTER TABLE ONLY public.loan_documents
    ADD CONSTRAINT loan_documents_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loan_candidates(tenant_id, id);
ALTER TABLE ONLY public.loan_investors
    ADD CONSTRAINT loan_investors_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loans(tenant_id, id);
ALTER TABLE ONLY public.loan_schedules
    ADD CONSTRAINT loan_schedules_tenant_id_loan_id_fkey FOREIGN KEY (tenant_id, loan_id) REFERENCES public.loans(tenant_id, id);
ALTER TABLE ONLY public.triage_actions
    ADD CONSTRAINT triage_actions_queue_id_fkey FOREIGN KEY (queue_id) REFERENCES public.triage_queues(id);
CREATE POLICY anyone_reads ON public.triage_messages FOR SELECT USING (true);
ALTER TABLE public.audits ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.compliance_cases ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.compliance_events ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.crm_contacts ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.crm_emails ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.cycle_runs ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.cycle_tasks ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.doc_text ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.escrow_analyses ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.escrow_bills ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.escrow_sagas ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.import_errors ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.imports ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.investor_distributions ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.invoice_adjustments ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.invoice_tax_records ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.invoices ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.ledger_balances ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.ledger_entries ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.loan_candidates ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.loan_conflicts ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.loan_datapoints ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.loan_documents ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.loan_investors ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.loan_schedules ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.loans ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.notifications ENABLE ROW LEVEL SECURITY;
CREATE POLICY only_operators_keep_custody ON public.triage_messages USING (((state = ANY (ARRAY['waiting'::text, 'gone'::text])) OR ( SELECT has_table_privilege(('public.triage_actions'::regclass)::oid, 'INSERT'::text) AS has_table_privilege)));
ALTER TABLE public.outbox_messages ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_tenant ON public.audits USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.compliance_cases USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.compliance_events USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.crm_contacts USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.crm_emails USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.cycle_runs USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.cycle_tasks USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.doc_text USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.escrow_analyses USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.escrow_bills USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.escrow_sagas USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.import_errors USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.imports USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.investor_distributions USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.invoice_adjustments USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.invoice_tax_records USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.invoices USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.ledger_balances USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.ledger_entries USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_candidates USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_conflicts USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_datapoints USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_documents USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_investors USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_schedules USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loans USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.notifications USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.outbox_messages USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.payment_failures USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.payment_returns USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.payments USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.processed_messages USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.trail_pending USING (((NOT starts_with((CURRENT_USER)::text, 'dlqctl_tenant'::text)) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
ALTER TABLE public.payment_failures ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.payment_returns ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.payments ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.processed_messages ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.trail_pending ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.triage_messages ENABLE ROW LEVEL SECURITY;
-- PostgreSQL database dump complete
