package cycle

import (
	"cmp"
	"context"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/cycle/internal/cycledb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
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
	Instalment  int    `json:"instalment,omitempty"`
	DaysPastDue *int   `json:"days_past_due,omitempty"`
}

func (t task) record(ctx context.Context, tx *consumers.Tx, action string, c change, events ...outbox.Event) error {
	c.day, c.LoanID = t.day, t.LoanID
	return servicing.Record(ctx, tx, servicing.LoanEntry(action, t.LoanID, c), append(events, servicing.Event(action, t.LoanID, c))...)
}

// days360 counts as if every month had 30 days.
func days360(from, to time.Time) int {
	return 360*(to.Year()-from.Year()) + 30*int(to.Month()-from.Month()) + min(to.Day(), 30) - min(from.Day(), 30)
}

// earned is the interest of the unpaid instalments up to a day. Each is rounded once, so a month's days add up to it.
func earned(loan ledger.Loan, on time.Time) (total int64) {
	for i := range loan.Unpaid() {
		if i.DueOn.After(on) {
			days := min(max(days360(loan.Terms.DueOn(i.Number-1), on), 0), 30)
			return total + ledger.Portion(i.Interest, int64(days), 30)
		}
		total += i.Interest
	}
	return total
}

func (t task) accrue(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (int64, error) {
	amount := earned(loan, t.Date.Time) - loan.Balances.Interest
	if amount <= 0 {
		return 0, nil
	}
	key := ledger.Key("accrual", loan.ID, t.Date.String())
	if _, posted, err := ledger.Find(ctx, tx, tx.TenantID(), key); err != nil || posted {
		return 0, err
	}
	return amount, cmp.Or(
		ledger.Post(ctx, tx.Later(), tx.TenantID(), ledger.Entry{
			Key: key, LoanID: loan.ID, Kind: "accrual", On: t.Date.Time, Lines: ledger.Lines{InterestReceivable: amount, InterestIncome: -amount},
		}),
		t.record(ctx, tx, "interest.accrued", change{Amount: amount}),
	)
}

func (t task) chargeLateFees(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (total int64, err error) {
	for i := range loan.Unpaid() {
		if !loan.Late(i, t.Date.Time) {
			break
		}
		fee := ledger.Portion(i.Interest+i.Principal, loan.Terms.LateFeeRate, ledger.Whole)
		if i.Number <= loan.LateFeesThrough || fee == 0 {
			continue
		}
		total += fee
		err = cmp.Or(err,
			ledger.Post(ctx, tx.Later(), tx.TenantID(), ledger.Entry{
				Key: loan.LateFeeKey(i), LoanID: loan.ID, Kind: "late_fee", On: t.Date.Time, Lines: ledger.Lines{FeesReceivable: fee, FeeIncome: -fee},
			}),
			cycledb.New(tx.Later()).ChargedThrough(ctx, cycledb.ChargedThroughParams{TenantID: tx.TenantID(), ID: loan.ID, Instalment: int32(i.Number)}),
			t.record(ctx, tx, "late_fee.assessed", change{Amount: fee, Instalment: i.Number},
				notice.LateFee(loan.ID, fee, loan.Terms.Currency, ledger.Date{Time: i.DueOn}.String()).Event()),
		)
	}
	return total, err
}

func (t task) age(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (delinquent int64, err error) {
	var days int
	if oldest, unpaid := loan.Next(); unpaid {
		days = max(0, ledger.DaysBetween(oldest.DueOn, t.Date.Time))
	}
	delinquent = int64(min(days, 1))
	if days == loan.DaysPastDue {
		return delinquent, nil
	}
	aged, err := cycledb.New(tx).Age(ctx, cycledb.AgeParams{TenantID: tx.TenantID(), ID: loan.ID, Day: t.Date.Time, DaysPastDue: int32(days)})
	if err != nil || aged == 0 {
		return delinquent, err
	}
	return delinquent, t.record(ctx, tx, "loan.aged", change{DaysPastDue: &days})
}

func (t task) requestBills(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (total int64, err error) {
	bills, err := cycledb.New(tx).RequestDueBills(ctx, cycledb.RequestDueBillsParams{TenantID: tx.TenantID(), LoanID: loan.ID, Day: t.Date.Time})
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
