// Package compliance keeps the facts that other domains report, and opens a case where a rule finds one.
// It imports consumers and internal packages.
package compliance

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/compliance/internal/compliancedb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
)

const schema = `{
  "description": "A fact to keep. Rules know the types payment, late_payment, payment_corrected, loan_modified and disbursement; any other is only stored.",
  "type": "object",
  "required": ["type", "loan_id", "reference", "on"],
  "properties": {
    "type": {"type": "string", "pattern": "^[a-z_]{1,64}$"},
    "loan_id": {` + servicing.Name + `},
    "reference": {"type": "string", "minLength": 1, "maxLength": 500, "pattern": "^[^\\x00-\\x1f]*$", "description": "The same fact, reported twice, counts once."},
    "on": {` + servicing.Date + `},
    "amount_minor": {` + servicing.AmountOrZero + `},
    "currency": {"type": "string", "maxLength": 3},
    "days_late": {"type": "integer", "minimum": 0, "maximum": 100000},
    "investor_ids": {"type": "array", "maxItems": 100, "items": {` + servicing.Name + `}},
    "detail": {"type": "string", "maxLength": 2000}
  }
}`

var queues = []struct{ kind, example string }{
	{"regulatory", `{"type": "payment", "loan_id": "LN-100001", "reference": "payment:123456780000001:PAY-1001", "on": "2025-01-01",
 "amount_minor": 1200000, "currency": "USD"}`},
	{"investor", `{"type": "late_payment", "loan_id": "LN-100001", "reference": "payment:123456780000001:PAY-1001", "on": "2025-02-20",
 "days_late": 19, "investor_ids": ["INV-A"]}`},
	{"internal", `{"type": "loan_modified", "loan_id": "LN-100001", "reference": "escrow:2025-07-01", "on": "2025-07-01",
 "detail": "an analysis changed the escrow payment"}`},
}

// Handlers returns the consumers of the three queues. Every rule applies on each.
func Handlers() (handlers []consumers.Handler) {
	for _, q := range queues {
		queue := "compliance." + q.kind
		handlers = append(handlers, consumers.New(consumers.Spec[notice.Compliance]{
			Queue: queue, Contracts: []*consumers.Contract{{Name: notice.ComplianceSchema, Schema: schema, Example: q.example}},
			Open: func(consumers.Resources) (consumers.HandleFunc[notice.Compliance], error) {
				return func(ctx context.Context, m *consumers.Message[notice.Compliance]) error {
					return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error { return recordAndApplyRules(ctx, tx, queue, m) })
				}, nil
			},
		}))
	}
	return handlers
}

func recordAndApplyRules(ctx context.Context, tx *consumers.Tx, queue string, m *consumers.Message[notice.Compliance]) error {
	f, later := fact{Compliance: m.Data}, compliancedb.New(tx.Later())
	f.on, _ = time.Parse(time.DateOnly, f.On) // the schema has checked it
	// The lock lets one fact of a loan through at a time. Otherwise three payments at once would each see only itself.
	err := cmp.Or(
		later.LockLoan(ctx, compliancedb.LockLoanParams{TenantID: m.TenantID, LoanID: f.LoanID}),
		later.Store(ctx, compliancedb.StoreParams{
			TenantID: m.TenantID, Queue: queue, MessageID: m.MessageID, Type: f.Type, LoanID: f.LoanID, Reference: f.Reference,
			OccurredOn: f.on, AmountMinor: f.AmountMinor, Data: m.Envelope.Data,
		}),
		f.loadRuleInputs(ctx, tx),
	)
	err = cmp.Or(err, f.withdrawCases(ctx, tx), f.openCases(ctx, tx))
	recorded := map[string]string{"loan_id": f.LoanID, "type": f.Type, "reference": f.Reference}
	return cmp.Or(err, servicing.Record(ctx, tx, servicing.LoanEntry("compliance.recorded", f.LoanID, recorded), servicing.Event("compliance.recorded", f.LoanID, recorded)))
}

// loadRuleInputs reads what the rules need beside the fact itself.
func (f *fact) loadRuleInputs(ctx context.Context, tx *consumers.Tx) (err error) {
	queries, tenant := compliancedb.New(tx), tx.TenantID()
	switch f.Type {
	case notice.TypePayment:
		f.nearbyPayments, err = queries.Payments(ctx, compliancedb.PaymentsParams{
			TenantID: tenant, LoanID: f.LoanID, LeastMinor: notice.ReportFromMinor,
			FirstDay: f.on.AddDate(0, 0, 1-windowDays), LastDay: f.on.AddDate(0, 0, windowDays-1),
		})
	case notice.TypeLatePayment, notice.TypePaymentCorrected:
		f.hasInvestors, err = queries.HasInvestors(ctx, compliancedb.HasInvestorsParams{TenantID: tenant, LoanID: f.LoanID})
	case notice.TypeDisbursement:
		f.unpaid, err = queries.Unpaid(ctx, compliancedb.UnpaidParams{TenantID: tenant, ID: f.Reference, LoanID: f.LoanID})
		return err
	default:
		return nil
	}
	if err == nil {
		f.booked, err = queries.Booked(ctx, compliancedb.BookedParams{TenantID: tenant, Reference: f.Reference, LoanID: f.LoanID})
	}
	return err
}

func (f fact) openCases(ctx context.Context, tx *consumers.Tx) (err error) {
	for _, found := range f.findings() {
		err = cmp.Or(err, found.openOrExtendCase(ctx, tx, f.LoanID))
	}
	return err
}

// withdrawCases closes the cases whose evidence no longer holds. The other payments of a closed case of repeated payments
// may still be enough for a new one.
func (f fact) withdrawCases(ctx context.Context, tx *consumers.Tx) error {
	rules, queries := f.clearedRules(), compliancedb.New(tx)
	if len(rules) == 0 {
		return nil
	}
	cases, err := queries.Withdraw(ctx, compliancedb.WithdrawParams{TenantID: tx.TenantID(), LoanID: f.LoanID, Rules: rules, Reference: f.Reference})
	var others []string
	for _, c := range cases {
		if c.Rule == ruleRepeated {
			others = append(others, c.Evidence...)
		}
		err = cmp.Or(err, finding{c.Rule, c.Evidence}.record(ctx, tx, "compliance.case_withdrawn", f.LoanID, c.ID))
	}
	if err != nil || len(others) == 0 {
		return err
	}
	reports, err := queries.Reported(ctx, compliancedb.ReportedParams{TenantID: tx.TenantID(), LoanID: f.LoanID, Refs: others})
	for _, r := range reports {
		other := fact{Compliance: notice.Compliance{Type: notice.TypePayment, LoanID: f.LoanID, Reference: r.Reference}, on: r.OccurredOn}
		if err = cmp.Or(err, other.loadRuleInputs(ctx, tx)); err == nil {
			err = other.openCases(ctx, tx)
		}
	}
	return err
}

// openOrExtendCase opens a case, or adds to the open one that has some of the evidence.
func (f finding) openOrExtendCase(ctx context.Context, tx *consumers.Tx, loanID string) error {
	queries, action := compliancedb.New(tx), "compliance.case_extended"
	related, err := queries.Related(ctx, compliancedb.RelatedParams{TenantID: tx.TenantID(), LoanID: loanID, Rule: f.Rule, Evidence: f.Evidence})
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		action = "compliance.case_opened"
		related.ID, err = queries.OpenCase(ctx, compliancedb.OpenCaseParams{TenantID: tx.TenantID(), LoanID: loanID, Rule: f.Rule, Evidence: f.Evidence})
	case err != nil || related.Complete:
		return err
	default:
		f.Evidence = distinct(append(related.Evidence, f.Evidence...))
		err = queries.SetEvidence(ctx, compliancedb.SetEvidenceParams{TenantID: tx.TenantID(), ID: related.ID, Evidence: f.Evidence})
	}
	return cmp.Or(err, f.record(ctx, tx, action, loanID, related.ID))
}

func (f finding) record(ctx context.Context, tx *consumers.Tx, action, loanID string, caseID int64) error {
	data := struct {
		CaseID int64  `json:"case_id"`
		LoanID string `json:"loan_id"`
		finding
	}{caseID, loanID, f}
	return servicing.Record(ctx, tx, servicing.LoanEntry(action, loanID, data), servicing.Event(action, loanID, data))
}
