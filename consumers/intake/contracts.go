package intake

import (
	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
)

const keyProperty = `"key": {"type": "string", "minLength": 1, "maxLength": 512, "pattern": "^[^\\x00-\\x1f]*$", "description": "A path in the store, below the tenant's prefix."}`

func importContract() []*consumers.Contract {
	return servicing.Contract("import.requested", `{
  "description": "Loads a loan tape, CSV, JSON or .xlsx. The other fields are for a tape that is refused as ambiguous.",
  "type": "object",
  "required": ["key"],
  "properties": {
    `+keyProperty+`,
    "date_order": {"enum": ["MDY", "DMY"]},
    "decimal_mark": {"enum": [".", ","]},
    "rate_unit": {"enum": ["percent", "fraction"]},
    "term_unit": {"enum": ["months", "years"]},
    "sheet": {`+servicing.Name+`, "description": "For a workbook with several tapes."},
    "encoding": {"type": "string", "maxLength": 40, "description": "For a CSV that is neither Unicode nor Windows-1252."}
  }
}`, `{"key": "tapes/march.csv"}`)
}

func documentContract(step, description string) []*consumers.Contract {
	return servicing.Contract(step+".requested", `{
  "description": "`+description+`",
  "type": "object",
  "required": ["loan_id", "key"],
  "properties": {
    "loan_id": {`+servicing.Name+`},
    `+keyProperty+`
  }
}`, `{"loan_id": "LN-100001", "key": "notes/LN-100001.pdf"}`)
}

func conflictContract() []*consumers.Contract {
	return servicing.Contract("conflict.requested", `{
  "description": "Compares a loan's datapoints with each other and with the tape, and asks for boarding if nothing is open.",
  "type": "object",
  "required": ["loan_id"],
  "properties": {
    "loan_id": {`+servicing.Name+`},
    "tape_is_right": {"type": "array", "maxItems": 20, "items": {`+servicing.Name+`}, "description": "Fields whose conflicts are resolved in favour of the tape."},
    "reason": {"type": "string", "minLength": 1, "maxLength": 500, "description": "Who decided that, and why."}
  },
  "if": {"required": ["tape_is_right"]},
  "then": {"required": ["reason"]}
}`, `{"loan_id": "LN-100001"}`)
}

func analysisContract() []*consumers.Contract {
	return servicing.Contract("document.analyze.requested", `{
  "description": "Classifies a document and extracts its datapoints. The answer goes to reply_to, or else is an event and a push.",
  "type": "object",
  "required": ["key"],
  "properties": {
    `+keyProperty+`,
    "deadline": {"type": "string", "format": "date-time", "description": "The work is cancelled then. The header dlqctl-deadline does the same."}
  }
}`, `{"key": "notes/LN-100001.pdf"}`)
}
