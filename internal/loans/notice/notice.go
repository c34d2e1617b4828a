// Package notice holds what other domains send to the notifications.* and compliance.* queues.
// It imports only internal/serve/outbox.
package notice

import (
	"fmt"
	"strconv"

	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// Schema names a Notice in an envelope.
const Schema = "loanserve.v1.notification.requested"

// Channel is a way to tell someone. Each has the queue notifications.<channel>.
type Channel string

// The channels.
const (
	Email     Channel = "email"
	SMS       Channel = "sms"
	Dashboard Channel = "dashboard"
	Audit     Channel = "audit"
)

// Notice is something to tell about a loan. It holds no address: the consumer looks up where the borrower is reached.
// A notice for a loan that is not known is recorded, and reaches only the dashboard and the audit table.
type Notice struct {
	LoanID string `json:"loan_id"`
	// Kind is in snake case, such as "welcome".
	Kind string `json:"kind"`
	// Subject is one line of at most 200 characters, and Text is plain text of at most 1,500.
	Subject string `json:"subject"`
	Text    string `json:"text"`
}

// Event sends the notice on every channel.
func (n Notice) Event() outbox.Event {
	return outbox.Event{
		Type: "NotificationRequested", Schema: Schema, AggregateType: "loan", AggregateID: n.LoanID,
		Exchange: "notifications.fanout", Data: n,
	}
}

// Welcome greets the borrower of a loan that was boarded. The date is written as 2026-01-31.
func Welcome(loanID string, paymentMinor int64, currency, firstDueOn string) Notice {
	return Notice{
		LoanID: loanID, Kind: "welcome", Subject: "We now service your loan",
		Text: fmt.Sprintf("We now service your loan %s. Your first payment of %s is due on %s.", loanID, Amount(paymentMinor, currency), firstDueOn),
	}
}

// PaymentFailed says that a payment was refused. The borrower reads the reason.
func PaymentFailed(loanID string, amountMinor int64, currency, reason string) Notice {
	return Notice{
		LoanID: loanID, Kind: "payment_failed", Subject: "We could not accept your payment",
		Text: fmt.Sprintf("We could not accept your payment of %s for loan %s: %.500s.", Amount(amountMinor, currency), loanID, reason),
	}
}

// LateFee says that an instalment was not paid within its grace period.
func LateFee(loanID string, feeMinor int64, currency, dueOn string) Notice {
	return Notice{
		LoanID: loanID, Kind: "late_fee", Subject: "Your payment is late",
		Text: fmt.Sprintf("The payment for loan %s that was due on %s is late, and we have charged a fee of %s.", loanID, dueOn, Amount(feeMinor, currency)),
	}
}

// LateFeeReversed says that a late fee is not owed after all.
func LateFeeReversed(loanID string, feeMinor int64, currency, dueOn string) Notice {
	return Notice{
		LoanID: loanID, Kind: "late_fee_reversed", Subject: "We have taken back a late fee",
		Text: fmt.Sprintf("We have taken back the late fee of %s on the payment for loan %s that was due on %s.", Amount(feeMinor, currency), loanID, dueOn),
	}
}

// PaymentReturned says that the bank has taken a payment back. Its amount is zero if the payment has not been seen yet.
func PaymentReturned(loanID string, amountMinor int64, currency, returnedOn string) Notice {
	what := "a payment"
	if amountMinor > 0 {
		what = "your payment of " + Amount(amountMinor, currency)
	}
	return Notice{
		LoanID: loanID, Kind: "payment_returned", Subject: "Your payment was returned",
		Text: fmt.Sprintf("On %s the bank returned %s for loan %s, so it does not count. Please pay it again.", returnedOn, what, loanID),
	}
}

// PaidOff says that nothing is owed any more, and what the borrower gets back.
func PaidOff(loanID string, owedBackMinor int64, currency string) Notice {
	n := Notice{LoanID: loanID, Kind: "paid_off", Subject: "Your loan is paid off", Text: fmt.Sprintf("Your loan %s is paid off.", loanID)}
	if owedBackMinor > 0 {
		n.Text += fmt.Sprintf(" We owe you %s of escrow and overpayment.", Amount(owedBackMinor, currency))
	}
	return n
}

// EscrowChanged says that an analysis has changed the monthly escrow payment.
func EscrowChanged(loanID string, monthlyMinor int64, currency, from string) Notice {
	return Notice{
		LoanID: loanID, Kind: "escrow_changed", Subject: "Your escrow payment changes",
		Text: fmt.Sprintf("From %s, the escrow part of your monthly payment for loan %s is %s.", from, loanID, Amount(monthlyMinor, currency)),
	}
}

// Amount writes hundredths for people: $1,329.10, or 1,329.10 EUR.
func Amount(minor int64, currency string) string {
	sign, size := "", uint64(minor)
	if minor < 0 {
		sign, size = "-", -size
	}
	whole := strconv.FormatUint(size/100, 10)
	for i := len(whole) - 3; i > 0; i -= 3 {
		whole = whole[:i] + "," + whole[i:]
	}
	if currency == "" || currency == "USD" {
		return fmt.Sprintf("%s$%s.%02d", sign, whole, size%100)
	}
	return fmt.Sprintf("%s%s.%02d %.8s", sign, whole, size%100, currency)
}
