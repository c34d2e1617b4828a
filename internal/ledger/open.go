package ledger

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/ledger/internal/ledgerdb"
	"github.com/dlqctl/dlqctl/internal/postgres"
)

// Opening is all that a loan starts with.
type Opening struct {
	ID        string
	Borrower  Borrower
	Terms     Terms
	Investors []Investor
	// EscrowDeposit is the escrow account's first balance.
	EscrowDeposit int64
}

// Loan is the loan before anything is paid.
func (o Opening) Loan() Loan {
	return Loan{
		ID: o.ID, Status: Boarded, Borrower: o.Borrower, Terms: o.Terms, Payment: o.Terms.levelPayment(),
		InvestorPriority: Priority(o.Investors), Balances: Balances{Principal: o.Terms.Amount, Escrow: o.EscrowDeposit},
	}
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
	})
	if err != nil || added == 0 {
		return false, err
	}
	if err := AddInvestors(ctx, db, tenant, o.ID, o.Investors); err != nil {
		return false, err
	}
	return true, Post(ctx, db, tenant, Entry{
		Key: Key("opening", o.ID), LoanID: o.ID, Kind: "opening", On: t.DueOn(0),
		Lines: Lines{Principal: t.Amount, Funding: -t.Amount, Cash: o.EscrowDeposit, Escrow: -o.EscrowDeposit},
	})
}

// Sample is the loan of the documented examples: $200,000 at 6% over 360 months, first due on 1 January 2025,
// with $130 of escrow, so $1,329.10 a month.
func Sample(id string) Opening {
	terms := DefaultTerms()
	terms.Amount, terms.Rate, terms.Months, terms.FirstDue, terms.Escrow = 200_000_00, 60_000, 360, Day(2025, 1, 1), 130_00
	return Opening{
		ID: id, Terms: terms,
		Borrower:  Borrower{Name: "Sample Borrower", Email: "borrower@example.com", Phone: "+12025550143", PropertyAddress: "1 Example Street, Houston, TX 77002"},
		Investors: []Investor{{ID: "INV-A", Share: 600_000}, {ID: "INV-B", Share: 400_000}},
	}
}

// Seed stores active loans for tests, drills and the demo, with no message and no stored schedule. It skips those that exist.
func Seed(ctx context.Context, pool *pgxpool.Pool, tenant string, loans ...Opening) error {
	return pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
		for _, loan := range loans {
			if _, err := Open(ctx, tx, tenant, Active, loan); err != nil {
				return err
			}
		}
		return nil
	})
}
