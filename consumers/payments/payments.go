// Package payments validates borrowers' payments, allocates them and posts each to the ledger once, whichever queue
// it came by. It imports consumers and internal packages.
package payments

import (
	"encoding/json"
	"strconv"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// Handlers returns the consumers of the stages, of returns, and of disbursement.command, which is the first two stages in one.
func Handlers() []consumers.Handler {
	return []consumers.Handler{
		consumers.New(consumers.Spec[payment]{
			Queue:     "disbursement.command",
			Contracts: paymentContract("disbursement.requested", "A payment to validate and post in one step."),
			Business:  payment.business, Open: servicing.WithHorizon(process), OnFailure: refuseUnknownLoan,
		}),
		consumers.New(consumers.Spec[payment]{
			Queue:     "payments.validation",
			Contracts: paymentContract("payment.received", "A payment that the bank has received. It is checked, and passed on or refused."),
			Business:  payment.business, Open: servicing.WithHorizon(validate), OnFailure: refuseUnknownLoan,
		}),
		consumers.New(consumers.Spec[payment]{
			Queue:     "payments.processing",
			Contracts: paymentContract("payment.validated", "A validated payment, to allocate and post to the ledger."),
			Business:  payment.business, Open: servicing.WithHorizon(process), OnFailure: refuseUnknownLoan,
		}),
		consumers.New(consumers.Spec[identity]{
			Queue: "payments.distribution", Contracts: processedContract(), Open: servicing.InOneCommit(identity.distribute),
		}),
		consumers.New(consumers.Spec[failure]{Queue: "payments.failed", Contracts: failedContract(), Open: servicing.InOneCommit(failure.record)}),
		consumers.New(consumers.Spec[returned]{
			Queue: "payments.returned", Contracts: returnedContract(), Business: returned.business, Open: servicing.InOneCommit(returned.undo),
		}),
	}
}

// The statuses of a stored payment, after "validated".
const (
	statusRefused, statusPosted, statusDistributed = "refused", "posted", "distributed"
	statusAfterPayoff, statusReturned              = "after_payoff", "returned"
)

// identity is what makes two messages the same payment.
type identity struct {
	PaymentID     string `json:"payment_id"`
	RailReference string `json:"rail_reference"`
}

func (i identity) key() string { return ledger.Key("payment", i.RailReference, i.PaymentID) }

func (i identity) audit(action, loanID string, values any) audit.Entry {
	return audit.Entry{Action: action, TargetType: "payment", TargetID: i.PaymentID, LoanID: loanID, New: values}
}

type payment struct {
	identity
	LoanID string `json:"loan_id"`
	Type   string `json:"type"`
	// Amount is any number, so that a wrong one is refused with its reason and is not just malformed.
	Amount        json.Number `json:"amount_minor"`
	Currency      string      `json:"currency"`
	ReceivedOn    ledger.Date `json:"received_on"`
	RoutingNumber string      `json:"routing_number,omitempty"`
}

// business leaves out what two reports of one payment may differ in.
func (p payment) business() any {
	if amount, refused := parseAmount(p.Amount); refused == nil {
		p.Amount = number(amount)
	}
	p.RoutingNumber = ""
	return p
}

func number(amount int64) json.Number { return json.Number(strconv.FormatInt(amount, 10)) }

// An envelope holds no longer key. Without one, the posting key in the data still does the work.
const maxIdempotencyKey = 255

// stage is the event that hands a payment to its next stage.
func (p payment) stage(name string, data any) outbox.Event {
	event := servicing.To("payments.topic", "payment."+p.Type+"."+name, "payment."+name, p.LoanID, data)
	if key := p.key(); len(key) <= maxIdempotencyKey {
		event.IdempotencyKey = key
	}
	return event
}
