// Package ledger holds a loan's terms, its double-entry books and the arithmetic of its instalments, which the
// money domains share. Amounts are minor units, and rates and shares are millionths. It imports only internal packages.
package ledger

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/ledger/internal/ledgerdb"
)

// Entry is one posting. The database refuses it unless its lines add up to zero and its key is new to the tenant.
type Entry struct {
	Key, LoanID, Kind string
	On                time.Time
	Lines
}

// Lines is an amount for each account. Debits are positive and credits negative.
type Lines struct {
	// What the servicer holds or is owed.
	Cash, Principal, InterestReceivable, FeesReceivable int64
	// What it owes the borrower.
	Escrow, EscrowReserved, Suspense, RefundPayable int64
	// What it owes the owners: collected, and not yet collected.
	InvestorPayable, Funding int64
	// What the loan has earned.
	InterestIncome, FeeIncome, ServicingIncome int64
}

var keyEscaper = strings.NewReplacer(`\`, `\\`, `:`, `\:`)

// Key joins the parts of a posting key, so that no two lists of parts give the same.
func Key(kind string, parts ...string) string {
	for _, part := range parts {
		kind += ":" + keyEscaper.Replace(part)
	}
	return kind
}

// Post adds an entry. The caller holds the loan's lock.
func Post(ctx context.Context, db postgres.DB, tenant string, e Entry) error {
	return ledgerdb.New(db).Post(ctx, ledgerdb.PostParams{
		TenantID: tenant, PostingKey: e.Key, LoanID: e.LoanID, Kind: e.Kind, EffectiveOn: e.On,
		Cash: e.Cash, Principal: e.Principal, InterestReceivable: e.InterestReceivable, FeesReceivable: e.FeesReceivable,
		Escrow: e.Escrow, EscrowReserved: e.EscrowReserved, Suspense: e.Suspense, RefundPayable: e.RefundPayable,
		InvestorPayable: e.InvestorPayable, Funding: e.Funding,
		InterestIncome: e.InterestIncome, FeeIncome: e.FeeIncome, ServicingIncome: e.ServicingIncome,
	})
}

// Accrual is the entry that earns interest, or with a negative amount takes some back.
func Accrual(loanID string, on time.Time, amount int64, keyParts ...string) Entry {
	return Entry{
		Key: Key("accrual", append([]string{loanID}, keyParts...)...), LoanID: loanID, Kind: "accrual", On: on,
		Lines: Lines{InterestReceivable: amount, InterestIncome: -amount},
	}
}

// Find returns the entry with a key, and reports whether there is one.
func Find(ctx context.Context, db postgres.DB, tenant, key string) (Entry, bool, error) {
	e, err := ledgerdb.New(db).ReadEntry(ctx, ledgerdb.ReadEntryParams{TenantID: tenant, PostingKey: key})
	if errors.Is(err, pgx.ErrNoRows) {
		return Entry{}, false, nil
	}
	return Entry{Key: key, LoanID: e.LoanID, Kind: e.Kind, On: e.EffectiveOn, Lines: Lines{
		Cash: e.Cash, Principal: e.Principal, InterestReceivable: e.InterestReceivable, FeesReceivable: e.FeesReceivable,
		Escrow: e.Escrow, EscrowReserved: e.EscrowReserved, Suspense: e.Suspense, RefundPayable: e.RefundPayable,
		InvestorPayable: e.InvestorPayable, Funding: e.Funding,
		InterestIncome: e.InterestIncome, FeeIncome: e.FeeIncome, ServicingIncome: e.ServicingIncome,
	}}, err == nil, err
}

// Reverse posts the opposite of an entry. It reports false if there is no such entry, or it was reversed before.
func Reverse(ctx context.Context, db postgres.DB, tenant, key string) (bool, error) {
	added, err := ledgerdb.New(db).Reverse(ctx, ledgerdb.ReverseParams{TenantID: tenant, PostingKey: key})
	return added == 1, err
}
