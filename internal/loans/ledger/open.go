package ledger

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/ledger/internal/ledgerdb"
)

// Opening is all that a loan starts with.
type Opening struct {
	ID        string
	Borrower  Borrower
	Terms     Terms
	Investors []Investor
	// EscrowDeposit is the escrow account's first balance.
	EscrowDeposit int64
	Elsewhere     Elsewhere
}

// Loan is the loan as it is boarded.
func (o Opening) Loan() Loan {
	return Loan{
		ID: o.ID, Status: Boarded, Borrower: o.Borrower, Terms: o.Terms, Payment: o.Terms.levelPayment(),
		InvestorPriority: Priority(o.Investors), Elsewhere: o.Elsewhere, Balances: Balances{Escrow: o.EscrowDeposit},
	}.atStart()
}

// Open stores a loan with its investors and its opening entry, in the caller's transaction.
// It reports false, and changes nothing, if the tenant has that loan already.
func Open(ctx context.Context, db postgres.DB, tenant, status string, o Opening) (bool, error) {
	queries, loan, t := ledgerdb.New(db), o.Loan(), o.Terms
	added, err := queries.AddLoan(ctx, ledgerdb.AddLoanParams{
		TenantID: tenant, ID: o.ID, Status: status, BorrowerName: o.Borrower.Name, BorrowerEmail: o.Borrower.Email,
		BorrowerPhone: o.Borrower.Phone, PropertyAddress: o.Borrower.PropertyAddress, Currency: t.Currency, AmountMinor: t.Amount,
		RatePpm: t.Rate, TermMonths: int32(t.Months), FirstDueOn: t.FirstDue, PaymentMinor: loan.Payment, EscrowMinor: t.Escrow,
		GraceDays: int32(t.GraceDays), LateFeePpm: t.LateFeeRate, ServicingFeePpm: t.ServicingFeeRate, InvestorPriority: loan.InvestorPriority,
		RepaidElsewhereMinor: o.Elsewhere.Principal, PaidElsewhere: int32(o.Elsewhere.Instalments),
	})
	if err != nil || added == 0 {
		return false, err
	}
	if err := AddInvestors(ctx, db, tenant, o.ID, o.Investors); err != nil {
		return false, err
	}
	return true, Post(ctx, db, tenant, Entry{
		Key: Key("opening", o.ID), LoanID: o.ID, Kind: "opening", On: t.DueOn(o.Elsewhere.Instalments),
		Lines: Lines{Principal: loan.Balances.Principal, Funding: -loan.Balances.Principal, Cash: o.EscrowDeposit, Escrow: -o.EscrowDeposit},
	})
}
