package cycle

import (
	"cmp"
	"context"
	"strconv"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/cycle/internal/cycledb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// duties each bring a loan up to a day, so that a day which was skipped or comes late does no harm.
// Each returns what it adds to its total of the day.
var duties = map[string]func(task, context.Context, *consumers.Tx, ledger.Loan) (int64, error){
	"accrue_interest": task.accrue,
	"assess_late_fee": task.chargeLateFees,
	"age_delinquency": task.age,
	"disburse_escrow": task.requestBills,
}

// change is the data of a duty's audit entry and event.
type change struct {
	day
	LoanID      string `json:"loan_id"`
	Amount      int64  `json:"amount_minor,omitempty"`
	DaysPastDue *int   `json:"days_past_due,omitempty"`
}

func (t task) record(ctx context.Context, tx *consumers.Tx, action string, c change, events ...outbox.Event) error {
	c.day, c.LoanID = t.day, t.LoanID
	return servicing.Record(ctx, tx, servicing.LoanEntry(action, t.LoanID, c), append(events, servicing.Event(action, t.LoanID, c))...)
}

func (t task) accrue(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (amount int64, err error) {
	before, key := loan.Balances.Interest, []string{t.Date.String()}
	switch {
	case t.Date.After(loan.Ticked.Accrued):
		loan.Ticked.Accrued = t.Date.Time
	case loan.Last.On.After(t.Date.Time): // a later day has overtaken it, but it may still count before a payment
		loan.Revision++
		key = append(key, strconv.Itoa(loan.Revision))
	default:
		return 0, nil
	}
	if loan.Accrue(t.Date.Time); loan.Last.On.After(t.Date.Time) {
		if loan.Balances.Interest, err = ledger.AccruedInterest(ctx, tx, loan); err != nil {
			return 0, err
		}
	}
	amount = loan.Balances.Interest - before
	if err := ledger.Save(ctx, tx, loan); err != nil || amount == 0 {
		return 0, err
	}
	return amount, cmp.Or(
		ledger.Post(ctx, tx.Later(), tx.TenantID(), ledger.Accrual(loan.ID, t.Date.Time, amount, key...)),
		t.record(ctx, tx, "interest.accrued", change{Amount: amount}),
	)
}

func (t task) chargeLateFees(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (int64, error) {
	if !t.Date.After(loan.Ticked.Charged) {
		return 0, nil
	}
	before := loan.Balances.Fees
	loan.Ticked.Charged = t.Date.Time
	fees := loan.Charge(t.Date.Time)
	return loan.Balances.Fees - before, cmp.Or(ledger.Save(ctx, tx, loan), servicing.PostFees(ctx, tx, loan, fees))
}

func (t task) age(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (delinquent int64, err error) {
	before, days := loan.DaysPastDue, loan.PastDue(t.Date.Time)
	if delinquent = int64(min(days, 1)); !t.Date.After(loan.Ticked.Aged) {
		return delinquent, nil
	}
	loan.Ticked.Aged, loan.DaysPastDue = t.Date.Time, days
	if err := ledger.Save(ctx, tx, loan); err != nil || days == before {
		return delinquent, err
	}
	return delinquent, t.record(ctx, tx, "loan.aged", change{DaysPastDue: &days})
}

func (t task) requestBills(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (total int64, err error) {
	if loan.Status != ledger.Active {
		return 0, nil
	}
	bills, err := cycledb.New(tx).RequestDueBills(ctx, cycledb.RequestDueBillsParams{
		TenantID: tx.TenantID(), LoanID: loan.ID, Day: t.Date.Time, EscrowMinor: loan.Balances.Escrow,
	})
	if err != nil || len(bills) == 0 {
		return 0, err
	}
	var requests []outbox.Event
	for _, bill := range bills {
		total += bill.AmountMinor
		requests = append(requests, servicing.Disbursement{ID: bill.ID, LoanID: loan.ID, PayeeID: bill.PayeeID, Amount: bill.AmountMinor}.Request())
	}
	return total, t.record(ctx, tx, "escrow.bills_due", change{Amount: total}, requests...)
}
