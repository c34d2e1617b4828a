package servicing

import (
	"cmp"
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
)

// PostFees posts late fees, and tells the borrower of each.
func PostFees(ctx context.Context, tx *consumers.Tx, loan ledger.Loan, fees []ledger.Fee) (err error) {
	for _, fee := range fees {
		data := struct {
			On         ledger.Date `json:"cycle_date"`
			LoanID     string      `json:"loan_id"`
			Amount     int64       `json:"amount_minor"`
			Instalment int         `json:"instalment"`
		}{ledger.Date{Time: fee.On}, loan.ID, fee.Amount, fee.Instalment}
		due := ledger.Date{Time: loan.Terms.DueOn(fee.Instalment)}
		err = cmp.Or(err,
			ledger.Post(ctx, tx.Later(), tx.TenantID(), loan.FeeEntry(fee)),
			Record(ctx, tx, LoanEntry("late_fee.assessed", loan.ID, data),
				notice.LateFee(loan.ID, fee.Amount, loan.Terms.Currency, due.String()).Event(), Event("late_fee.assessed", loan.ID, data)),
		)
	}
	return err
}
