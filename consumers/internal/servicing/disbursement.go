package servicing

import "github.com/dlqctl/dlqctl/internal/serve/outbox"

// Disbursement asks for a payee to be paid out of a loan's escrow account.
type Disbursement struct {
	ID      string `json:"disbursement_id"`
	LoanID  string `json:"loan_id"`
	PayeeID string `json:"payee_id"`
	Amount  int64  `json:"amount_minor"`
}

// Request is the message that starts its saga.
func (d Disbursement) Request() outbox.Event {
	return To("svc.disb", "request", "escrow.disbursement.requested", d.LoanID, d)
}
