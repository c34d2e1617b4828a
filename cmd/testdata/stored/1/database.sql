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
    EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', shared);
    EXECUTE format($p$CREATE POLICY own_tenant ON %s
        USING (current_user <> 'dlqctl_tenant' OR tenant_id = nullif(current_setting('dlqctl.tenant', true), ''))$p$, shared);
    EXECUTE format('GRANT %s ON %s TO dlqctl_tenant', rights, shared);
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
    closed_at timestamp with time zone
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
    finished_at timestamp with time zone
);
CREATE TABLE public.investor_distributions (
    tenant_id text NOT NULL,
    posting_key text NOT NULL,
    investor_id text NOT NULL,
    loan_id text NOT NULL,
    principal_minor bigint NOT NULL,
    interest_minor bigint NOT NULL,
    priority text NOT NULL,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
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
    import_id text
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
    CONSTRAINT payment_adds_up CHECK (((status = ANY (ARRAY['validated'::text, 'refused'::text])) OR (amount_minor = ((((((interest_minor + principal_minor) + extra_principal_minor) + escrow_minor) + fees_minor) + suspense_minor) + refund_minor)))),
    CONSTRAINT payments_amount_minor_check CHECK ((amount_minor > 0)),
    CONSTRAINT payments_status_check CHECK ((status = ANY (ARRAY['validated'::text, 'refused'::text, 'posted'::text, 'distributed'::text])))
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
CREATE TABLE public.triage_causes (
    queue_id integer NOT NULL,
    id text NOT NULL,
    origin text NOT NULL,
    pattern text NOT NULL
);
CREATE TABLE public.triage_contents (
    queue_id integer NOT NULL,
    fingerprint bytea NOT NULL,
    properties bytea NOT NULL,
    body bytea NOT NULL,
    headers jsonb NOT NULL,
    body_text text,
    is_json boolean NOT NULL,
    CONSTRAINT triage_contents_check CHECK ((fingerprint = sha256((properties || body))))
);
CREATE TABLE public.triage_decisions (
    message_seq bigint NOT NULL,
    decision text NOT NULL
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
    in_custody integer DEFAULT 0 NOT NULL
);
ALTER TABLE public.triage_queues ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.triage_queues_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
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
INSERT INTO public.audit_heads VALUES (1, 13, '\xf716b5542fe11223d43bcc8f3b96d573a05aee472b4a3d3ef55531842371c988');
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
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (1, '2026-12-21 16:37:12.665659+00', 'acme', 'payments.processing', '', 'vm', 'dlqctl', 'payment.posted', 'payment', 'posted', 'LN-1', '{"new": {"type": "check", "loan_id": "LN-1", "currency": "USD", "fees_minor": 0, "payment_id": "posted", "received_on": "2025-01-01", "amount_minor": 132910, "escrow_minor": 13000, "refund_minor": 0, "balance_minor": 19980090, "interest_minor": 100000, "rail_reference": "R", "suspense_minor": 0, "principal_minor": 19910, "servicing_fee_minor": 4167, "extra_principal_minor": 0}}', '', '063dec4f-1e68-4c34-a263-d3f3288f1919', 1, 1, '\x', '\xe301ee891971219bd872d5be3404cb5b7669e6d7c617b19188a6cc0d64c94ed2');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (2, '2026-12-21 16:37:12.77886+00', 'acme', 'payments.distribution', '', 'vm', 'dlqctl', 'payment.distributed', 'payment', 'posted', 'LN-1', '{"new": {"loan_id": "LN-1", "currency": "USD", "payment_id": "posted", "received_on": "2025-01-01", "amount_minor": 132910, "rail_reference": "R"}}', '', '063dec4f-1e68-4c34-a263-d3f3288f1919', 1, 2, '\xe301ee891971219bd872d5be3404cb5b7669e6d7c617b19188a6cc0d64c94ed2', '\xe66dff72478b6368daccb0beb474c81fec24836c917ab3023c699d5ab3024c8b');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (3, '2026-12-21 16:37:13.326852+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'export', 'queue', 'payments.processing.dlq', '', '{"new": {"file": "/tmp/exports2983727343/payments.jsonl", "queue": "payments.processing.dlq", "vhost": "stored-1", "cluster": "stored", "selected": 2, "selection": "all"}}', '', 'ce409c996e', 1, 3, '\xe66dff72478b6368daccb0beb474c81fec24836c917ab3023c699d5ab3024c8b', '\x6d90200a384d45d4051dd817685104bda4ee50d6d975cfe00f88942a72c9f214');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (4, '2026-12-21 16:37:13.347913+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'export.finished', 'queue', 'payments.processing.dlq', '', '{"new": {"done": 2, "digest": "a6a617b4a855f4dee1cc65915e35f670fb55ef624510e57857fb9540c086c90c", "failed": 0, "in_doubt": 0, "selected": 2}}', '', 'ce409c996e', 1, 4, '\x6d90200a384d45d4051dd817685104bda4ee50d6d975cfe00f88942a72c9f214', '\x0717b1daef4106e9b4def2eb0ca6a5ff168008dd97846364460a4ad9cb31ade8');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (5, '2026-12-21 16:37:13.565757+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'export', 'queue', 'orders.dlq', '', '{"new": {"file": "/tmp/exports2983727343/orders.jsonl", "queue": "orders.dlq", "vhost": "stored-1", "cluster": "stored", "selected": 5, "selection": "all"}}', '', '5b3a7ddc44', 1, 5, '\x0717b1daef4106e9b4def2eb0ca6a5ff168008dd97846364460a4ad9cb31ade8', '\x0ba8d56671d357213a66a7474813854759d622827f10fe2c2b7daa15919d9a7f');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (6, '2026-12-21 16:37:13.582081+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'export.finished', 'queue', 'orders.dlq', '', '{"new": {"done": 5, "digest": "97b5c7c23ffbfc7ce3a5fc40758a3296a816952f5c27c2e85acaaff3b44b3838", "failed": 0, "in_doubt": 0, "selected": 5}}', '', '5b3a7ddc44', 1, 6, '\x0ba8d56671d357213a66a7474813854759d622827f10fe2c2b7daa15919d9a7f', '\x8a66fa2a401aa530e7c01ddea9c30fb7f7220d7060ffbd37e5fdd1ef8bd2e963');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (7, '2026-12-21 16:37:13.759791+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'annotate', 'queue', 'orders.dlq', '', '{"new": {"note": "ask the warehouse", "queue": "orders.dlq", "vhost": "stored-1", "cluster": "stored", "selected": 5, "selection": "all"}}', 'ask the warehouse', '1e98e0e723', 1, 7, '\x8a66fa2a401aa530e7c01ddea9c30fb7f7220d7060ffbd37e5fdd1ef8bd2e963', '\xb432e99bcc90364ad7de723144433708eb8a4f07946980445fddaca195b6ffb0');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (8, '2026-12-21 16:37:13.891442+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'collect', 'queue', 'orders.dlq', '', '{"new": {"queue": "orders.dlq", "vhost": "stored-1", "cluster": "stored", "selected": 5}}', '', '83124d2859', 1, 8, '\xb432e99bcc90364ad7de723144433708eb8a4f07946980445fddaca195b6ffb0', '\xfe936525ad9fc7a5be915724a889d494c129f3f792b53193a5dff50e18c99dd1');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (9, '2026-12-21 16:37:13.970595+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'collect.finished', 'queue', 'orders.dlq', '', '{"new": {"done": 5, "digest": "97b5c7c23ffbfc7ce3a5fc40758a3296a816952f5c27c2e85acaaff3b44b3838", "failed": 0, "in_doubt": 0, "selected": 5}}', '', '83124d2859', 1, 9, '\xfe936525ad9fc7a5be915724a889d494c129f3f792b53193a5dff50e18c99dd1', '\x6b0ebb083087f9c84333e7967508118587b6f8135ca7727acaac6e7bc12ecfe7');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (10, '2026-12-21 16:37:14.169487+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'discard', 'queue', 'orders.dlq', '', '{"new": {"queue": "orders.dlq", "vhost": "stored-1", "cluster": "stored", "selected": 1, "selection": "filter message_id:m-4"}}', 'a test order', '9a4f60cad3', 1, 10, '\x6b0ebb083087f9c84333e7967508118587b6f8135ca7727acaac6e7bc12ecfe7', '\x4bb4fa628586324bae4bbfd1f953d248036dda1c16ebbae407b1b059af8980de');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (11, '2026-12-21 16:37:14.192568+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'discard.finished', 'queue', 'orders.dlq', '', '{"new": {"done": 1, "digest": "5e9e248ee73b2cc7147343af5fc48234883c503e6748113ab35c4aea6ae872f7", "failed": 0, "in_doubt": 0, "selected": 1}}', 'a test order', '9a4f60cad3', 1, 11, '\x4bb4fa628586324bae4bbfd1f953d248036dda1c16ebbae407b1b059af8980de', '\x801cd29c7fa3f0144f8685e3e6964593dffa2dbdd8c1772f1e04f0f8ac7e9d62');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (12, '2026-12-21 16:37:14.380603+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'redrive', 'queue', 'orders.dlq', '', '{"new": {"queue": "orders.dlq", "vhost": "stored-1", "canary": 1, "cluster": "stored", "targets": [{"count": 4, "queue": "orders", "ready": 0, "consumers": 0}], "selected": 4, "selection": "all", "canary_wait_ns": 30000000000}}', '', '6423eeeb79', 1, 12, '\x801cd29c7fa3f0144f8685e3e6964593dffa2dbdd8c1772f1e04f0f8ac7e9d62', '\xa95d4267b9540f768926124c284726beb345829e8704d3e06c8c654d830affad');
INSERT INTO public.audits OVERRIDING SYSTEM VALUE VALUES (13, '2026-12-21 16:37:14.422831+00', '', 'oncall', 'root', 'vm', 'dlqctl', 'redrive.stopped', 'queue', 'orders.dlq', '', '{"new": {"done": 0, "detail": "the canary is inconclusive: orders has no consumer, so nothing was sent to it", "digest": "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855", "failed": 0, "in_doubt": 0, "selected": 4}}', '', '6423eeeb79', 1, 13, '\xa95d4267b9540f768926124c284726beb345829e8704d3e06c8c654d830affad', '\xf716b5542fe11223d43bcc8f3b96d573a05aee472b4a3d3ef55531842371c988');
INSERT INTO public.dlqctl_console_migrations VALUES (1, 0, true, '2026-12-21 16:37:09.766894');
INSERT INTO public.dlqctl_console_migrations VALUES (2, 1, true, '2026-12-21 16:37:09.781472');
INSERT INTO public.dlqctl_console_migrations VALUES (3, 2, true, '2026-12-21 16:37:09.861303');
INSERT INTO public.dlqctl_console_migrations VALUES (4, 3, true, '2026-12-21 16:37:09.879133');
INSERT INTO public.dlqctl_servicing_migrations VALUES (1, 0, true, '2026-12-21 16:37:10.052821');
INSERT INTO public.dlqctl_servicing_migrations VALUES (2, 1, true, '2026-12-21 16:37:10.066001');
INSERT INTO public.dlqctl_servicing_migrations VALUES (3, 2, true, '2026-12-21 16:37:10.07013');
INSERT INTO public.dlqctl_servicing_migrations VALUES (4, 3, true, '2026-12-21 16:37:10.105109');
INSERT INTO public.dlqctl_servicing_migrations VALUES (5, 4, true, '2026-12-21 16:37:10.12341');
INSERT INTO public.dlqctl_servicing_migrations VALUES (6, 5, true, '2026-12-21 16:37:10.237454');
INSERT INTO public.dlqctl_servicing_migrations VALUES (7, 6, true, '2026-12-21 16:37:10.291108');
INSERT INTO public.dlqctl_servicing_migrations VALUES (8, 7, true, '2026-12-21 16:37:10.349369');
INSERT INTO public.dlqctl_servicing_migrations VALUES (9, 8, true, '2026-12-21 16:37:10.396377');
INSERT INTO public.dlqctl_servicing_migrations VALUES (10, 9, true, '2026-12-21 16:37:10.460659');
INSERT INTO public.dlqctl_servicing_migrations VALUES (11, 10, true, '2026-12-21 16:37:10.524273');
INSERT INTO public.dlqctl_servicing_migrations VALUES (12, 11, true, '2026-12-21 16:37:10.577757');
INSERT INTO public.ledger_balances VALUES ('acme', 'LN-1', 19980090, 0, 0, 117000, 0, 0, 0);
INSERT INTO public.ledger_entries VALUES ('acme', 'opening:LN-1', 'LN-1', 'opening', '2024-12-01', NULL, 104000, 20000000, 0, 0, -104000, 0, 0, 0, 0, -20000000, 0, 0, 0, '2026-12-21 16:37:10.698213+00');
INSERT INTO public.ledger_entries VALUES ('acme', 'payment:R:posted', 'LN-1', 'payment', '2025-01-01', NULL, 132910, -19910, 0, 0, -13000, 0, 0, 0, 0, 0, -95833, 0, -4167, '2026-12-21 16:37:12.629946+00');
INSERT INTO public.loan_investors VALUES ('acme', 'LN-1', 'INV-A', 600000);
INSERT INTO public.loan_investors VALUES ('acme', 'LN-1', 'INV-B', 400000);
INSERT INTO public.loans VALUES ('acme', 'LN-1', 'active', 'Sample Borrower', 'borrower@example.com', '+12025550143', '1 Example Street, Houston, TX 77002', 'USD', 20000000, 60000, 360, '2025-01-01', 119910, 13000, 0, 0, 15, 50000, 2500, 'p5', 1, 0, NULL, 0, '2026-12-21 16:37:10.692834+00');
INSERT INTO public.outbox_messages VALUES ('01a29976-d92e-72e1-a13e-8ac5253a169e', 'acme', 'loan', 'LN-1', 'PaymentProcessed', 'loanserve.v1.payment.processed', '{"type": "check", "loan_id": "LN-1", "currency": "USD", "event_id": "01a29976-d92e-72e1-a13e-8ac5253a169e", "fees_minor": 0, "payment_id": "posted", "received_on": "2025-01-01", "amount_minor": 132910, "escrow_minor": 13000, "refund_minor": 0, "balance_minor": 19980090, "interest_minor": 100000, "rail_reference": "R", "suspense_minor": 0, "principal_minor": 19910, "servicing_fee_minor": 4167, "extra_principal_minor": 0}', 'payments.topic', 'payment.check.processed', 'payments', 'payment:R:posted', '063dec4f-1e68-4c34-a263-d3f3288f1919', '01MACQDP89E16MXSGHB61AQRDK', 'af5c4067d61ff6f26a9994a58e62eccc', '00-af5c4067d61ff6f26a9994a58e62eccc-63e86c6213a5bb83-00', '', 'dev', '2026-12-21 16:37:12.645643+00', '2026-12-21 16:37:12.645643+00', '2026-12-21 16:37:12.74368+00', 1, NULL);
INSERT INTO public.outbox_messages VALUES ('01a29976-d9bb-75d4-be17-a8c6b0446689', 'acme', 'loan', 'LN-1', 'PaymentDistributed', 'loanserve.v1.payment.distributed', '{"loan_id": "LN-1", "currency": "USD", "event_id": "01a29976-d9bb-75d4-be17-a8c6b0446689", "payment_id": "posted", "received_on": "2025-01-01", "amount_minor": 132910, "rail_reference": "R"}', 'loan.events', 'payment.distributed', 'audit', '', '063dec4f-1e68-4c34-a263-d3f3288f1919', '01MACQDP9EEBGT2FMARMJKM5MY', 'af5c4067d61ff6f26a9994a58e62eccc', '00-af5c4067d61ff6f26a9994a58e62eccc-63e86c6213a5bb83-00', '', 'dev', '2026-12-21 16:37:12.767514+00', '2026-12-21 16:37:12.767514+00', '2026-12-21 16:37:12.831168+00', 1, NULL);
INSERT INTO public.outbox_messages VALUES ('01a29976-d9bb-7664-a752-9729f22d5f03', 'acme', 'loan', 'LN-1', 'InvestorCalcRequested', 'loanserve.v1.investor.calc.requested', '{"event_id": "01a29976-d9bb-7664-a752-9729f22d5f03", "payment_id": "posted", "rail_reference": "R"}', 'investor.direct', 'p5', 'investor', '', '063dec4f-1e68-4c34-a263-d3f3288f1919', '01MACQDP9EEBGT2FMARMJKM5MY', 'af5c4067d61ff6f26a9994a58e62eccc', '00-af5c4067d61ff6f26a9994a58e62eccc-63e86c6213a5bb83-00', '', 'dev', '2026-12-21 16:37:12.767754+00', '2026-12-21 16:37:13.041454+00', NULL, 2, 'publish to investor.direct: sent but not confirmed: Exception (404) Reason: "NOT_FOUND - no exchange ''investor.direct'' in vhost ''stored-1''"');
INSERT INTO public.payments VALUES ('acme', 'payment:R:posted', 'R', 'posted', 'LN-1', 'check', 132910, 'USD', '2025-01-01', 'distributed', 100000, 19910, 0, 13000, 0, 0, 0, 0, '2026-12-21 16:37:12.758442+00');
INSERT INTO public.processed_messages VALUES ('payments.processing', 'acme', '01MACQDP89E16MXSGHB61AQRDK', '01MACQDP89E16MXSGHB61AQRDK', '2026-12-21 16:37:12.612511+00', '7174fc1ed69f3ecb017a73373d76fd775c4e6d00b0e714aaf69738298625f661');
INSERT INTO public.processed_messages VALUES ('payments.distribution', 'acme', '01MACQDP9EEBGT2FMARMJKM5MY', 'payment:R:posted', '2026-12-21 16:37:12.744868+00', 'b5338546a18abda9e6977490c74bee78e6166a2df20dfa9357d20a1d2c8a0fdb');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (1, 'ce409c996e', 1, 'export', 'finished', '{"file": "/tmp/exports2983727343/payments.jsonl", "selection": "all"}', 2, 2, 0, 0, 0, '', 'oncall', '', 25007, false, '2026-12-21 16:37:13.317267+00', '2026-12-21 16:37:13.345441+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (2, '5b3a7ddc44', 2, 'export', 'finished', '{"file": "/tmp/exports2983727343/orders.jsonl", "selection": "all"}', 5, 5, 0, 0, 0, '', 'oncall', '', 25020, false, '2026-12-21 16:37:13.556711+00', '2026-12-21 16:37:13.57882+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (3, '1e98e0e723', 2, 'annotate', 'finished', '{"note": "ask the warehouse", "selection": "all"}', 5, 5, 0, 0, 0, '', 'oncall', '', 25030, false, '2026-12-21 16:37:13.744098+00', '2026-12-21 16:37:13.744098+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (4, '83124d2859', 2, 'collect', 'finished', '{}', 5, 5, 0, 0, 0, '', 'oncall', '', 25039, false, '2026-12-21 16:37:13.883023+00', '2026-12-21 16:37:13.966431+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (5, '9a4f60cad3', 2, 'discard', 'finished', '{"selection": "filter message_id:m-4"}', 1, 1, 0, 0, 0, '', 'oncall', 'a test order', 25054, false, '2026-12-21 16:37:14.161694+00', '2026-12-21 16:37:14.18966+00');
INSERT INTO public.triage_actions OVERRIDING SYSTEM VALUE VALUES (6, '6423eeeb79', 2, 'redrive', 'stopped', '{"canary": 1, "selection": "all", "canary_wait_ns": 30000000000}', 4, 0, 0, 0, 0, 'the canary is inconclusive: orders has no consumer, so nothing was sent to it', 'oncall', '', 25063, false, '2026-12-21 16:37:14.370576+00', '2026-12-21 16:37:14.419581+00');
INSERT INTO public.triage_causes VALUES (1, 'e4597eef', 'payments.processing', 'no reason was recorded');
INSERT INTO public.triage_causes VALUES (2, '950c2e82', 'orders', 'stock service timed out');
INSERT INTO public.triage_contents VALUES (1, '\x01217a4cc30b8d1b5c16d8ac8d3741f931be1ad2b85d78ce301a329eeea0626c', '\x01000000106170706c69636174696f6e2f6a736f6e000000000000002438623234386536382d383138362d343435662d396334322d34316463376430616133306400000000000000000000001a30314d4143514450504d4e4134394634505954385745313947440000001e6c6f616e73657276652e76312e7061796d656e742e76616c696461746564000000000000000a646c7163746c406465760200000000006b2955b900000000', '\x7b22736368656d61223a226c6f616e73657276652e76312e7061796d656e742e76616c696461746564222c226d6573736167655f6964223a2230314d4143514450504d4e413439463450595438574531394744222c22636f7272656c6174696f6e5f6964223a2238623234386536382d383138362d343435662d396334322d343164633764306161333064222c226964656d706f74656e63795f6b6579223a2230314d4143514450504d4e413439463450595438574531394744222c2274656e616e745f6964223a2261636d65222c226f636375727265645f6174223a22323032362d31322d32315431363a33373a31332e3034345a222c2270726f6475636572223a22646c7163746c40646576222c2264617461223a7b227061796d656e745f6964223a22706f73746564222c227261696c5f7265666572656e6365223a2252222c226c6f616e5f6964223a224c4e2d31222c2274797065223a22636865636b222c22616d6f756e745f6d696e6f72223a3133323931302c2263757272656e6379223a22555344222c2272656365697665645f6f6e223a22323032352d30312d3031227d7d', '{}', NULL, true);
INSERT INTO public.triage_contents VALUES (1, '\x549250ee3de3636caa754d9a6c706f1e3aa22e365784f52e2b01ced2874cdaf8', '\x01000000106170706c69636174696f6e2f6a736f6e000000000000002466623033376138652d323866382d346138392d623465322d65373262666262613234396600000000000000000000001a30314d4143514450513341443933465632565444425854504d360000001e6c6f616e73657276652e76312e7061796d656e742e76616c696461746564000000000000000a646c7163746c406465760200000000006b2955b900000000', '\x7b22736368656d61223a226c6f616e73657276652e76312e7061796d656e742e76616c696461746564222c226d6573736167655f6964223a2230314d4143514450513341443933465632565444425854504d36222c22636f7272656c6174696f6e5f6964223a2266623033376138652d323866382d346138392d623465322d653732626662626132343966222c226964656d706f74656e63795f6b6579223a2230314d4143514450513341443933465632565444425854504d36222c2274656e616e745f6964223a2261636d65222c226f636375727265645f6174223a22323032362d31322d32315431363a33373a31332e3035395a222c2270726f6475636572223a22646c7163746c40646576222c2264617461223a7b227061796d656e745f6964223a2277616974696e67222c227261696c5f7265666572656e6365223a2252222c226c6f616e5f6964223a224c4e2d31222c2274797065223a22636865636b222c22616d6f756e745f6d696e6f72223a3133323931302c2263757272656e6379223a22555344222c2272656365697665645f6f6e223a22323032352d30312d3031227d7d', '{}', NULL, true);
INSERT INTO public.triage_contents VALUES (2, '\x5631ae3d45887f662db591e4b568c919c50cdf6ef0175be09f1be99874f7afce', '\x010000000000000000000000000000000000000000000000036d2d300000000000000000000000000200fffffff1886e090000000002000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273', '\x7b226e223a307d', '{"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', NULL, true);
INSERT INTO public.triage_contents VALUES (2, '\x2eb3a74b33f2f029327bda243fcda162ad0b1c8f316ed24cc061d6d2ab1f6549', '\x010000000000000000000000000000000000000000000000036d2d310000000000000000000000000200fffffff1886e090000000002000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273', '\x7b226e223a317d', '{"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', NULL, true);
INSERT INTO public.triage_contents VALUES (2, '\x510d6683dffc957651ff4ae2dd519714a456e471a17c0f1d14351298586719de', '\x010000000000000000000000000000000000000000000000036d2d32000000000000000000000000020400000000695735a500000007000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273000000056c617267656c0020000000000000000000066e65737465644600000001000000046c69737441000000045300000002c3bc740156643fb999999999999a0000000570726963654402000004e2000000037261777800000002010200000005736d616c6c73fffe', '\x00ff1b0a', '{"raw": "0x0102", "large": "9007199254740992", "price": "12.50", "small": "-2", "nested": "{list: [ü, true, null, 0.1]}", "NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', '��
', false);
INSERT INTO public.triage_contents VALUES (2, '\x9014379e9cd4729bcb64b13f98bdea200c6b1afde2a15d3ccab849e52496a3fd', '\x010000000000000000000000000000000000000000000000036d2d330000000000000000000000000200fffffff1886e090000000002000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273', '\x7b226e223a337d', '{"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', NULL, true);
INSERT INTO public.triage_contents VALUES (2, '\x771c50fe77e4c15a2733c69dff61fe80de98f3645d9d1e77edd5bdecd5b0c7fe', '\x010000000000000000000000000000000000000000000000036d2d340000000000000000000000000200fffffff1886e090000000002000000214e536572766963654275732e457863657074696f6e496e666f2e4d657373616765530000001773746f636b20736572766963652074696d6564206f7574000000134e536572766963654275732e4661696c65645153000000066f7264657273', '\x7b226e223a347d', '{"NServiceBus.FailedQ": "orders", "NServiceBus.ExceptionInfo.Message": "stock service timed out"}', NULL, true);
INSERT INTO public.triage_items VALUES (1, 1, 1, '2026-12-21 16:37:13.343716+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (1, 2, 2, '2026-12-21 16:37:13.343716+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 3, 3, '2026-12-21 16:37:13.575569+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 4, 4, '2026-12-21 16:37:13.575569+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 5, 5, '2026-12-21 16:37:13.575569+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 6, 6, '2026-12-21 16:37:13.575569+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (2, 7, 7, '2026-12-21 16:37:13.575569+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 3, 3, '2026-12-21 16:37:13.744098+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 4, 4, '2026-12-21 16:37:13.744098+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 5, 5, '2026-12-21 16:37:13.744098+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 6, 6, '2026-12-21 16:37:13.744098+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (3, 7, 7, '2026-12-21 16:37:13.744098+00', 'done', 'waiting', NULL, '');
INSERT INTO public.triage_items VALUES (4, 3, 3, '2026-12-21 16:37:13.927005+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (4, 4, 4, '2026-12-21 16:37:13.927005+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (4, 5, 5, '2026-12-21 16:37:13.927005+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (4, 6, 6, '2026-12-21 16:37:13.927005+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (4, 7, 7, '2026-12-21 16:37:13.946645+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (5, 7, 7, '2026-12-21 16:37:14.179364+00', 'done', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (6, 3, 3, NULL, 'pending', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (6, 4, 4, NULL, 'pending', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (6, 5, 5, NULL, 'pending', 'collected', NULL, '');
INSERT INTO public.triage_items VALUES (6, 6, 6, NULL, 'pending', 'collected', NULL, '');
INSERT INTO public.triage_messages VALUES (1, 1, '2026-12-21 16:37:13.231132+00', '2026-12-21 16:37:13.227232+00', '2026-12-21 16:37:13.227232+00', 1, 1, 0, 422, 'waiting', 'e4597eef', 'acme', 'a75b916ec15ee886', '\x01217a4cc30b8d1b5c16d8ac8d3741f931be1ad2b85d78ce301a329eeea0626c', '01MACQDPPMNA49F4PYT8WE19GD', '8b248e68-8186-445f-9c42-41dc7d0aa30d', '', 'payments.processing', 'no reason was recorded', NULL, '', DEFAULT);
INSERT INTO public.triage_messages VALUES (2, 2, '2026-12-21 16:37:13.231132+00', '2026-12-21 16:37:13.227232+00', '2026-12-21 16:37:13.227232+00', 1, 1, 0, 423, 'waiting', 'e4597eef', 'acme', '7c389d1b4e705d8f', '\x549250ee3de3636caa754d9a6c706f1e3aa22e365784f52e2b01ced2874cdaf8', '01MACQDPQ3AD93FV2VTDBXTPM6', 'fb037a8e-28f8-4a89-b4e2-e72bfbba249f', '', 'payments.processing', 'no reason was recorded', NULL, '', DEFAULT);
INSERT INTO public.triage_messages VALUES (3, 3, '2026-12-21 16:37:13.499645+00', '2026-12-21 16:37:13.496789+00', '2026-12-21 16:37:13.927005+00', 2, 1, 1, 7, 'collected', '950c2e82', '', 'c1355ad02ca1ef90', '\x5631ae3d45887f662db591e4b568c919c50cdf6ef0175be09f1be99874f7afce', 'm-0', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT);
INSERT INTO public.triage_messages VALUES (4, 4, '2026-12-21 16:37:13.499645+00', '2026-12-21 16:37:13.496789+00', '2026-12-21 16:37:13.927005+00', 2, 1, 1, 7, 'collected', '950c2e82', '', 'bfd44bbb6f7d076d', '\x2eb3a74b33f2f029327bda243fcda162ad0b1c8f316ed24cc061d6d2ab1f6549', 'm-1', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT);
INSERT INTO public.triage_messages VALUES (5, 5, '2026-12-21 16:37:13.499645+00', '2026-12-21 16:37:13.496789+00', '2026-12-21 16:37:13.927005+00', 2, 1, 1, 4, 'collected', '950c2e82', '', '3fd1cdd8e6ccff71', '\x510d6683dffc957651ff4ae2dd519714a456e471a17c0f1d14351298586719de', 'm-2', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT);
INSERT INTO public.triage_messages VALUES (6, 6, '2026-12-21 16:37:13.499645+00', '2026-12-21 16:37:13.496789+00', '2026-12-21 16:37:13.927005+00', 2, 1, 1, 7, 'collected', '950c2e82', '', '71f3e4dc24ef9720', '\x9014379e9cd4729bcb64b13f98bdea200c6b1afde2a15d3ccab849e52496a3fd', 'm-3', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT);
INSERT INTO public.triage_messages VALUES (7, 7, '2026-12-21 16:37:13.511599+00', '2026-12-21 16:37:13.510925+00', '2026-12-21 16:37:14.179364+00', 2, 1, 1, 7, 'discarded', '950c2e82', '', '54fc74af4a370c50', '\x771c50fe77e4c15a2733c69dff61fe80de98f3645d9d1e77edd5bdecd5b0c7fe', 'm-4', '', '', 'orders', 'stock service timed out', NULL, '', DEFAULT);
INSERT INTO public.triage_queues OVERRIDING SYSTEM VALUE VALUES (1, 'stored', 'stored-1', 'payments.processing.dlq', '', '2026-12-21 16:37:13.272012+00', '2026-12-21 16:37:13.264805+00', 2, 2, true, 2, 0);
INSERT INTO public.triage_queues OVERRIDING SYSTEM VALUE VALUES (2, 'stored', 'stored-1', 'orders.dlq', '', '2026-12-21 16:37:14.424326+00', '2026-12-21 16:37:14.302587+00', 0, 0, true, 0, 4);
SELECT pg_catalog.setval('public.audits_id_seq', 13, true);
SELECT pg_catalog.setval('public.compliance_cases_id_seq', 1, false);
SELECT pg_catalog.setval('public.dlqctl_console_migrations_id_seq', 4, true);
SELECT pg_catalog.setval('public.dlqctl_servicing_migrations_id_seq', 12, true);
SELECT pg_catalog.setval('public.failures_id_seq', 1, false);
SELECT pg_catalog.setval('public.notifications_id_seq', 1, false);
SELECT pg_catalog.setval('public.trail_pending_id_seq', 1, false);
SELECT pg_catalog.setval('public.triage_actions_seq_seq', 6, true);
SELECT pg_catalog.setval('public.triage_order', 7, true);
SELECT pg_catalog.setval('public.triage_queues_id_seq', 2, true);
SELECT pg_catalog.setval('public.triage_unacked_id_seq', 2, true);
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
    ADD CONSTRAINT investor_distributions_pkey PRIMARY KEY (tenant_id, posting_key, investor_id);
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
ALTER TABLE ONLY public.payments
    ADD CONSTRAINT payments_pkey PRIMARY KEY (tenant_id, posting_key);
ALTER TABLE ONLY public.processed_messages
    ADD CONSTRAINT processed_messages_pkey PRIMARY KEY (consumer, tenant_id, message_id);
ALTER TABLE ONLY public.trail_pending
    ADD CONSTRAINT trail_pending_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.triage_actions
    ADD CONSTRAINT triage_actions_id_key UNIQUE (id);
ALTER TABLE ONLY public.triage_actions
    ADD CONSTRAINT triage_actions_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.triage_causes
    ADD CONSTRAINT triage_causes_pkey PRIMARY KEY (queue_id, id);
ALTER TABLE ONLY public.triage_contents
    ADD CONSTRAINT triage_contents_pkey PRIMARY KEY (fingerprint, queue_id);
ALTER TABLE ONLY public.triage_decisions
    ADD CONSTRAINT triage_decisions_pkey PRIMARY KEY (message_seq);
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
ALTER TABLE ONLY public.triage_unacked
    ADD CONSTRAINT triage_unacked_pkey PRIMARY KEY (id);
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
CREATE POLICY own_tenant ON public.audits USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.compliance_cases USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.compliance_events USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.crm_contacts USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.crm_emails USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.cycle_runs USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.cycle_tasks USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.doc_text USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.escrow_analyses USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.escrow_bills USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.escrow_sagas USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.import_errors USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.imports USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.investor_distributions USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.invoice_adjustments USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.invoice_tax_records USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.invoices USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.ledger_balances USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.ledger_entries USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_candidates USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_conflicts USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_datapoints USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_documents USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_investors USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loan_schedules USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.loans USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.notifications USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.outbox_messages USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.payment_failures USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.payments USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.processed_messages USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
CREATE POLICY own_tenant ON public.trail_pending USING (((CURRENT_USER <> 'dlqctl_tenant'::name) OR (tenant_id = NULLIF(current_setting('dlqctl.tenant'::text, true), ''::text))));
ALTER TABLE public.payment_failures ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.payments ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.processed_messages ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.trail_pending ENABLE ROW LEVEL SECURITY;
ALTER TABLE public.triage_messages ENABLE ROW LEVEL SECURITY;
GRANT USAGE ON SCHEMA public TO dlqctl_tenant;
GRANT USAGE ON SCHEMA public TO dlqctl_viewer;
GRANT USAGE ON SCHEMA public TO dlqctl_operator;
REVOKE ALL ON FUNCTION public.audit_append() FROM PUBLIC;
REVOKE ALL ON FUNCTION public.ledger_add_up() FROM PUBLIC;
REVOKE ALL ON FUNCTION public.triage_count() FROM PUBLIC;
GRANT SELECT ON TABLE public.audit_heads TO dlqctl_viewer;
GRANT SELECT ON TABLE public.audit_heads TO dlqctl_operator;
GRANT SELECT,INSERT ON TABLE public.audits TO dlqctl_tenant;
GRANT SELECT ON TABLE public.audits TO dlqctl_viewer;
GRANT SELECT,INSERT ON TABLE public.audits TO dlqctl_operator;
GRANT SELECT,INSERT,UPDATE ON TABLE public.crm_contacts TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(status) ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(escrow_minor) ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(new_escrow_minor) ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(new_escrow_from) ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(investor_priority) ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(instalments_paid) ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(late_fees_through) ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(aged_on) ON TABLE public.loans TO dlqctl_tenant;
GRANT UPDATE(days_past_due) ON TABLE public.loans TO dlqctl_tenant;
GRANT SELECT ON TABLE public.borrower_contacts TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.compliance_cases TO dlqctl_tenant;
GRANT UPDATE(evidence) ON TABLE public.compliance_cases TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.compliance_events TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.crm_emails TO dlqctl_tenant;
GRANT SELECT,INSERT,UPDATE ON TABLE public.cycle_runs TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.cycle_tasks TO dlqctl_tenant;
GRANT UPDATE(status) ON TABLE public.cycle_tasks TO dlqctl_tenant;
GRANT UPDATE(result) ON TABLE public.cycle_tasks TO dlqctl_tenant;
GRANT SELECT ON TABLE public.dlqctl_console_migrations TO dlqctl_viewer;
GRANT SELECT ON TABLE public.dlqctl_console_migrations TO dlqctl_operator;
GRANT SELECT,INSERT,DELETE ON TABLE public.doc_text TO dlqctl_tenant;
GRANT SELECT,INSERT,UPDATE ON TABLE public.escrow_analyses TO dlqctl_tenant;
GRANT SELECT,INSERT,DELETE ON TABLE public.escrow_bills TO dlqctl_tenant;
GRANT UPDATE(requested) ON TABLE public.escrow_bills TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.escrow_sagas TO dlqctl_tenant;
GRANT UPDATE(state) ON TABLE public.escrow_sagas TO dlqctl_tenant;
GRANT UPDATE(bank_asked) ON TABLE public.escrow_sagas TO dlqctl_tenant;
GRANT UPDATE(transfer_id) ON TABLE public.escrow_sagas TO dlqctl_tenant;
GRANT UPDATE(reason) ON TABLE public.escrow_sagas TO dlqctl_tenant;
GRANT UPDATE(closed) ON TABLE public.escrow_sagas TO dlqctl_tenant;
GRANT UPDATE(updated_at) ON TABLE public.escrow_sagas TO dlqctl_tenant;
GRANT SELECT ON TABLE public.failures TO dlqctl_viewer;
GRANT SELECT ON TABLE public.failures TO dlqctl_operator;
GRANT SELECT,INSERT ON TABLE public.import_errors TO dlqctl_tenant;
GRANT SELECT,INSERT,UPDATE ON TABLE public.imports TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.investor_distributions TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.invoice_adjustments TO dlqctl_tenant;
GRANT UPDATE(status) ON TABLE public.invoice_adjustments TO dlqctl_tenant;
GRANT UPDATE(refused) ON TABLE public.invoice_adjustments TO dlqctl_tenant;
GRANT UPDATE(invoice_number) ON TABLE public.invoice_adjustments TO dlqctl_tenant;
GRANT UPDATE(provider_status) ON TABLE public.invoice_adjustments TO dlqctl_tenant;
GRANT UPDATE(tax_authority_status) ON TABLE public.invoice_adjustments TO dlqctl_tenant;
GRANT UPDATE(last_error) ON TABLE public.invoice_adjustments TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.invoice_tax_records TO dlqctl_tenant;
GRANT UPDATE(issuance_mode) ON TABLE public.invoice_tax_records TO dlqctl_tenant;
GRANT UPDATE(tax) ON TABLE public.invoice_tax_records TO dlqctl_tenant;
GRANT UPDATE(changed_at_ms) ON TABLE public.invoice_tax_records TO dlqctl_tenant;
GRANT UPDATE(kafka_offset) ON TABLE public.invoice_tax_records TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(issuance_status) ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(claim_status) ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(buyer) ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(invoice_number) ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(provider_status) ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(tax_authority_status) ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(last_error) ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(revision) ON TABLE public.invoices TO dlqctl_tenant;
GRANT UPDATE(updated_at) ON TABLE public.invoices TO dlqctl_tenant;
GRANT SELECT ON TABLE public.ledger_balances TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.ledger_entries TO dlqctl_tenant;
GRANT SELECT,INSERT,UPDATE ON TABLE public.loan_candidates TO dlqctl_tenant;
GRANT SELECT,INSERT,UPDATE ON TABLE public.loan_conflicts TO dlqctl_tenant;
GRANT SELECT,INSERT,DELETE ON TABLE public.loan_datapoints TO dlqctl_tenant;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE public.loan_documents TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.loan_investors TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.loan_schedules TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.notifications TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.outbox_messages TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.payment_failures TO dlqctl_tenant;
GRANT SELECT,INSERT,UPDATE ON TABLE public.payments TO dlqctl_tenant;
GRANT SELECT,INSERT ON TABLE public.processed_messages TO dlqctl_tenant;
GRANT SELECT ON TABLE public.processed_messages TO dlqctl_operator;
GRANT INSERT ON TABLE public.trail_pending TO dlqctl_tenant;
GRANT SELECT ON TABLE public.triage_actions TO dlqctl_viewer;
GRANT SELECT,INSERT,UPDATE ON TABLE public.triage_actions TO dlqctl_operator;
GRANT SELECT,INSERT ON TABLE public.triage_causes TO dlqctl_viewer;
GRANT SELECT,INSERT,DELETE ON TABLE public.triage_causes TO dlqctl_operator;
GRANT SELECT,INSERT ON TABLE public.triage_contents TO dlqctl_viewer;
GRANT SELECT,INSERT,DELETE ON TABLE public.triage_contents TO dlqctl_operator;
GRANT SELECT ON TABLE public.triage_decisions TO dlqctl_viewer;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE public.triage_decisions TO dlqctl_operator;
GRANT SELECT ON TABLE public.triage_items TO dlqctl_viewer;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE public.triage_items TO dlqctl_operator;
GRANT SELECT,INSERT ON TABLE public.triage_messages TO dlqctl_viewer;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE public.triage_messages TO dlqctl_operator;
GRANT UPDATE(changed_at) ON TABLE public.triage_messages TO dlqctl_viewer;
GRANT UPDATE(changed_at) ON TABLE public.triage_messages TO dlqctl_operator;
GRANT UPDATE(state) ON TABLE public.triage_messages TO dlqctl_viewer;
GRANT UPDATE(state) ON TABLE public.triage_messages TO dlqctl_operator;
GRANT USAGE ON SEQUENCE public.triage_order TO dlqctl_viewer;
GRANT USAGE ON SEQUENCE public.triage_order TO dlqctl_operator;
GRANT SELECT,INSERT ON TABLE public.triage_queues TO dlqctl_viewer;
GRANT SELECT,INSERT ON TABLE public.triage_queues TO dlqctl_operator;
GRANT UPDATE(holder) ON TABLE public.triage_queues TO dlqctl_viewer;
GRANT UPDATE(holder) ON TABLE public.triage_queues TO dlqctl_operator;
GRANT UPDATE(held_since) ON TABLE public.triage_queues TO dlqctl_viewer;
GRANT UPDATE(held_since) ON TABLE public.triage_queues TO dlqctl_operator;
GRANT UPDATE(scanned_at) ON TABLE public.triage_queues TO dlqctl_viewer;
GRANT UPDATE(scanned_at) ON TABLE public.triage_queues TO dlqctl_operator;
GRANT UPDATE(scan_depth) ON TABLE public.triage_queues TO dlqctl_viewer;
GRANT UPDATE(scan_depth) ON TABLE public.triage_queues TO dlqctl_operator;
GRANT UPDATE(scan_seen) ON TABLE public.triage_queues TO dlqctl_viewer;
GRANT UPDATE(scan_seen) ON TABLE public.triage_queues TO dlqctl_operator;
GRANT UPDATE(scan_complete) ON TABLE public.triage_queues TO dlqctl_viewer;
GRANT UPDATE(scan_complete) ON TABLE public.triage_queues TO dlqctl_operator;
GRANT SELECT ON TABLE public.triage_unacked TO dlqctl_viewer;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE public.triage_unacked TO dlqctl_operator;
-- PostgreSQL database dump complete
