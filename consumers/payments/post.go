package payments

import (
	"cmp"
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/payments/internal/paymentsdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

// process applies the rules again: the loan may have changed since validation, and an operator may have edited the message.
func process(ctx context.Context, horizon servicing.Horizon, m *consumers.Message[payment]) error {
	return take(ctx, horizon, m, accepted.post)
}

// processed is the data of payment.processed.
type processed struct {
	payment
	ledger.Allocation
}

func (p accepted) receipt() ledger.Receipt {
	return ledger.Receipt{Place: ledger.Place{On: p.ReceivedOn.Time, Key: p.key()}, Amount: p.amount}
}

func (p accepted) post(ctx context.Context, tx *consumers.Tx) error {
	loan, known, err := ledger.LockToPost(ctx, tx, p.LoanID, p.key())
	switch {
	case err != nil:
		return err
	case known.Posted:
		return p.repeat(ctx, tx)
	case loan.Status == ledger.Boarded:
		return errtype.Transientf("loan_not_active", "loan %q is boarded but not yet active; see loan.board.completed.q", loan.ID)
	}
	if refused := p.checkAgainst(loan); refused != nil {
		return refused
	}
	if known.Returned {
		return p.dropReturned(ctx, tx)
	}
	change, err := withPayment(ctx, tx, loan, p.receipt())
	if err != nil {
		return err
	}
	applied := change.applied(p.key())
	if applied.AfterPayoff {
		return p.keepAfterPayoff(ctx, tx)
	}
	p.RoutingNumber = ""
	outcome := processed{p.payment, applied.Allocation}
	return cmp.Or(
		p.store(ctx, tx, statusPosted, applied),
		change.post(ctx, tx, "payment "+p.PaymentID+" was posted after its day"),
		servicing.Record(ctx, tx, p.audit("payment.posted", loan.ID, outcome), append(p.reports(), p.stage("processed", outcome))...),
	)
}

func (p accepted) store(ctx context.Context, tx *consumers.Tx, status string, a ledger.Applied) error {
	return paymentsdb.New(tx.Later()).Post(ctx, paymentsdb.PostParams{
		TenantID: tx.TenantID(), PostingKey: p.key(), RailReference: p.RailReference, PaymentID: p.PaymentID, LoanID: p.LoanID,
		Type: p.Type, AmountMinor: p.amount, Currency: p.Currency, ReceivedOn: p.ReceivedOn.Time, Status: status,
		InterestMinor: a.Interest, PrincipalMinor: a.Principal, ExtraPrincipalMinor: a.ExtraPrincipal, EscrowMinor: a.Escrow,
		FeesMinor: a.Fees, SuspenseMinor: a.Suspense, RefundMinor: a.Refund, DaysLate: int32(a.DaysLate),
	})
}

// keepAfterPayoff refuses the payment but keeps it, since it counts if the payoff is returned.
func (p accepted) keepAfterPayoff(ctx context.Context, tx *consumers.Tx) error {
	if !p.keyIsFree {
		return errPaidOff
	}
	err := cmp.Or(p.store(ctx, tx, statusAfterPayoff, ledger.Applied{}), p.announceRefusal(ctx, tx, errPaidOff))
	for _, report := range p.reports() { // as it would have been, had it overtaken the payoff
		err = cmp.Or(err, tx.Emit(ctx, report))
	}
	return err
}

// dropReturned settles a payment whose return came first.
func (p accepted) dropReturned(ctx context.Context, tx *consumers.Tx) error {
	loanID, err := paymentsdb.New(tx).ReturnedLoan(ctx, paymentsdb.ReturnedLoanParams{TenantID: tx.TenantID(), PostingKey: p.key()})
	if err != nil {
		return err
	} else if loanID != p.LoanID {
		return errtype.Permanentf("key_conflict", "the bank has returned this payment, but for loan %q; correct the payment, or send the return again with the right loan_id", loanID)
	}
	if stored, err := p.find(ctx, tx); err != nil {
		return err
	} else if stored.Status == statusReturned {
		return p.repeat(ctx, tx)
	}
	return cmp.Or(p.store(ctx, tx, statusReturned, ledger.Applied{}), tx.Audit(ctx, p.audit("payment.already_returned", p.LoanID, p.business())))
}
