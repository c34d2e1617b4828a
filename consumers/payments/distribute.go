package payments

import (
	"cmp"
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/payments/internal/paymentsdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

type distributed struct {
	identity
	LoanID     string      `json:"loan_id"`
	Amount     int64       `json:"amount_minor"`
	Currency   string      `json:"currency"`
	ReceivedOn ledger.Date `json:"received_on"`
}

func (i identity) distribute(ctx context.Context, tx *consumers.Tx) error {
	row, err := paymentsdb.New(tx).Distribute(ctx, paymentsdb.DistributeParams{TenantID: tx.TenantID(), PostingKey: i.key()})
	if errors.Is(err, pgx.ErrNoRows) {
		return i.requireDistributed(ctx, tx)
	} else if err != nil {
		return err
	}
	data := distributed{i, row.LoanID, row.AmountMinor, row.Currency, ledger.Date{Time: row.ReceivedOn}}
	events := []outbox.Event{servicing.Event("payment.distributed", row.LoanID, data)}
	if row.EarnedMinor > 0 {
		events = append(events, i.calculation(row.LoanID, row.InvestorPriority))
	}
	if row.DaysLate > 0 && row.InvestorPriority != "" {
		report, err := data.late(ctx, tx, int(row.DaysLate))
		if err != nil {
			return err
		}
		events = append(events, report)
	}
	return servicing.Record(ctx, tx, i.audit("payment.distributed", row.LoanID, data), events...)
}

// calculation asks for the investors' shares of a payment to be brought in line with the books.
func (i identity) calculation(loanID, priority string) outbox.Event {
	// Nobody outside waits for a loan with no investors.
	return servicing.To("investor.direct", cmp.Or(priority, "p1"), "investor.calc.requested", loanID, i)
}

func (i identity) requireDistributed(ctx context.Context, tx *consumers.Tx) error {
	stored, err := i.find(ctx, tx)
	switch {
	case err != nil || stored.Status == statusDistributed || stored.Status == statusReturned || stored.Status == statusAfterPayoff:
		return err
	case stored.Status == "":
		return errtype.Permanentf("unknown_payment", "this tenant has no payment with that rail_reference and payment_id")
	default:
		return errtype.Transientf("payment_not_posted", "the payment is not posted yet; see payments.processing")
	}
}

func (d distributed) late(ctx context.Context, tx *consumers.Tx, days int) (outbox.Event, error) {
	investors, err := ledger.Investors(ctx, tx, tx.TenantID(), d.LoanID)
	ids := make([]string, len(investors))
	for n, investor := range investors {
		ids[n] = investor.ID
	}
	return notice.LatePayment(d.LoanID, d.key(), d.ReceivedOn.String(), days, ids), err
}
