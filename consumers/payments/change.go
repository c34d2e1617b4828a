package payments

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/payments/internal/paymentsdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// change is the difference between a loan's books and the position that its history comes to.
type change struct {
	before ledger.Loan
	ledger.Position
	// What the books have of the payments and fees that were worked out again. Both are empty for a payment in order.
	booked []ledger.Booked
	fees   []ledger.BookedFee
	// arrived is the key of the payment that the message is about.
	arrived string
}

// withPayment reads the history only where it must, so that a payment in order costs the same at any age of its loan.
func withPayment(ctx context.Context, tx *consumers.Tx, loan ledger.Loan, r ledger.Receipt) (c change, err error) {
	if !loan.Precedes(r.Place) {
		return replay(ctx, tx, loan, r.Key, r)
	}
	position, exact := loan.Append(r)
	if !exact {
		position.Loan.Balances.Interest, err = ledger.AccruedInterest(ctx, tx, loan, r)
	}
	return change{before: loan, Position: position}, err
}

// replay works out the loan's history without the payment of one key, and with any others.
func replay(ctx context.Context, tx *consumers.Tx, loan ledger.Loan, without string, with ...ledger.Receipt) (c change, err error) {
	c.before, c.arrived = loan, without
	if c.booked, err = ledger.History(ctx, tx, tx.TenantID(), loan.ID); err != nil {
		return c, err
	}
	if c.fees, err = ledger.BookedFees(ctx, tx, tx.TenantID(), loan.ID); err != nil {
		return c, err
	}
	if loan.Status == ledger.PaidOff { // ticks pass it over, and it may open again
		latest, err := ledger.LatestTick(ctx, tx)
		if err != nil {
			return c, err
		}
		loan.Ticked.Reach(latest)
	}
	loan.Revision++
	others := slices.DeleteFunc(ledger.Receipts(c.booked), func(r ledger.Receipt) bool { return r.Key == without })
	c.Position, err = ledger.ReplayWithTicks(ctx, tx, loan, append(others, with...))
	if err == nil && loan.ClosedByFirstRules && c.Loan.Status != ledger.PaidOff {
		err = errtype.Permanentf("loan_stays_closed", "this would open loan %q again, which an earlier release closed; settle it with the borrower by hand", loan.ID)
	}
	return c, err
}

func (c change) applied(key string) ledger.Applied {
	return c.Payments[slices.IndexFunc(c.Payments, func(a ledger.Applied) bool { return a.Key == key })]
}

// post makes the books those of the position, by new entries only.
func (c change) post(ctx context.Context, tx *consumers.Tx, reason string) error {
	return cmp.Or(
		c.postPayments(ctx, tx),
		c.postFees(ctx, tx, reason),
		c.postInterest(ctx, tx),
		ledger.Save(ctx, tx, c.Loan),
		c.announceStatus(ctx, tx, reason),
	)
}

// postPayments leaves alone the payments before the first difference. It reverses the rest from the newest back, so
// that every balance on the way is one that the loan has had.
func (c change) postPayments(ctx context.Context, tx *consumers.Tx) (err error) {
	was := make(map[string]ledger.Booked, len(c.booked))
	for _, b := range c.booked {
		was[b.Key] = b
	}
	counted := slices.DeleteFunc(slices.Clone(c.booked), func(b ledger.Booked) bool { return b.AfterPayoff })
	kept := 0
	for kept < min(len(counted), len(c.Payments)) && counted[kept].Key == c.Payments[kept].Key && same(counted[kept], c.Payments[kept]) {
		kept++
	}
	for _, b := range slices.Backward(counted[kept:]) {
		_, reverseErr := ledger.Reverse(ctx, tx.Later(), tx.TenantID(), b.EntryKey())
		err = cmp.Or(err, reverseErr)
	}
	for _, a := range c.Payments[kept:] {
		b := was[a.Key]
		entry, revision := ledger.Entry{Key: a.Key, LoanID: c.Loan.ID, Kind: "payment", On: a.On, Lines: a.Lines}, 0
		if b.Entered {
			revision = c.Loan.Revision
			entry.Key, entry.Kind = ledger.PaymentEntryKey(a.Key, revision), "reapplied"
		}
		if !a.AfterPayoff {
			err = cmp.Or(err, ledger.Post(ctx, tx.Later(), tx.TenantID(), entry))
		}
		// The payment that has just come is its handler's to store, even if it was kept after a payoff before.
		if b.Key != "" && a.Key != c.arrived && (!a.AfterPayoff || !b.AfterPayoff) {
			err = cmp.Or(err, c.reapply(ctx, tx, b, a, revision))
		}
	}
	return err
}

func same(b ledger.Booked, a ledger.Applied) bool {
	return b.Parts == a.Parts && b.DaysLate == a.DaysLate && b.AfterPayoff == a.AfterPayoff
}

// reapplied is the data of payment.reapplied.
type reapplied struct {
	identity
	LoanID string `json:"loan_id"`
	ledger.Parts
	DaysLate    int  `json:"days_late"`
	AfterPayoff bool `json:"after_payoff"`
}

// reapply stores a payment's new parts, and has investors, compliance and the borrower follow them.
func (c change) reapply(ctx context.Context, tx *consumers.Tx, was ledger.Booked, now ledger.Applied, revision int) error {
	err := paymentsdb.New(tx.Later()).Reapply(ctx, paymentsdb.ReapplyParams{
		TenantID: tx.TenantID(), PostingKey: now.Key, AfterPayoff: now.AfterPayoff, Revision: int32(revision),
		InterestMinor: now.Interest, PrincipalMinor: now.Principal, ExtraPrincipalMinor: now.ExtraPrincipal, EscrowMinor: now.Escrow,
		FeesMinor: now.Fees, SuspenseMinor: now.Suspense, RefundMinor: now.Refund, DaysLate: int32(now.DaysLate),
	})
	if err != nil {
		return err
	}
	loan := c.Loan
	p := accepted{amount: now.Amount, payment: payment{
		identity: identity{was.PaymentID, was.RailReference}, LoanID: loan.ID, Type: was.Type,
		Amount: number(now.Amount), Currency: loan.Terms.Currency, ReceivedOn: ledger.Date{Time: now.On},
	}}
	if same(was, now) { // its servicing fee is no part, and may still have moved by a cent
		return tx.Emit(ctx, p.calculation(loan.ID, loan.InvestorPriority))
	}
	data := reapplied{p.identity, loan.ID, now.Parts, now.DaysLate, now.AfterPayoff}
	events := []outbox.Event{servicing.Event("payment.reapplied", loan.ID, data), p.calculation(loan.ID, loan.InvestorPriority)}
	if was.DaysLate != now.DaysLate || was.AfterPayoff != now.AfterPayoff {
		events = append(events, notice.PaymentCorrected(loan.ID, now.Key, p.ReceivedOn.String()))
	}
	if now.AfterPayoff {
		err = p.announceRefusal(ctx, tx, errPaidOff)
	}
	entry := p.audit("payment.reapplied", loan.ID, data)
	entry.Old = reapplied{p.identity, loan.ID, was.Parts, was.DaysLate, was.AfterPayoff}
	return cmp.Or(err, servicing.Record(ctx, tx, entry, events...))
}

func (c change) postFees(ctx context.Context, tx *consumers.Tx, reason string) (err error) {
	loan, missing := c.Loan, slices.Clone(c.Fees)
	for _, booked := range c.fees {
		if at := slices.IndexFunc(missing, func(f ledger.Fee) bool { return f.Instalment == booked.Instalment && f.Amount == booked.Amount }); at >= 0 {
			missing = slices.Delete(missing, at, at+1)
			continue
		}
		data := struct {
			LoanID     string `json:"loan_id"`
			Instalment int    `json:"instalment"`
		}{loan.ID, booked.Instalment}
		entry, due := servicing.LoanEntry("late_fee.reversed", loan.ID, data), ledger.Date{Time: loan.Terms.DueOn(booked.Instalment)}
		entry.Reason = reason
		_, reverseErr := ledger.Reverse(ctx, tx.Later(), tx.TenantID(), booked.Key)
		err = cmp.Or(err, reverseErr, servicing.Record(ctx, tx, entry, servicing.Event("late_fee.reversed", loan.ID, data),
			notice.LateFeeReversed(loan.ID, booked.Amount, loan.Terms.Currency, due.String()).Event()))
	}
	return cmp.Or(err, servicing.PostFees(ctx, tx, loan, missing))
}

// postInterest corrects what has accrued, where the payments have changed what the days ticked have earned.
func (c change) postInterest(ctx context.Context, tx *consumers.Tx) error {
	booked := c.before.Balances.Interest
	if c.Loan.Revision == c.before.Revision {
		booked += c.Payments[0].Lines.InterestReceivable
	} else if now, err := ledger.Read(ctx, tx, tx.TenantID(), c.Loan.ID); err == nil {
		booked = now.Balances.Interest
	} else {
		return err
	}
	amount := c.Loan.Balances.Interest - booked
	if amount == 0 {
		return nil
	}
	on := c.Loan.Ticked.Accrued
	if on.IsZero() {
		on = ledger.Today()
	}
	return ledger.Post(ctx, tx.Later(), tx.TenantID(), ledger.Accrual(c.Loan.ID, on, amount, strconv.Itoa(c.Loan.Revision), c.Loan.Last.Key))
}

// announceStatus tells of a loan that is paid off, or no longer is, or has more or less to give back than before.
func (c change) announceStatus(ctx context.Context, tx *consumers.Tx, reason string) error {
	if c.before.Status != ledger.PaidOff && c.Loan.Status != ledger.PaidOff {
		return nil
	}
	loan, err := ledger.Read(ctx, tx, tx.TenantID(), c.Loan.ID)
	if err != nil {
		return err
	}
	data := struct {
		LoanID string `json:"loan_id"`
		Refund int64  `json:"refund_minor"`
		Escrow int64  `json:"escrow_balance_minor"`
	}{loan.ID, loan.Balances.Refund, loan.Balances.Escrow}
	told := notice.PaidOff(loan.ID, data.Refund+data.Escrow, loan.Terms.Currency).Event()
	switch {
	case loan.Status != ledger.PaidOff:
		entry := servicing.LoanEntry("loan.reopened", loan.ID, data)
		entry.Reason = reason
		return servicing.Record(ctx, tx, entry, servicing.Event("loan.reopened", loan.ID, data))
	case c.before.Status != ledger.PaidOff:
		return servicing.Record(ctx, tx, servicing.LoanEntry("loan.paid_off", loan.ID, data), servicing.Event("loan.paid_off", loan.ID, data), told)
	case loan.Balances != c.before.Balances:
		return servicing.Record(ctx, tx, servicing.LoanEntry("loan.refund_changed", loan.ID, data), servicing.Event("loan.refund_changed", loan.ID, data), told)
	default:
		return nil
	}
}
