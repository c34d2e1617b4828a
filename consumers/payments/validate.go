package payments

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/payments/internal/paymentsdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// accepted is a payment that has passed the rules which need no loan.
type accepted struct {
	payment
	amount int64
	// keyIsFree says that the transaction has not taken the message's idempotency key, as a refusal must not.
	keyIsFree bool
}

// take commits the work of a stage, or the refusal that the rules or the work come to.
func take(ctx context.Context, horizon servicing.Horizon, m *consumers.Message[payment], work func(accepted, context.Context, *consumers.Tx) error) error {
	p := m.Data
	amount, refused := p.check(horizon)
	if refused == nil {
		p.Amount, p.Currency = number(amount), strings.ToUpper(p.Currency)
		err := m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error { return work(accepted{p, amount, false}, ctx, tx) })
		if errors.Is(err, errPaidOff) { // decided again under the loan's lock, since a return may have opened it meanwhile
			err = m.Refuse(ctx, accepted{p, amount, true}.post)
		}
		if errors.Is(err, ledger.ErrUnknownLoan) {
			return errtype.Permanentf("unknown_loan", "%w; board it or correct loan_id, then redrive", err)
		} else if !errors.As(err, &refused) {
			return err
		}
	}
	return m.Refuse(ctx, func(ctx context.Context, tx *consumers.Tx) error { return p.refuse(ctx, tx, refused) })
}

func validate(ctx context.Context, horizon servicing.Horizon, m *consumers.Message[payment]) error {
	return take(ctx, horizon, m, accepted.receive)
}

func (p accepted) receive(ctx context.Context, tx *consumers.Tx) error {
	loan, err := ledger.Read(ctx, tx, tx.TenantID(), p.LoanID)
	if err != nil {
		return err
	}
	if refused := p.checkAgainst(loan); refused != nil {
		return refused
	}
	if loan.Status == ledger.PaidOff && loan.Precedes(p.receipt().Place) {
		return errPaidOff
	}
	added, err := paymentsdb.New(tx).Receive(ctx, paymentsdb.ReceiveParams{
		TenantID: tx.TenantID(), PostingKey: p.key(), RailReference: p.RailReference, PaymentID: p.PaymentID, LoanID: p.LoanID,
		Type: p.Type, AmountMinor: p.amount, Currency: p.Currency, ReceivedOn: p.ReceivedOn.Time,
	})
	if err != nil {
		return err
	}
	if added == 0 {
		return p.repeat(ctx, tx)
	}
	return servicing.Record(ctx, tx, p.audit("payment.validated", p.LoanID, p.business()), append(p.reports(), p.stage("validated", p.payment))...)
}

// reports tells compliance of a payment that is large enough to count, alone or as one of several.
func (p accepted) reports() []outbox.Event {
	if p.amount < notice.ReportFromMinor {
		return nil
	}
	return []outbox.Event{notice.Payment(p.LoanID, p.key(), p.amount, p.Currency, p.ReceivedOn.String())}
}

// find returns the stored payment with this identity. Its status is empty if there is none.
func (i identity) find(ctx context.Context, tx *consumers.Tx) (paymentsdb.Payment, error) {
	stored, err := paymentsdb.New(tx).Find(ctx, paymentsdb.FindParams{TenantID: tx.TenantID(), PostingKey: i.key()})
	if errors.Is(err, pgx.ErrNoRows) {
		return paymentsdb.Payment{}, nil
	}
	return stored, err
}

func isPosted(stored paymentsdb.Payment) bool {
	return stored.Status == statusPosted || stored.Status == statusDistributed
}

// difference names a business value in which a payment is not the stored one.
func (p payment) difference(stored paymentsdb.Payment) string {
	switch amount, _ := parseAmount(p.Amount); {
	case p.LoanID != stored.LoanID:
		return "loan_id"
	case amount != stored.AmountMinor:
		return "amount_minor"
	case !strings.EqualFold(p.Currency, stored.Currency):
		return "currency"
	case p.Type != stored.Type:
		return "type"
	case !p.ReceivedOn.Equal(stored.ReceivedOn):
		return "received_on"
	default:
		return ""
	}
}

// repeat settles a payment whose key is taken: the same payment is dropped, and another is for a person to look at.
func (p payment) repeat(ctx context.Context, tx *consumers.Tx) error {
	stored, err := p.find(ctx, tx)
	if err != nil {
		return err
	}
	if field := p.difference(stored); field != "" {
		return errtype.Permanentf("key_conflict", "a payment with this rail_reference and payment_id was already taken, with another %s", field)
	}
	return tx.Audit(ctx, p.audit("payment.duplicate", p.LoanID, p.identity))
}
