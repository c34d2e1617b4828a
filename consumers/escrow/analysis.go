package escrow

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/escrow/internal/escrowdb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

type analysisRequest struct {
	LoanID string      `json:"loan_id"`
	First  ledger.Date `json:"first_payment_on"`
	Bills  []bill      `json:"bills"`
}

func (r analysisRequest) firstDay() time.Time { return ledger.Day(r.First.Year(), r.First.Month(), 1) }

// firstInstalment is the number of the one that is due in the first month.
func (r analysisRequest) firstInstalment(loan ledger.Loan) int {
	return monthsBetween(loan.Terms.FirstDue, r.First.Time) + 1
}

// billID is the same in every analysis, so that a bill which was paid is not scheduled again.
func (r analysisRequest) billID(b bill) string {
	return fmt.Sprintf("bill-%.12x", sha256.Sum256([]byte(ledger.Key("bill", r.LoanID, b.PayeeID, b.DueOn.String()))))
}

func (r analysisRequest) check(loan ledger.Loan) error {
	from := r.firstInstalment(loan)
	switch {
	case loan.Status == ledger.PaidOff:
		return errtype.Permanentf("loan_paid_off", "loan %q is paid off, and collects no escrow", loan.ID)
	case from < 1 || from > loan.Terms.Months:
		return errtype.Permanentf("bad_escrow_year", "first_payment_on is outside the term of loan %q", loan.ID)
	case loan.NewEscrowFrom > loan.InstalmentsPaid+1 && loan.NewEscrowFrom < from:
		return errtype.Permanentf("analysis_pending", "loan %q has not yet reached the year of its last analysis; redrive this when it has", loan.ID)
	}
	seen := map[string]bool{}
	for i, b := range r.Bills {
		if month := monthsBetween(r.First.Time, b.DueOn.Time); month < 0 || month >= monthsInYear {
			return errtype.Permanentf("bad_escrow_year", "bills.%d.due_on is not in the twelve months from first_payment_on", i)
		}
		if seen[r.billID(b)] {
			return errtype.Permanentf("bill_twice", "bills.%d has the payee and the day of an earlier one; make them one bill", i)
		}
		seen[r.billID(b)] = true
	}
	return nil
}

// projectedBalance is the balance at the start of the year, if all that is due before it is paid.
func (r analysisRequest) projectedBalance(ctx context.Context, tx *consumers.Tx, loan ledger.Loan) (int64, error) {
	out, err := escrowdb.New(tx).Outflows(ctx, escrowdb.OutflowsParams{TenantID: tx.TenantID(), LoanID: loan.ID, Day: r.firstDay()})
	balance, from := loan.Balances.Escrow-out.StillToGo+out.GoneSince, r.firstInstalment(loan)
	for number := loan.InstalmentsPaid + 1; number < from; number++ {
		balance += loan.EscrowOf(number)
	}
	for number := from; number <= loan.InstalmentsPaid; number++ {
		balance -= loan.EscrowOf(number)
	}
	return balance, err
}

func (r analysisRequest) apply(ctx context.Context, tx *consumers.Tx) error {
	loan, err := ledger.Lock(ctx, tx, r.LoanID)
	if err != nil {
		return err
	}
	if err := r.check(loan); err != nil {
		return err
	}
	projected, err := r.projectedBalance(ctx, tx, loan)
	if err != nil {
		return err
	}
	result := struct {
		analysisRequest
		analysis
	}{r, aggregate(r.firstDay(), r.Bills, projected)}
	encoded, err := json.Marshal(result)
	if err != nil {
		return err
	}
	events, err := r.setMonthly(ctx, tx, loan, result.Monthly)
	return cmp.Or(err, r.schedule(ctx, tx),
		escrowdb.New(tx.Later()).SaveAnalysis(ctx, escrowdb.SaveAnalysisParams{TenantID: tx.TenantID(), LoanID: loan.ID, FirstPaymentOn: r.First.Time, Result: encoded}),
		servicing.Record(ctx, tx, servicing.LoanEntry("escrow.analysed", loan.ID, result),
			append(events, servicing.Event("escrow.analysed", loan.ID, result))...),
	)
}

func (r analysisRequest) schedule(ctx context.Context, tx *consumers.Tx) error {
	later := escrowdb.New(tx.Later())
	err := later.Unschedule(ctx, escrowdb.UnscheduleParams{
		TenantID: tx.TenantID(), LoanID: r.LoanID, FirstDay: r.firstDay(), EndDay: ledger.AddMonths(r.firstDay(), monthsInYear),
	})
	for _, b := range r.Bills {
		err = cmp.Or(err, later.Schedule(ctx, escrowdb.ScheduleParams{
			TenantID: tx.TenantID(), ID: r.billID(b), LoanID: r.LoanID, PayeeID: b.PayeeID, AmountMinor: b.Amount, DueOn: b.DueOn.Time,
		}))
	}
	return err
}

// setMonthly changes the instalments that are not paid yet, and returns the events that tell of it.
func (r analysisRequest) setMonthly(ctx context.Context, tx *consumers.Tx, loan ledger.Loan, monthly int64) ([]outbox.Event, error) {
	next := loan.InstalmentsPaid + 1
	from := max(r.firstInstalment(loan), next)
	if loan.EscrowOf(from) == monthly {
		return nil, nil
	}
	on := ledger.Date{Time: loan.Terms.DueOn(from)}.String()
	events := []outbox.Event{
		notice.EscrowChanged(loan.ID, monthly, loan.Terms.Currency, on).Event(),
		notice.LoanModified(loan.ID, fmt.Sprint("escrow:", on, ":", monthly), on, "an analysis changed the escrow payment"),
	}
	past := make([]int64, from-1)
	for i := range past {
		past[i] = loan.EscrowOf(i + 1)
	}
	return events, escrowdb.New(tx.Later()).SetMonthly(ctx, escrowdb.SetMonthlyParams{
		TenantID: tx.TenantID(), ID: loan.ID, EscrowMinor: loan.EscrowOf(next), NewEscrowMinor: monthly, NewEscrowFrom: int32(from), PastEscrowMinor: past,
	})
}
