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
  "description": "A fact to keep. Rules know the types payment, late_payment and loan_modified; any other is only stored.",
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
					return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error { return review(ctx, tx, queue, m) })
				}, nil
			},
		}))
	}
	return handlers
}

func review(ctx context.Context, tx *consumers.Tx, queue string, m *consumers.Message[notice.Compliance]) error {
	f, later := fact{Compliance: m.Data}, compliancedb.New(tx.Later())
	f.on, _ = time.Parse(time.DateOnly, f.On) // the schema has checked it
	// One loan's facts take turns, or three payments at once would each see only itself.
	err := cmp.Or(
		later.LockLoan(ctx, compliancedb.LockLoanParams{TenantID: m.TenantID, LoanID: f.LoanID}),
		later.Store(ctx, compliancedb.StoreParams{
			TenantID: m.TenantID, Queue: queue, MessageID: m.MessageID, Type: f.Type, LoanID: f.LoanID, Reference: f.Reference,
			OccurredOn: f.on, AmountMinor: f.AmountMinor, Data: m.Envelope.Data,
		}),
		f.gather(ctx, tx),
	)
	for _, found := range f.findings() {
		err = cmp.Or(err, found.file(ctx, tx, f.LoanID))
	}
	kept := map[string]string{"loan_id": f.LoanID, "type": f.Type, "reference": f.Reference}
	return cmp.Or(err, servicing.Record(ctx, tx, servicing.LoanEntry("compliance.recorded", f.LoanID, kept), servicing.Event("compliance.recorded", f.LoanID, kept)))
}

// gather reads what the rules need beside the fact itself.
func (f *fact) gather(ctx context.Context, tx *consumers.Tx) (err error) {
	switch f.Type {
	case notice.TypePayment:
		f.near, err = compliancedb.New(tx).Payments(ctx, compliancedb.PaymentsParams{
			TenantID: tx.TenantID(), LoanID: f.LoanID, LeastMinor: notice.ReportFromMinor,
			FirstDay: f.on.AddDate(0, 0, 1-windowDays), LastDay: f.on.AddDate(0, 0, windowDays-1),
		})
	case notice.TypeLatePayment:
		f.hasInvestors, err = compliancedb.New(tx).HasInvestors(ctx, compliancedb.HasInvestorsParams{TenantID: tx.TenantID(), LoanID: f.LoanID})
	}
	return err
}

// file opens a case, or adds to the open one that has some of the evidence.
func (f finding) file(ctx context.Context, tx *consumers.Tx, loanID string) error {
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
	data := struct {
		CaseID int64  `json:"case_id"`
		LoanID string `json:"loan_id"`
		finding
	}{related.ID, loanID, f}
	return cmp.Or(err, servicing.Record(ctx, tx, servicing.LoanEntry(action, loanID, data), servicing.Event(action, loanID, data)))
}
