package payments

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/payments/internal/paymentsdb"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// failure is the data of payment.failed.
type failure struct {
	identity
	LoanID     string `json:"loan_id"`
	Amount     string `json:"amount"`
	Currency   string `json:"currency"`
	ReasonCode string `json:"reason_code"`
	Reason     string `json:"reason"`
}

func (p payment) refuse(ctx context.Context, tx *consumers.Tx, refused *refusal) error {
	stored, err := p.find(ctx, tx)
	if err != nil {
		return err
	}
	// A spoiled copy of a posted payment must not tell the borrower that it failed.
	if isPosted(stored) {
		return p.repeat(ctx, tx)
	}
	if p.difference(stored) == "" {
		if err := paymentsdb.New(tx.Later()).Refuse(ctx, paymentsdb.RefuseParams{TenantID: tx.TenantID(), PostingKey: p.key()}); err != nil {
			return err
		}
	}
	return p.announceRefusal(ctx, tx, refused)
}

// refuseUnknownLoan records the refusal of a payment that is dead-lettered too, so that it can be redriven once its loan is boarded.
func refuseUnknownLoan(ctx context.Context, tx *consumers.Tx, p payment, failed consumers.Failure) error {
	if failed.Type != "unknown_loan" {
		return nil
	}
	return p.refuse(ctx, tx, &refusal{"unknown_loan", "the loan is not known"})
}

func (p payment) announceRefusal(ctx context.Context, tx *consumers.Tx, refused *refusal) error {
	f := failure{p.identity, p.LoanID, safetext.Cut(string(p.Amount), maxAmountLength), p.Currency, refused.code, refused.text}
	event, entry := p.stage("failed", f), p.audit("payment.refused", p.LoanID, f)
	event.IdempotencyKey, entry.Reason = "", f.Reason // one payment may be refused again, for another reason
	return servicing.Record(ctx, tx, entry, event)
}

func (f failure) record(ctx context.Context, tx *consumers.Tx) error {
	added, err := paymentsdb.New(tx).AddFailure(ctx, paymentsdb.AddFailureParams{
		TenantID: tx.TenantID(), PostingKey: f.key(), LoanID: f.LoanID, Amount: f.Amount, ReasonCode: f.ReasonCode, Reason: f.Reason,
	})
	if err != nil || added == 0 {
		return err
	}
	stored, err := f.find(ctx, tx)
	if err != nil {
		return err
	}
	events := []outbox.Event{servicing.Event("payment.refused", f.LoanID, f)}
	if !isPosted(stored) { // or a corrected copy has overtaken its refusal
		events = append(events, f.notice().Event())
	}
	entry := f.audit("payment.failure_recorded", f.LoanID, f)
	entry.Reason = f.Reason
	return servicing.Record(ctx, tx, entry, events...)
}

func (f failure) notice() notice.Notice {
	amount, refused := parseAmount(json.Number(f.Amount))
	n := notice.PaymentFailed(f.LoanID, amount, f.Currency, f.Reason)
	if refused != nil {
		n.Text = fmt.Sprintf("We could not accept a payment for loan %s: %s.", f.LoanID, f.Reason)
	}
	return n
}
