package ledger

import (
	"cmp"
	"context"
	"slices"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/ledger/internal/ledgerdb"
)

// Investor owns a share of a loan.
type Investor struct {
	ID    string `json:"investor_id"`
	Share int64  `json:"share_ppm"`
	// Priority is "p10", "p5" or "p1". Empty means "p5". Only the highest of a loan is stored.
	Priority string `json:"priority,omitempty"`
}

// Priority is the highest among a loan's investors, or empty if it has none.
func Priority(investors []Investor) string {
	for _, priority := range []string{"p10", "p5", "p1"} {
		if slices.ContainsFunc(investors, func(i Investor) bool { return cmp.Or(i.Priority, "p5") == priority }) {
			return priority
		}
	}
	return ""
}

// AddInvestors stores the shares of a loan that has none.
func AddInvestors(ctx context.Context, db postgres.DB, tenant, loanID string, investors []Investor) error {
	for _, i := range investors {
		err := ledgerdb.New(db).AddInvestor(ctx, ledgerdb.AddInvestorParams{TenantID: tenant, LoanID: loanID, InvestorID: i.ID, SharePpm: i.Share})
		if err != nil {
			return err
		}
	}
	return nil
}

// Investors lists a loan's investors by id.
func Investors(ctx context.Context, db postgres.DB, tenant, loanID string) ([]Investor, error) {
	rows, err := ledgerdb.New(db).Investors(ctx, ledgerdb.InvestorsParams{TenantID: tenant, LoanID: loanID})
	investors := make([]Investor, len(rows))
	for i, row := range rows {
		investors[i] = Investor{ID: row.InvestorID, Share: row.SharePpm}
	}
	return investors, err
}
