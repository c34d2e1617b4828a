// Package boarding turns a loan candidate into a loan with a schedule and opening entries, and then activates it.
// It imports consumers and internal packages.
package boarding

import (
	"cmp"
	"context"
	"slices"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/boarding/internal/boardingdb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
)

// Handlers returns the consumers of the request and of its completion.
func Handlers() []consumers.Handler {
	return []consumers.Handler{
		consumers.New(consumers.Spec[request]{Queue: "loan.board.request.q", Contracts: requestContract(), Open: servicing.InOneCommit(request.board)}),
		consumers.New(consumers.Spec[completed]{
			Queue: "loan.board.completed.q", Contracts: completedContract(), Open: servicing.InOneCommit(completed.activate),
		}),
	}
}

type completed struct {
	LoanID string `json:"loan_id"`
}

// summary is what events and audit entries say of a loan. It has no personal data.
type summary struct {
	LoanID   string      `json:"loan_id"`
	Amount   int64       `json:"amount_minor"`
	Currency string      `json:"currency"`
	Rate     int64       `json:"rate_ppm"`
	Months   int         `json:"term_months"`
	FirstDue ledger.Date `json:"first_due_on"`
	Payment  int64       `json:"payment_minor"`
	Escrow   int64       `json:"escrow_minor"`
	Balance  int64       `json:"current_balance_minor"`
	NextDue  ledger.Date `json:"next_due_on"`
}

func summarise(loan ledger.Loan) summary {
	t := loan.Terms
	return summary{
		loan.ID, t.Amount, t.Currency, t.Rate, t.Months, ledger.Date{Time: t.FirstDue}, loan.Payment, t.Escrow,
		loan.Balances.Principal, ledger.Date{Time: t.DueOn(loan.InstalmentsPaid + 1)},
	}
}

func (r request) board(ctx context.Context, tx *consumers.Tx) error {
	c, err := r.lockCandidate(ctx, tx)
	if err != nil {
		return err
	}
	opening, err := r.opening(c)
	if err != nil {
		return err
	}
	if opened, err := ledger.Open(ctx, tx, tx.TenantID(), ledger.Boarded, opening); err != nil {
		return err
	} else if !opened {
		return r.checkAlreadyBoarded(ctx, tx, opening)
	}
	conflicts, err := boardingdb.New(tx).OpenConflicts(ctx, boardingdb.OpenConflictsParams{TenantID: tx.TenantID(), LoanID: r.LoanID})
	if err != nil {
		return err
	} else if len(conflicts) > 0 {
		return errtype.Permanentf("open_conflict", "loan %q has an open conflict on %s; resolve it, then redrive", r.LoanID, fieldNames(conflicts))
	}

	loan, later := opening.Loan(), boardingdb.New(tx.Later())
	return cmp.Or(
		later.FillCandidate(ctx, boardingdb.FillCandidateParams{
			TenantID: tx.TenantID(), ID: r.LoanID, AmountMinor: c.AmountMinor, RatePpm: c.RatePpm, TermMonths: c.TermMonths,
			FirstDueOn: c.FirstDueOn, EscrowMinor: c.EscrowMinor, BorrowerName: c.BorrowerName, BorrowerEmail: c.BorrowerEmail,
			BorrowerPhone: c.BorrowerPhone, PropertyAddress: c.PropertyAddress, CurrentBalanceMinor: c.CurrentBalanceMinor, NextDueOn: c.NextDueOn,
		}),
		later.AddSchedule(ctx, schedule(tx.TenantID(), loan)),
		servicing.Record(ctx, tx, servicing.LoanEntry("loan.boarded", loan.ID, summarise(loan)),
			servicing.To("loan.board", "completed", "loan.board.completed", loan.ID, completed{loan.ID})),
	)
}

// lockCandidate locks the loan's candidate, and fills its gaps from the request. If no tape has made one, it makes an empty
// one first.
func (r request) lockCandidate(ctx context.Context, tx *consumers.Tx) (candidate, error) {
	if err := boardingdb.New(tx.Later()).AddCandidate(ctx, boardingdb.AddCandidateParams{TenantID: tx.TenantID(), ID: r.LoanID}); err != nil {
		return candidate{}, err
	}
	c, err := boardingdb.New(tx).LockCandidate(ctx, boardingdb.LockCandidateParams{TenantID: tx.TenantID(), ID: r.LoanID})
	if err != nil {
		return c, err
	}
	return r.fillGaps(c)
}

func schedule(tenant string, loan ledger.Loan) boardingdb.AddScheduleParams {
	s := boardingdb.AddScheduleParams{TenantID: tenant, LoanID: loan.ID}
	for i := range loan.Unpaid() {
		s.Numbers, s.DueDays = append(s.Numbers, int32(i.Number)), append(s.DueDays, i.DueOn)
		s.Interests, s.Principals, s.Balances = append(s.Interests, i.Interest), append(s.Principals, i.Principal), append(s.Balances, i.Balance)
	}
	return s
}

// checkAlreadyBoarded accepts a request that agrees with the boarded loan. It may bring the investors of a loan that has none.
func (r request) checkAlreadyBoarded(ctx context.Context, tx *consumers.Tx, wanted ledger.Opening) error {
	loan, err := ledger.Lock(ctx, tx, r.LoanID)
	if err != nil {
		return err
	}
	first, _, findErr := ledger.Find(ctx, tx, tx.TenantID(), ledger.Key("opening", loan.ID))
	owners, err := ledger.Investors(ctx, tx, tx.TenantID(), loan.ID)
	if err = cmp.Or(findErr, err); err != nil {
		return err
	}
	var changed fieldNames
	changed.addIf(wanted.Terms.Amount != loan.Terms.Amount, "amount_minor")
	changed.addIf(wanted.Terms.Rate != loan.Terms.Rate, "rate_ppm")
	changed.addIf(wanted.Terms.Months != loan.Terms.Months, "term_months")
	changed.addIf(!wanted.Terms.FirstDue.Equal(loan.Terms.FirstDue), "first_due_on")
	changed.addIf(wanted.Elsewhere != loan.Elsewhere, "current_balance_minor or next_due_on")
	changed.addIf(differs(r.Escrow, loan.Terms.Escrow), "escrow_minor")
	changed.addIf(differs(r.BorrowerEmail, loan.Borrower.Email), "borrower_email")
	changed.addIf(differs(r.BorrowerPhone, loan.Borrower.Phone), "borrower_phone")
	changed.addIf(differs(r.PropertyAddress, loan.Borrower.PropertyAddress), "property_address")
	changed.addIf(differs(r.EscrowDeposit, -first.Escrow), "escrow_deposit_minor")
	changed.addIf(differs(r.Currency, loan.Terms.Currency), "currency")
	changed.addIf(differs(r.GraceDays, loan.Terms.GraceDays), "grace_days")
	changed.addIf(differs(r.LateFeeRate, loan.Terms.LateFeeRate), "late_fee_ppm")
	changed.addIf(differs(r.ServicingFeeRate, loan.Terms.ServicingFeeRate), "servicing_fee_ppm")
	changed.addIf(len(owners) > 0 && slices.ContainsFunc(r.Investors, func(i ledger.Investor) bool {
		return !slices.Contains(owners, ledger.Investor{ID: i.ID, Share: i.Share})
	}), "investors")
	if len(changed) > 0 {
		return errtype.Permanentf("already_boarded", "loan %q is already boarded with another %s, which a request cannot change", loan.ID, changed)
	}
	if len(owners) > 0 || len(r.Investors) == 0 {
		return nil
	}
	return r.addInvestors(ctx, tx)
}

func (r request) addInvestors(ctx context.Context, tx *consumers.Tx) error {
	added := struct {
		LoanID    string            `json:"loan_id"`
		Investors []ledger.Investor `json:"investors"`
	}{r.LoanID, r.Investors}
	return cmp.Or(
		ledger.AddInvestors(ctx, tx.Later(), tx.TenantID(), r.LoanID, r.Investors),
		boardingdb.New(tx.Later()).SetInvestorPriority(ctx, boardingdb.SetInvestorPriorityParams{
			TenantID: tx.TenantID(), ID: r.LoanID, InvestorPriority: ledger.Priority(r.Investors),
		}),
		servicing.Record(ctx, tx, servicing.LoanEntry("loan.investors_added", r.LoanID, added), servicing.Event("loan.investors_added", r.LoanID, added),
			notice.LoanModified(r.LoanID, "investors", ledger.Date{Time: ledger.Today()}.String(), "investors were added after boarding")),
	)
}

func (c completed) activate(ctx context.Context, tx *consumers.Tx) error {
	loan, err := ledger.Lock(ctx, tx, c.LoanID)
	if err != nil || loan.Status != ledger.Boarded {
		return err
	}
	first, _ := loan.Next()
	s := summarise(loan)
	return cmp.Or(
		boardingdb.New(tx.Later()).Activate(ctx, boardingdb.ActivateParams{TenantID: tx.TenantID(), ID: loan.ID}),
		servicing.Record(ctx, tx, servicing.LoanEntry("loan.activated", loan.ID, s), servicing.Event("loan.activated", loan.ID, s),
			notice.Welcome(loan.ID, first.Total(), s.Currency, s.NextDue.String()).Event()),
	)
}
