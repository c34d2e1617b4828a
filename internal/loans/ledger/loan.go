package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/ledger/internal/ledgerdb"
)

// The statuses of a loan, in the order of its life.
const (
	Boarded = "boarded"
	Active  = "active"
	PaidOff = "paid_off"
)

// ErrUnknownLoan is in the permanent fault for a loan that the tenant has not boarded.
var ErrUnknownLoan = errors.New("is not a boarded loan of this tenant")

// Loan is a boarded loan as it stands.
type Loan struct {
	ID, Status string
	Borrower   Borrower
	Terms      Terms
	// Payment is the level principal and interest of a month.
	Payment int64
	// NewEscrow replaces Terms.Escrow from the instalment NewEscrowFrom, unless that is zero.
	NewEscrow     int64
	NewEscrowFrom int
	// PastEscrow is that of each instalment before the latest change, and goes before both.
	PastEscrow []int64
	Elsewhere  Elsewhere
	BoardedOn  time.Time
	// InvestorPriority is "p10", "p5" or "p1", or empty for a loan with no investors.
	InvestorPriority string
	// InstalmentsPaid counts from the first. LateFeesThrough is the last one that was charged a fee.
	InstalmentsPaid, LateFeesThrough int
	DaysPastDue                      int
	Balances                         Balances
	Ticked                           Ticked
	// Last is the place of the latest payment that counts.
	Last Place
	// Revision counts how often its history was applied again.
	Revision int
	// ClosedByFirstRules marks a loan that was paid off before payoff figures existed. It never opens again.
	ClosedByFirstRules bool
}

// Ticked is the latest day for which each daily task has run, or zero.
type Ticked struct{ Accrued, Charged, Aged time.Time }

// Reach moves each of them up to a day.
func (t *Ticked) Reach(day time.Time) {
	for _, done := range []*time.Time{&t.Accrued, &t.Charged, &t.Aged} {
		if day.After(*done) {
			*done = day
		}
	}
}

// Borrower is personal data. Any field but the name may be empty.
type Borrower struct{ Name, Email, Phone, PropertyAddress string }

// Balances are the sums of a loan's entries.
type Balances struct {
	// Owed by the borrower. Interest is what has accrued.
	Principal, Interest, Fees int64
	// Held for the borrower. Escrow is what is free, and Reserved what is on its way to a payee.
	Escrow, Reserved, Suspense, Refund int64
}

// Read returns a loan with its balances.
func Read(ctx context.Context, db postgres.DB, tenant, id string) (Loan, error) {
	loan, _, err := read(ctx, db, tenant, id, "")
	return loan, err
}

// Tx is a transaction that can send a statement along with the next.
type Tx interface {
	postgres.DB
	Later() postgres.DB
	TenantID() string
}

// Lock is Read, once every other transaction that changes the loan has ended. It keeps them out until the commit.
func Lock(ctx context.Context, tx Tx, id string) (Loan, error) {
	loan, _, err := LockToPost(ctx, tx, id, "")
	return loan, err
}

// Known is what the books hold under a payment's key, for whichever loan.
type Known struct{ Posted, Returned bool }

// LockToPost is Lock, and tells in the same round trip what is known of a payment.
func LockToPost(ctx context.Context, tx Tx, id, key string) (Loan, Known, error) {
	// A statement of its own: the one that waits for the lock sees other tables as they were before the wait.
	if err := ledgerdb.New(tx.Later()).LockLoan(ctx, ledgerdb.LockLoanParams{TenantID: tx.TenantID(), ID: id}); err != nil {
		return Loan{}, Known{}, err
	}
	return read(ctx, tx, tx.TenantID(), id, key)
}

func read(ctx context.Context, db postgres.DB, tenant, id, key string) (Loan, Known, error) {
	row, err := ledgerdb.New(db).ReadLoan(ctx, ledgerdb.ReadLoanParams{TenantID: tenant, ID: id, PostingKey: key})
	if errors.Is(err, pgx.ErrNoRows) {
		return Loan{}, Known{}, errtype.Permanentf("unknown_loan", "loan %q %w", id, ErrUnknownLoan)
	} else if err != nil {
		return Loan{}, Known{}, err
	}
	return Loan{
		ID: id, Status: row.Status,
		Borrower: Borrower{Name: row.BorrowerName, Email: row.BorrowerEmail, Phone: row.BorrowerPhone, PropertyAddress: row.PropertyAddress},
		Terms: Terms{
			Currency: row.Currency, Amount: row.AmountMinor, Rate: row.RatePpm, Months: int(row.TermMonths), FirstDue: row.FirstDueOn,
			Escrow: row.EscrowMinor, GraceDays: int(row.GraceDays), LateFeeRate: row.LateFeePpm, ServicingFeeRate: row.ServicingFeePpm,
		},
		Payment: row.PaymentMinor, NewEscrow: row.NewEscrowMinor, NewEscrowFrom: int(row.NewEscrowFrom), InvestorPriority: row.InvestorPriority,
		InstalmentsPaid: int(row.InstalmentsPaid), LateFeesThrough: int(row.LateFeesThrough), DaysPastDue: int(row.DaysPastDue),
		PastEscrow: row.PastEscrowMinor, Elsewhere: Elsewhere{row.RepaidElsewhereMinor, int(row.PaidElsewhere)}, BoardedOn: row.BoardedOn,
		Ticked: Ticked{row.AccruedOn, row.ChargedOn, row.AgedOn}, Last: Place{row.LastPaymentOn, row.LastPaymentKey},
		Revision: int(row.Revision), ClosedByFirstRules: row.ClosedByFirstRules,
		Balances: Balances{
			Principal: row.Principal, Interest: row.InterestReceivable, Fees: row.FeesReceivable,
			Escrow: row.Escrow, Reserved: row.EscrowReserved, Suspense: row.Suspense, Refund: row.RefundPayable,
		},
	}, Known{row.Posted, row.Returned}, nil
}

// Save stores all of a loan that payments and ticks change, but for its balances, which only entries do.
func Save(ctx context.Context, tx Tx, l Loan) error {
	return ledgerdb.New(tx.Later()).SaveLoan(ctx, ledgerdb.SaveLoanParams{
		TenantID: tx.TenantID(), ID: l.ID, Status: l.Status, InstalmentsPaid: int32(l.InstalmentsPaid), LateFeesThrough: int32(l.LateFeesThrough),
		DaysPastDue: int32(l.DaysPastDue), AccruedOn: l.Ticked.Accrued, ChargedOn: l.Ticked.Charged, AgedOn: l.Ticked.Aged,
		LastPaymentOn: l.Last.On, LastPaymentKey: l.Last.Key, Revision: int32(l.Revision),
	})
}

// LockTicks keeps a tenant's tick, which sends tasks to active loans only, apart from a loan that becomes active again.
func LockTicks(ctx context.Context, tx Tx) error {
	return ledgerdb.New(tx.Later()).LockTicks(ctx, tx.TenantID())
}

// LatestTick is the latest day that the tenant has ticked, or zero.
func LatestTick(ctx context.Context, tx Tx) (time.Time, error) {
	if err := LockTicks(ctx, tx); err != nil {
		return time.Time{}, err
	}
	return ledgerdb.New(tx).LatestTick(ctx, tx.TenantID())
}
