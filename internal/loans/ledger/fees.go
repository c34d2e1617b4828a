package ledger

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/ledger/internal/ledgerdb"
)

// FeeEntry posts a late fee. Its key has the loan's revision, since a fee that was reversed may be owed again.
func (l Loan) FeeEntry(fee Fee) Entry {
	key := Key("late_fee", l.ID, strconv.Itoa(fee.Instalment))
	if l.Revision > 0 {
		key += ":" + strconv.Itoa(l.Revision)
	}
	return Entry{Key: key, LoanID: l.ID, Kind: "late_fee", On: fee.On, Lines: Lines{FeesReceivable: fee.Amount, FeeIncome: -fee.Amount}}
}

// BookedFee is a late fee that has not been reversed.
type BookedFee struct {
	Fee
	Key string
}

// BookedFees lists those of a loan.
func BookedFees(ctx context.Context, db postgres.DB, tenant, loanID string) ([]BookedFee, error) {
	rows, err := ledgerdb.New(db).BookedFees(ctx, ledgerdb.BookedFeesParams{TenantID: tenant, LoanID: loanID})
	fees := make([]BookedFee, len(rows))
	for i, row := range rows {
		number, _, _ := strings.Cut(strings.TrimPrefix(row.PostingKey, Key("late_fee", loanID, "")), ":")
		instalment, err := strconv.Atoi(number)
		if err != nil {
			return nil, fmt.Errorf("the late fee %q names no instalment", row.PostingKey)
		}
		fees[i] = BookedFee{Fee{instalment, row.FeesReceivable, row.EffectiveOn}, row.PostingKey}
	}
	return fees, err
}
