package payments

import (
	"cmp"
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/payments/internal/paymentsdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// returned is the data of payment.returned.
type returned struct {
	identity
	LoanID     string      `json:"loan_id"`
	ReturnedOn ledger.Date `json:"returned_on"`
	ReasonCode string      `json:"reason_code"`
}

// business lets a second notice of one return differ in its day and its code.
func (r returned) business() any { return [2]string{r.key(), r.LoanID} }

// undo makes the books as if the payment had never come, whether or not it has.
func (r returned) undo(ctx context.Context, tx *consumers.Tx) error {
	loan, err := ledger.Lock(ctx, tx, r.LoanID)
	if err != nil {
		return err
	}
	stored, err := r.find(ctx, tx)
	if err != nil {
		return err
	}
	if stored.Status == statusRefused {
		stored = paymentsdb.Payment{}
	} else if stored.Status != "" && stored.LoanID != r.LoanID {
		return errtype.Permanentf("key_conflict", "the payment with this rail_reference and payment_id was for loan %q; correct loan_id, and redrive", stored.LoanID)
	}
	added, err := paymentsdb.New(tx).AddReturn(ctx, paymentsdb.AddReturnParams{
		TenantID: tx.TenantID(), PostingKey: r.key(), LoanID: r.LoanID, ReturnedOn: r.ReturnedOn.Time, ReasonCode: r.ReasonCode,
	})
	if err != nil {
		return err
	} else if added == 0 {
		return tx.Audit(ctx, r.audit("payment.return_duplicate", r.LoanID, r))
	}

	events := []outbox.Event{
		servicing.Event("payment.reversed", r.LoanID, r),
		notice.PaymentReturned(r.LoanID, stored.AmountMinor, loan.Terms.Currency, r.ReturnedOn.String()).Event(),
		notice.PaymentCorrected(r.LoanID, r.key(), r.ReturnedOn.String()),
	}
	if isPosted(stored) {
		change, err := replay(ctx, tx, loan, r.key())
		if err != nil {
			return err
		}
		if err := change.post(ctx, tx, "payment "+r.PaymentID+" was returned"); err != nil {
			return err
		}
		events = append(events, r.calculation(r.LoanID, loan.InvestorPriority))
	}
	if isPosted(stored) || stored.Status == statusAfterPayoff {
		err = paymentsdb.New(tx.Later()).MarkReturned(ctx, paymentsdb.MarkReturnedParams{TenantID: tx.TenantID(), PostingKey: r.key()})
	}
	return cmp.Or(err, servicing.Record(ctx, tx, r.audit("payment.returned", r.LoanID, r), events...))
}
