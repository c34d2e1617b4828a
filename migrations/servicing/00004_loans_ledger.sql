-- +goose Up

-- Amounts are minor units. Rates and shares are millionths, so 6% is 60000.

-- What boarding needs of a candidate. Each is null until a tape fills it.
ALTER TABLE loan_candidates
    ADD amount_minor          bigint,
    ADD rate_ppm              bigint,
    ADD term_months           integer,
    ADD first_due_on          date,
    ADD escrow_minor          bigint, -- a month
    ADD borrower_name         text,
    ADD borrower_email        text,
    ADD borrower_phone        text,
    ADD property_address      text,
    ADD appraised_value_minor bigint;

-- Sources that disagree on a field. A candidate is not boarded while it has one with no resolved_at.
CREATE TABLE loan_conflicts (
    tenant_id   text  NOT NULL,
    loan_id     text  NOT NULL,
    field       text  NOT NULL,
    fingerprint text  NOT NULL DEFAULT '', -- of the values, so that one disagreement is recorded once
    candidates  jsonb NOT NULL DEFAULT '[]', -- each value, with its source
    created_at  timestamptz NOT NULL DEFAULT now(),
    resolved_at timestamptz,
    overruled   boolean NOT NULL DEFAULT false, -- someone said that the tape is right, so it stays resolved
    PRIMARY KEY (tenant_id, loan_id, field, fingerprint),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loan_candidates
);

-- Its row is also the lock that everything which moves the loan's money takes first.
CREATE TABLE loans (
    tenant_id         text    NOT NULL,
    id                text    NOT NULL,
    status            text    NOT NULL CHECK (status IN ('boarded', 'active', 'paid_off')),
    borrower_name     text    NOT NULL,
    borrower_email    text    NOT NULL,
    borrower_phone    text    NOT NULL,
    property_address  text    NOT NULL,
    currency          text    NOT NULL,
    amount_minor      bigint  NOT NULL CHECK (amount_minor > 0),
    rate_ppm          bigint  NOT NULL,
    term_months       integer NOT NULL,
    first_due_on      date    NOT NULL,
    payment_minor     bigint  NOT NULL, -- principal and interest
    escrow_minor      bigint  NOT NULL,
    new_escrow_minor  bigint  NOT NULL DEFAULT 0, -- from an analysis,
    new_escrow_from   integer NOT NULL DEFAULT 0, -- and the first instalment that pays it
    grace_days        integer NOT NULL,
    late_fee_ppm      bigint  NOT NULL,
    servicing_fee_ppm bigint  NOT NULL,
    investor_priority text    NOT NULL, -- the highest among its investors, or empty if it has none
    instalments_paid  integer NOT NULL DEFAULT 0,
    late_fees_through integer NOT NULL DEFAULT 0, -- the last instalment that was charged one
    aged_on           date,
    days_past_due     integer NOT NULL DEFAULT 0,
    boarded_at        timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id)
) WITH (fillfactor = 70);

-- The schedule as agreed at boarding. Extra principal shortens the loan without changing it.
CREATE TABLE loan_schedules (
    tenant_id       text    NOT NULL,
    loan_id         text    NOT NULL,
    number          integer NOT NULL,
    due_on          date    NOT NULL,
    interest_minor  bigint  NOT NULL,
    principal_minor bigint  NOT NULL,
    balance_minor   bigint  NOT NULL,
    PRIMARY KEY (tenant_id, loan_id, number),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loans
);

CREATE TABLE loan_investors (
    tenant_id   text   NOT NULL,
    loan_id     text   NOT NULL,
    investor_id text   NOT NULL,
    share_ppm   bigint NOT NULL CHECK (share_ppm BETWEEN 1 AND 1000000),
    PRIMARY KEY (tenant_id, loan_id, investor_id),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loans
);

-- One row is one whole entry, with a column for each account: debits are positive and credits negative.
-- So an entry is balanced or refused as it is written, and no line can be added to it later.
CREATE TABLE ledger_entries (
    tenant_id           text   NOT NULL,
    posting_key         text   NOT NULL,
    loan_id             text   NOT NULL,
    kind                text   NOT NULL,
    effective_on        date   NOT NULL,
    reverses            text,
    cash                bigint NOT NULL DEFAULT 0,
    principal           bigint NOT NULL DEFAULT 0,
    interest_receivable bigint NOT NULL DEFAULT 0,
    fees_receivable     bigint NOT NULL DEFAULT 0,
    escrow              bigint NOT NULL DEFAULT 0,
    escrow_reserved     bigint NOT NULL DEFAULT 0,
    suspense            bigint NOT NULL DEFAULT 0,
    refund_payable      bigint NOT NULL DEFAULT 0,
    investor_payable    bigint NOT NULL DEFAULT 0,
    funding             bigint NOT NULL DEFAULT 0,
    interest_income     bigint NOT NULL DEFAULT 0,
    fee_income          bigint NOT NULL DEFAULT 0,
    servicing_income    bigint NOT NULL DEFAULT 0,
    posted_at           timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, posting_key),
    FOREIGN KEY (tenant_id, loan_id) REFERENCES loans,
    CONSTRAINT ledger_entry_balances CHECK (
        cash + principal + interest_receivable + fees_receivable + escrow + escrow_reserved + suspense + refund_payable
        + investor_payable + funding + interest_income + fee_income + servicing_income = 0)
);
CREATE INDEX ledger_entries_by_loan ON ledger_entries (tenant_id, loan_id, posted_at);
CREATE UNIQUE INDEX ledger_entries_reversed_once ON ledger_entries (tenant_id, reverses) WHERE reverses IS NOT NULL;

-- The sums of a loan's entries in the borrower's accounts, each positive in its usual state. Only the trigger writes them.
CREATE TABLE ledger_balances (
    tenant_id           text   NOT NULL,
    loan_id             text   NOT NULL,
    principal           bigint NOT NULL DEFAULT 0 CHECK (principal >= 0),
    interest_receivable bigint NOT NULL DEFAULT 0,
    fees_receivable     bigint NOT NULL DEFAULT 0,
    escrow              bigint NOT NULL DEFAULT 0,
    escrow_reserved     bigint NOT NULL DEFAULT 0 CHECK (escrow_reserved >= 0),
    suspense            bigint NOT NULL DEFAULT 0 CHECK (suspense >= 0),
    refund_payable      bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (tenant_id, loan_id)
) WITH (fillfactor = 50);

-- +goose StatementBegin
CREATE FUNCTION ledger_add_up() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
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
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION ledger_refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE 'the ledger is append-only; correct an entry by posting its reversal';
END $$;
-- +goose StatementEnd

CREATE TRIGGER add_up AFTER INSERT ON ledger_entries FOR EACH ROW EXECUTE FUNCTION ledger_add_up();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ledger_entries
    FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change();
CREATE TRIGGER only_by_entries BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON ledger_balances
    FOR EACH STATEMENT WHEN (pg_trigger_depth() = 0) EXECUTE FUNCTION ledger_refuse_change();

-- +goose StatementBegin
DO $$ BEGIN
    EXECUTE format('ALTER FUNCTION ledger_add_up() SET search_path = %I, pg_temp', current_schema());
END $$;
-- +goose StatementEnd
REVOKE ALL ON FUNCTION ledger_add_up() FROM PUBLIC;

CALL share_by_tenant('loan_conflicts', 'SELECT, INSERT, UPDATE');
CALL share_by_tenant('loans', 'SELECT, INSERT,
    UPDATE (status, investor_priority, escrow_minor, new_escrow_minor, new_escrow_from, instalments_paid, late_fees_through, aged_on, days_past_due)');
CALL share_by_tenant('loan_schedules', 'SELECT, INSERT');
CALL share_by_tenant('loan_investors', 'SELECT, INSERT');
CALL share_by_tenant('ledger_entries', 'SELECT, INSERT');
CALL share_by_tenant('ledger_balances', 'SELECT');
