package payments

import (
	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
)

const identityProperties = `
    "payment_id": {` + servicing.Reference + `},
    "rail_reference": {` + servicing.Reference + `, "description": "The bank's trace, wire or check number."}`

func paymentContract(name, description string) []*consumers.Contract {
	return []*consumers.Contract{{
		Name: servicing.Schema(name),
		Schema: `{
  "description": "` + description + `",
  "type": "object",
  "required": ["payment_id", "rail_reference", "loan_id", "type", "amount_minor", "currency", "received_on"],
  "properties": {` + identityProperties + `,
    "loan_id": {` + servicing.Name + `},
    "type": {"enum": ["ach", "wire", "check"]},
    "amount_minor": {"type": "number", "description": "Whole minor units above zero. Any other number is refused."},
    "currency": {"type": "string", "pattern": "^[A-Za-z]{3}$"},
    "received_on": {` + servicing.Date + `},
    "routing_number": {"type": ["string", "null"], "maxLength": 64, "description": "The payer's bank, which ach and wire need."}
  }
}`,
		Example: `{"payment_id": "PAY-1001", "rail_reference": "123456780000001", "loan_id": "LN-100001", "type": "ach",
 "amount_minor": 132910, "currency": "USD", "received_on": "2025-01-01", "routing_number": "123456780"}`,
	}}
}

func processedContract() []*consumers.Contract {
	return []*consumers.Contract{{
		Name: servicing.Schema("payment.processed"),
		Schema: `{
  "description": "A posted payment, whose investors are to be paid. The amounts are read from the books.",
  "type": "object",
  "required": ["payment_id", "rail_reference"],
  "properties": {` + identityProperties + `
  }
}`,
		Example: `{"payment_id": "PAY-1001", "rail_reference": "123456780000001"}`,
	}}
}

func failedContract() []*consumers.Contract {
	return []*consumers.Contract{{
		Name: servicing.Schema("payment.failed"),
		Schema: `{
  "description": "A refused payment, to record and to tell the borrower of.",
  "type": "object",
  "required": ["payment_id", "rail_reference", "loan_id", "amount", "currency", "reason_code", "reason"],
  "properties": {` + identityProperties + `,
    "loan_id": {` + servicing.Name + `},
    "amount": {` + servicing.Name + `, "description": "The amount_minor as it was written, since it may be what was wrong."},
    "currency": {"type": "string", "pattern": "^[A-Za-z]{3}$"},
    "reason_code": {"type": "string", "pattern": "^[a-z_]{1,64}$"},
    "reason": {"type": "string", "minLength": 1, "maxLength": 500, "pattern": "^[^\\x00-\\x1f]*$"}
  }
}`,
		Example: `{"payment_id": "PAY-1002", "rail_reference": "123456780000002", "loan_id": "LN-100001", "amount": "132910",
 "currency": "USD", "reason_code": "bad_routing_number", "reason": "the routing number is not valid"}`,
	}}
}

func returnedContract() []*consumers.Contract {
	return servicing.Contract("payment.returned", `{
  "description": "A payment that the bank has taken back. It may come twice, or before its payment.",
  "type": "object",
  "required": ["payment_id", "rail_reference", "loan_id", "returned_on", "reason_code"],
  "properties": {`+identityProperties+`,
    "loan_id": {`+servicing.Name+`},
    "returned_on": {`+servicing.Date+`},
    "reason_code": {`+servicing.Name+`, "description": "The bank's, such as R01."}
  }
}`, `{"payment_id": "PAY-1001", "rail_reference": "123456780000001", "loan_id": "LN-100001", "returned_on": "2025-01-06", "reason_code": "R01"}`)
}
