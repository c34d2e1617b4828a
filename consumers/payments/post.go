package payments

import (
	"cmp"
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/payments/internal/paymentsdb"
	"github.com/dlqctl/dlqctl/internal/base/fault"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// process applies the rules again: the loan may have changed since validation, and an operator may have edited the message.
func process(ctx context.Context, horizon servicing.Horizon, m *consumers.Message[payment]) error {
	return take(ctx, horizon, m, accepted.post)
}

// processed is the data of payment.processed.
type processed struct {
	payment
	allocation
}

func (p accepted) post(ctx context.Context, tx *consumers.Tx) error {
	loan, posted, err := ledger.LockToPost(ctx, tx, p.LoanID, p.key())
	switch {
	case err != nil:
		return err
	case posted:
		return p.repeat(ctx, tx)
	case loan.Status == ledger.Boarded:
		return fault.Transientf("loan_not_active", "loan %q is boarded but not yet active; see loan.board.completed.q", loan.ID)
	}
	if refused := p.checkAgainst(loan); refused != nil {
		return refused
	}
	if loan, err = p.reverseUnfairFees(ctx, tx, loan); err != nil {
		return err
	}

	a := allocate(loan, p.amount, p.ReceivedOn.Time)
	p.RoutingNumber = ""
	outcome := processed{p.payment, a}
	events := append(p.reports(), p.stage("processed", outcome))
	if a.paysOff(loan) {
		loan.Status, events = ledger.PaidOff, append(events, paidOff(loan, a))
	}
	return cmp.Or(p.store(ctx, tx, loan, a), servicing.Record(ctx, tx, p.audit("payment.posted", loan.ID, outcome), events...))
}

func (p accepted) store(ctx context.Context, tx *consumers.Tx, loan ledger.Loan, a allocation) error {
	later, tenant, on := paymentsdb.New(tx.Later()), tx.TenantID(), p.ReceivedOn.Time
	return cmp.Or(
		ledger.Post(ctx, tx.Later(), tenant, ledger.Entry{Key: p.key(), LoanID: loan.ID, Kind: "payment", On: on, Lines: a.lines(loan, p.amount)}),
		later.Post(ctx, paymentsdb.PostParams{
			TenantID: tenant, PostingKey: p.key(), RailReference: p.RailReference, PaymentID: p.PaymentID, LoanID: loan.ID,
			Type: p.Type, AmountMinor: p.amount, Currency: p.Currency, ReceivedOn: on,
			InterestMinor: a.Interest, PrincipalMinor: a.Principal, ExtraPrincipalMinor: a.ExtraPrincipal, EscrowMinor: a.Escrow,
			FeesMinor: a.Fees, SuspenseMinor: a.Suspense, RefundMinor: a.Refund, DaysLate: int32(a.daysLate(loan, on)),
		}),
		later.AdvanceLoan(ctx, paymentsdb.AdvanceLoanParams{
			TenantID: tenant, ID: loan.ID, Status: loan.Status,
			InstalmentsPaid: int32(loan.InstalmentsPaid + len(a.paid)), DaysPastDue: int32(a.daysPastDue(loan)),
		}),
	)
}

// reverseUnfairFees takes back the late fee of an instalment whose payment came in time, and was only posted late,
// as after a night in a dead-letter queue.
func (p accepted) reverseUnfairFees(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (ledger.Loan, error) {
	if loan.LateFeesThrough <= loan.InstalmentsPaid {
		return loan, nil
	}
	for _, i := range allocate(loan, p.amount, p.ReceivedOn.Time).paid {
		if i.Number > loan.LateFeesThrough || loan.Late(i, p.ReceivedOn.Time) {
			continue
		}
		reversed, err := ledger.Reverse(ctx, tx, tx.TenantID(), loan.LateFeeKey(i))
		if reversed {
			data := struct {
				LoanID     string `json:"loan_id"`
				Instalment int    `json:"instalment"`
			}{loan.ID, i.Number}
			entry := servicing.LoanEntry("late_fee.reversed", loan.ID, data)
			entry.Reason = "payment " + p.PaymentID + " was received within the grace period"
			err = servicing.Record(ctx, tx, entry, servicing.Event("late_fee.reversed", loan.ID, data))
		}
		if err != nil {
			return loan, err
		}
	}
	return ledger.Read(ctx, tx, tx.TenantID(), loan.ID)
}

func paidOff(loan ledger.Loan, a allocation) outbox.Event {
	return servicing.Event("loan.paid_off", loan.ID, struct {
		LoanID string `json:"loan_id"`
		Refund int64  `json:"refund_minor"`
		Escrow int64  `json:"escrow_balance_minor"`
	}{loan.ID, loan.Balances.Refund + a.Refund, loan.Balances.Escrow + a.Escrow})
}
