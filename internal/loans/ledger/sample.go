package ledger

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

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

// Payment is the data of a payment's message, as its sender writes it.
type Payment struct {
	ID         string `json:"payment_id"`
	Reference  string `json:"rail_reference"`
	LoanID     string `json:"loan_id"`
	Type       string `json:"type"`
	Amount     int64  `json:"amount_minor"`
	Currency   string `json:"currency"`
	ReceivedOn string `json:"received_on"`
	Routing    string `json:"routing_number,omitempty"`
}

// SamplePayment is a check for the first instalment of a Sample.
func SamplePayment(id, loanID string) Payment {
	return Payment{ID: id, Reference: "R", LoanID: loanID, Type: "check", Amount: 1329_10, Currency: "USD", ReceivedOn: "2025-01-01"}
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
