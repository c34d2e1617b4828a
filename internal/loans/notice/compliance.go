package notice

import "github.com/dlqctl/dlqctl/internal/serve/outbox"

// ComplianceSchema names a Compliance in an envelope.
const ComplianceSchema = "loanserve.v1.compliance.reported"

// ReportFromMinor is the smallest payment that a compliance rule looks at.
const ReportFromMinor = 8_000_00

// The types of a Compliance that rules know. Any other is only stored.
const (
	TypePayment      = "payment"
	TypeLatePayment  = "late_payment"
	TypeLoanModified = "loan_modified"
	// These two say only what to look at again, so that they may come in any order.
	TypePaymentCorrected = "payment_corrected"
	TypeDisbursement     = "disbursement"
)

// Compliance is a fact for the compliance queues. Its dates are written as 2026-01-31.
type Compliance struct {
	Type   string `json:"type"`
	LoanID string `json:"loan_id"`
	// Reference tells the fact from others of its type and loan: a payment's posting key, an instalment, a modification.
	// The same fact, reported twice, counts once.
	Reference   string `json:"reference"`
	On          string `json:"on"`
	AmountMinor int64  `json:"amount_minor,omitempty"`
	Currency    string `json:"currency,omitempty"`
	DaysLate    int    `json:"days_late,omitempty"`
	// InvestorIDs own a share of the loan.
	InvestorIDs []string `json:"investor_ids,omitempty"`
	Detail      string   `json:"detail,omitempty"`
}

// Payment reports a payment to compliance.regulatory. Report each one of ReportFromMinor or more: the rules count the repeats.
func Payment(loanID, reference string, amountMinor int64, currency, receivedOn string) outbox.Event {
	return Compliance{
		Type: TypePayment, LoanID: loanID, Reference: reference, On: receivedOn, AmountMinor: amountMinor, Currency: currency,
	}.event("regulatory")
}

// LatePayment reports a late instalment to compliance.investor. It opens a case if the loan has investors.
func LatePayment(loanID, reference, on string, daysLate int, investorIDs []string) outbox.Event {
	return Compliance{
		Type: TypeLatePayment, LoanID: loanID, Reference: reference, On: on, DaysLate: daysLate, InvestorIDs: investorIDs,
	}.event("investor")
}

// LoanModified reports a change of a loan's terms to compliance.internal.
func LoanModified(loanID, reference, on, detail string) outbox.Event {
	return Compliance{Type: TypeLoanModified, LoanID: loanID, Reference: reference, On: on, Detail: detail}.event("internal")
}

// PaymentCorrected tells compliance.investor that a payment was returned, or is now later or less late than it was.
func PaymentCorrected(loanID, reference, on string) outbox.Event {
	return Compliance{Type: TypePaymentCorrected, LoanID: loanID, Reference: reference, On: on}.event("investor")
}

// Disbursement tells compliance.internal that an escrow disbursement ended unpaid, or that one which had is now settled.
func Disbursement(loanID, id, on string, amountMinor int64, detail string) outbox.Event {
	return Compliance{Type: TypeDisbursement, LoanID: loanID, Reference: id, On: on, AmountMinor: amountMinor, Detail: detail}.event("internal")
}

func (c Compliance) event(kind string) outbox.Event {
	return outbox.Event{
		Type: "ComplianceReported", Schema: ComplianceSchema, AggregateType: "loan", AggregateID: c.LoanID,
		Exchange: "compliance.topic", RoutingKey: "compliance." + kind + "." + c.Type, Data: c,
	}
}
