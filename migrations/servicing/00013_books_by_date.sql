-- +goose Up

-- A loan's position follows from where it started, its payments by date, and the latest day ticked. Nothing here posts an entry.
-- The day 0001-01-01 stands for never.
ALTER TABLE loans
    ADD repaid_elsewhere_minor bigint  NOT NULL DEFAULT 0, -- principal, before boarding
    ADD paid_elsewhere         integer NOT NULL DEFAULT 0, -- instalments, before boarding
    ADD past_escrow_minor      bigint[] NOT NULL DEFAULT '{}', -- of each instalment before an analysis changed the amount
    ADD accrued_on             date    NOT NULL DEFAULT '0001-01-01',
    ADD charged_on             date    NOT NULL DEFAULT '0001-01-01', -- the latest day whose late fees were assessed
    ADD last_payment_on        date    NOT NULL DEFAULT '0001-01-01',
    ADD last_payment_key       text    NOT NULL DEFAULT '',
    ADD revision               integer NOT NULL DEFAULT 0, -- how often its history was applied again
    ADD closed_by_first_rules  boolean NOT NULL DEFAULT false;

ALTER TABLE payments
    ADD revision integer NOT NULL DEFAULT 0, -- the loan's when it was last applied again, which is in the key of that entry
    -- Set only for a payment that was posted under the first rules, and keeps them: the last instalment with a late fee by then.
    ADD first_rules_fees_through integer,
    DROP CONSTRAINT payments_status_check,
    ADD CONSTRAINT payments_status_check CHECK (status IN ('validated', 'refused', 'posted', 'distributed', 'after_payoff', 'returned')),
    DROP CONSTRAINT payment_adds_up,
    ADD CONSTRAINT payment_adds_up CHECK (status NOT IN ('posted', 'distributed') OR amount_minor =
        interest_minor + principal_minor + extra_principal_minor + escrow_minor + fees_minor + suspense_minor + refund_minor);

-- A return may come before its payment.
CREATE TABLE payment_returns (
    tenant_id   text NOT NULL,
    posting_key text NOT NULL, -- the payment's
    loan_id     text NOT NULL,
    returned_on date NOT NULL,
    reason_code text NOT NULL,
    created_at  timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, posting_key)
);

-- A payment that is applied again adds rows with the differences, so an investor's share of it is their sum.
ALTER TABLE investor_distributions
    ADD revision integer NOT NULL DEFAULT 0,
    DROP CONSTRAINT investor_distributions_pkey,
    ADD PRIMARY KEY (tenant_id, posting_key, investor_id, revision);

-- Closed by serve, since its cause is gone. If that comes back, so does a case.
ALTER TABLE compliance_cases ADD withdrawn boolean NOT NULL DEFAULT false;

-- It was released for lack of funds, and has been neither paid nor called off since.
ALTER TABLE escrow_sagas ADD awaits_funds boolean NOT NULL DEFAULT false;

-- Of a loan that has been paid elsewhere.
ALTER TABLE loan_candidates
    ADD current_balance_minor bigint,
    ADD next_due_on           date,
    ADD escrow_deposit_minor  bigint;

ALTER TABLE imports ADD ignored_columns text[] NOT NULL DEFAULT '{}';

UPDATE payments AS p SET first_rules_fees_through = coalesce(e.fees_through, 0)
FROM (SELECT tenant_id, posting_key,
             max(CASE kind WHEN 'late_fee' THEN substring(posting_key FROM '[0-9]+$')::integer END)
                 OVER (PARTITION BY tenant_id, loan_id ORDER BY posted_at) AS fees_through
      FROM ledger_entries WHERE kind IN ('payment', 'late_fee')) AS e
WHERE e.tenant_id = p.tenant_id AND e.posting_key = p.posting_key;

UPDATE loans SET closed_by_first_rules = true WHERE status = 'paid_off';

UPDATE loans AS l SET last_payment_on = p.received_on, last_payment_key = p.posting_key
FROM (SELECT DISTINCT ON (tenant_id, loan_id) tenant_id, loan_id, received_on, posting_key
      FROM payments WHERE status IN ('posted', 'distributed')
      ORDER BY tenant_id, loan_id, received_on DESC, posting_key COLLATE "C" DESC) AS p
WHERE p.tenant_id = l.tenant_id AND p.loan_id = l.id;

UPDATE loans AS l
SET accrued_on = greatest(l.accrued_on, d.accrued_on), charged_on = greatest(l.charged_on, d.charged_on), aged_on = greatest(l.aged_on, d.aged_on)
FROM (SELECT tenant_id, loan_id,
             max(day) FILTER (WHERE task IN ('accrue_interest', 'accrual')) AS accrued_on,
             max(day) FILTER (WHERE task IN ('assess_late_fee', 'late_fee')) AS charged_on,
             max(day) FILTER (WHERE task = 'age_delinquency') AS aged_on
      FROM (SELECT tenant_id, loan_id, task, day FROM cycle_tasks WHERE status = 'done'
            UNION ALL
            SELECT tenant_id, loan_id, kind, effective_on FROM ledger_entries WHERE kind IN ('accrual', 'late_fee')) AS done
      GROUP BY tenant_id, loan_id) AS d
WHERE d.tenant_id = l.tenant_id AND d.loan_id = l.id;

-- An analysis overwrote the escrow of instalments that were paid, so it is read back from their payments.
-- +goose StatementBegin
DO $$
DECLARE
    loan record;
    paid record;
    amounts bigint[];
    balance bigint;
    unmatched bigint;
    interest bigint;
    principal bigint;
    covered integer;
    newest bigint;
    earlier bigint;
    escrow_left bigint;
BEGIN
    FOR loan IN SELECT * FROM loans AS l WHERE l.new_escrow_from > 0 AND l.instalments_paid > 0 LOOP
        amounts := '{}';
        balance := loan.amount_minor;
        FOR paid IN SELECT p.* FROM payments AS p JOIN ledger_entries AS e USING (tenant_id, posting_key)
                    WHERE p.tenant_id = loan.tenant_id AND p.loan_id = loan.id ORDER BY e.posted_at LOOP
            covered := 0;
            unmatched := paid.interest_minor + paid.principal_minor;
            WHILE unmatched > 0 AND balance > 0 AND covered < loan.term_months LOOP
                covered := covered + 1;
                interest := (balance * loan.rate_ppm + 6000000) / 12000000;
                principal := CASE WHEN cardinality(amounts) + covered >= loan.term_months THEN balance
                                  ELSE least(loan.payment_minor - interest, balance) END;
                balance := balance - principal;
                unmatched := unmatched - interest - principal;
            END LOOP;
            balance := balance - paid.extra_principal_minor;
            CONTINUE WHEN covered = 0;
            -- One payment may span a change. Its first instalments then have the amount before it, if what is left divides evenly.
            earlier := coalesce(amounts[cardinality(amounts)], 0);
            escrow_left := paid.escrow_minor;
            WHILE covered > 1 AND escrow_left % covered <> 0 AND escrow_left >= earlier LOOP
                amounts := amounts || earlier;
                escrow_left := escrow_left - earlier;
                covered := covered - 1;
            END LOOP;
            newest := escrow_left / covered;
            amounts := amounts || array_fill(newest, ARRAY[covered - 1]) || (escrow_left - newest * (covered - 1));
        END LOOP;
        UPDATE loans SET past_escrow_minor = amounts WHERE tenant_id = loan.tenant_id AND id = loan.id;
    END LOOP;
END $$;
-- +goose StatementEnd

CALL share_by_tenant('loans', 'UPDATE (past_escrow_minor, accrued_on, charged_on, last_payment_on, last_payment_key, revision)');
CALL share_by_tenant('payment_returns', 'SELECT, INSERT, UPDATE (loan_id, returned_on, reason_code)');
CALL share_by_tenant('compliance_cases', 'UPDATE (closed_at, withdrawn)');
CALL share_by_tenant('escrow_sagas', 'UPDATE (awaits_funds)');
