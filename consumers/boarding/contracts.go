package boarding

import (
	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
)

const (
	rate = `"type": "integer", "minimum": 0, "maximum": 1000000`
	text = `"type": "string", "maxLength": 500, "pattern": "^[^\\x00-\\x1f]*$"`
)

func requestContract() []*consumers.Contract {
	return []*consumers.Contract{{
		Name: servicing.Schema("loan.board.requested"),
		Schema: `{
  "description": "Makes a loan of a candidate. The loan_id is enough for one that a tape has filled; the other fields supply what it lacks.",
  "type": "object",
  "required": ["loan_id"],
  "properties": {
    "loan_id": {` + servicing.Name + `},
    "amount_minor": {` + servicing.Amount + `},
    "rate_ppm": {` + rate + `, "description": "A year's interest in millionths: 6% is 60000."},
    "term_months": {"type": "integer", "minimum": 1, "maximum": 600},
    "first_due_on": {` + servicing.Date + `},
    "escrow_minor": {` + servicing.AmountOrZero + `, "description": "Collected with each instalment."},
    "borrower_name": {` + text + `},
    "borrower_email": {"type": "string", "maxLength": 254, "format": "email"},
    "borrower_phone": {` + text + `},
    "property_address": {` + text + `},
    "escrow_deposit_minor": {` + servicing.AmountOrZero + `, "description": "The escrow account's first balance."},
    "current_balance_minor": {` + servicing.Amount + `, "description": "The principal that is left of a loan that has been paid elsewhere."},
    "next_due_on": {` + servicing.Date + `, "description": "The due date of that loan's oldest unpaid instalment."},
    "currency": {"type": "string", "pattern": "^[A-Z]{3}$", "default": "USD"},
    "grace_days": {"type": "integer", "minimum": 0, "maximum": 365, "default": 15},
    "late_fee_ppm": {` + rate + `, "default": 50000},
    "servicing_fee_ppm": {` + rate + `, "default": 2500},
    "investors": {
      "description": "Their shares add up to 1000000. With none, the servicer owns the loan.",
      "type": "array", "maxItems": 100,
      "items": {
        "type": "object",
        "required": ["investor_id", "share_ppm"],
        "properties": {
          "investor_id": {` + servicing.Name + `},
          "share_ppm": {"type": "integer", "minimum": 1, "maximum": 1000000},
          "priority": {"enum": ["p10", "p5", "p1"], "default": "p5"}
        }
      }
    }
  }
}`,
		Example: `{"loan_id": "LN-100001", "amount_minor": 20000000, "rate_ppm": 60000, "term_months": 360, "first_due_on": "2025-01-01",
 "escrow_minor": 13000, "escrow_deposit_minor": 104000, "borrower_name": "Sample Borrower", "borrower_email": "borrower@example.com",
 "investors": [{"investor_id": "INV-A", "share_ppm": 600000}, {"investor_id": "INV-B", "share_ppm": 400000}]}`,
	}}
}

func completedContract() []*consumers.Contract {
	return []*consumers.Contract{{
		Name: servicing.Schema("loan.board.completed"),
		Schema: `{
  "description": "A boarded loan, to activate and to welcome the borrower of.",
  "type": "object",
  "required": ["loan_id"],
  "properties": {"loan_id": {` + servicing.Name + `}}
}`,
		Example: `{"loan_id": "LN-100001"}`,
	}}
}
