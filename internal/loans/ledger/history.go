package ledger

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/ledger/internal/ledgerdb"
)

// Booked is a payment as the books have it now.
type Booked struct {
	Receipt
	PaymentID, RailReference, Type string
	// AfterPayoff says that it counts for nothing while the loan is closed before it.
	AfterPayoff bool
	// Entered says that its key is in the ledger, even if that entry has been reversed.
	Entered bool
	Parts
	DaysLate int
	revision int
}

// EntryKey is that of the payment's latest entry.
func (b Booked) EntryKey() string { return PaymentEntryKey(b.Key, b.revision) }

// PaymentEntryKey is the key of the entry that applies a payment again in a revision of its loan. Zero gives that of its first.
func PaymentEntryKey(key string, revision int) string {
	if revision == 0 {
		return key
	}
	return "reapplied:" + strconv.Itoa(revision) + ":" + key
}

// History lists a loan's payments that were not returned, in the order in which their latest entries were posted.
func History(ctx context.Context, db postgres.DB, tenant, loanID string) ([]Booked, error) {
	rows, err := ledgerdb.New(db).History(ctx, ledgerdb.HistoryParams{TenantID: tenant, LoanID: loanID})
	history := make([]Booked, len(rows))
	for i, row := range rows {
		history[i] = Booked{
			Receipt: Receipt{
				Place: Place{row.ReceivedOn, row.PostingKey}, Amount: row.AmountMinor,
				FirstRules: row.FirstRulesFeesThrough.Valid, FeesThrough: int(row.FirstRulesFeesThrough.Int32),
			},
			PaymentID: row.PaymentID, RailReference: row.RailReference, Type: row.Type, AfterPayoff: row.Status == "after_payoff", Entered: row.Entered,
			Parts: Parts{
				row.InterestMinor, row.PrincipalMinor, row.ExtraPrincipalMinor, row.EscrowMinor, row.FeesMinor, row.SuspenseMinor, row.RefundMinor,
			},
			DaysLate: int(row.DaysLate), revision: int(row.Revision),
		}
	}
	// The first rules posted payments as they arrived, which is the query's order. Since then they are posted by date.
	rank := func(b Booked) int {
		if b.FirstRules && b.revision == 0 {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(history, func(a, b Booked) int { return cmp.Or(rank(a)-rank(b), rank(a)*a.Compare(b.Place)) })
	return history, err
}

// Receipts is a history as Replay takes it.
func Receipts(history []Booked) []Receipt {
	receipts := make([]Receipt, len(history))
	for i, b := range history {
		receipts[i] = b.Receipt
	}
	return receipts
}

// ReplayWithTicks is Replay with the ticks that the tenant has had.
func ReplayWithTicks(ctx context.Context, tx Tx, l Loan, history []Receipt) (Position, error) {
	days := make([]time.Time, len(history))
	for i, r := range history {
		days[i] = r.On
	}
	ticks, err := ledgerdb.New(tx).TicksBefore(ctx, ledgerdb.TicksBeforeParams{TenantID: tx.TenantID(), LoanID: l.ID, Days: days})
	return l.Replay(history, ticks), err
}

// AccruedInterest works out a loan's accrued interest from its stored payments and others, which replace any of their keys.
// It reads far less than History.
func AccruedInterest(ctx context.Context, tx Tx, l Loan, others ...Receipt) (int64, error) {
	rows, err := ledgerdb.New(tx).Receipts(ctx, ledgerdb.ReceiptsParams{TenantID: tx.TenantID(), LoanID: l.ID})
	if err != nil {
		return 0, err
	}
	history := slices.Clone(others)
	for _, row := range rows {
		if slices.ContainsFunc(others, func(r Receipt) bool { return r.Key == row.PostingKey }) {
			continue
		}
		history = append(history, Receipt{
			Place: Place{row.ReceivedOn, row.PostingKey}, Amount: row.AmountMinor,
			FirstRules: row.FirstRulesFeesThrough.Valid, FeesThrough: int(row.FirstRulesFeesThrough.Int32),
		})
	}
	position, err := ReplayWithTicks(ctx, tx, l, history)
	return position.Loan.Balances.Interest, err
}
