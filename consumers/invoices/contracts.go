package invoices

import (
	"encoding/json"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/consumers"
)

const (
	paymentSchema    = "loanserve.v1.invoice.payment.succeeded"
	merchantSchema   = "loanserve.v1.invoice.merchant.changed"
	unreadableSchema = "loanserve.v1.invoice.record.unreadable"
	issuanceSchema   = "loanserve.v1.invoice.issuance.requested"
	expirySchema     = "loanserve.v1.invoice.claim.due"
)

// An id also goes into idempotency keys, which hold 255 bytes and lose the space around them.
const (
	maxIDBytes = 128
	idSchema   = `{"type": ["string", "integer"], "minLength": 1, "maxLength": 128, "minimum": 0}`
	textSchema = `{"type": ["string", "integer", "null"], "maxLength": 128, "minimum": 0}`
)

var (
	paymentContract = &consumers.Contract{
		Name: paymentSchema,
		Schema: `{
  "description": "A sale order has been paid. If the sales API calls it completed, it gets an invoice.",
  "type": "object",
  "required": ["saleOrderId", "merchantId"],
  "properties": {
    "saleOrderId": ` + idSchema + `,
    "saleOrderNumber": ` + textSchema + `,
    "merchantId": ` + idSchema + `,
    "saleChannelId": ` + textSchema + `,
    "createdBy": ` + textSchema + `
  }
}`,
		Example: `{"saleOrderId": "SO-1001", "saleOrderNumber": "2026-001001", "merchantId": "M-1", "saleChannelId": "web", "createdBy": "checkout"}`,
	}
	merchantContract = &consumers.Contract{
		Name: merchantSchema,
		Schema: `{
  "description": "A change of a merchant's row, as Debezium reports it, with or without the wrapper payload. Only after.id and after.metadata.tax are kept.",
  "type": "object",
  "required": ["payload"],
  "properties": {
    "payload": {
      "type": ["object", "null"],
      "required": ["op"],
      "properties": {
        "op": {"enum": ["c", "r", "u", "d", "t", "m"]},
        "after": {
          "type": ["object", "null"],
          "required": ["id"],
          "properties": {"id": ` + idSchema + `, "metadata": {"type": ["object", "string", "null"]}}
        }
      }
    }
  }
}`,
		Example: `{"payload": {"op": "c", "before": null, "after": {"id": "M-1", "metadata": {"tax": {"issuanceMode": "SCHEDULED", "taxCode": "0100000001"}}}}}`,
		Forms: &consumers.Forms{
			Recognise: func(fields map[string]json.RawMessage) bool {
				return (fields["payload"] != nil || fields["op"] != nil) && fields["saleOrderId"] == nil && fields["sale_order_id"] == nil
			},
			Adapt: func(fields map[string]any) map[string]any {
				if _, wrapped := fields["payload"]; wrapped || fields["op"] == nil {
					return fields
				}
				return map[string]any{"payload": fields}
			},
		},
	}
	unreadableContract = &consumers.Contract{
		Name: unreadableSchema,
		Schema: `{
  "description": "A Kafka record that the bridge could not read, with its value in base64. It always ends in the DLQ.",
  "type": "object",
  "required": ["problem"],
  "properties": {"problem": {"type": "string", "maxLength": 200}, "valueBase64": {"type": "string"}, "cut": {"type": "boolean"}}
}`,
		Example: `{"problem": "it is not a JSON object", "valueBase64": "cGFpZA==", "kafka": {"topic": "payment.success", "partition": 0, "offset": 17}}`,
	}
	issuanceContract = &consumers.Contract{
		Name: issuanceSchema,
		Schema: `{
  "description": "Have the provider issue an order's invoice, or an adjustment of it: by default the one that is open.",
  "type": "object",
  "required": ["orderId", "merchantId", "triggeredBy"],
  "properties": {
    "orderId": ` + idSchema + `,
    "merchantId": ` + idSchema + `,
    "triggeredBy": {"type": "string", "minLength": 1, "maxLength": 128},
    "isRetry": {"type": "boolean"},
    "jobType": {"enum": ["000_ISSUANCE", "100_ADJUSTMENT"]},
    "invoiceId": ` + idSchema + `,
    "adjustmentNumber": {"type": "integer", "minimum": 1}
  },
  "if": {"required": ["jobType"], "properties": {"jobType": {"const": "100_ADJUSTMENT"}}},
  "then": {"required": ["invoiceId"]}
}`,
		Example: `{"orderId": "SO-1001", "merchantId": "M-1", "triggeredBy": "PAYMENT", "jobType": "000_ISSUANCE"}`,
	}
	expiryContract = &consumers.Contract{
		Name: expirySchema,
		Schema: `{
  "description": "The buyer's time to claim an order's invoice is over. If it is still unclaimed, it is issued without them.",
  "type": "object",
  "required": ["orderId"],
  "properties": {"orderId": ` + idSchema + `}
}`,
		Example: `{"orderId": "SO-1001"}`,
	}
)

// id is another system's name for something. Those that number their rows send it as a JSON number.
type id string

func (i *id) UnmarshalJSON(encoded []byte) error {
	if strings.Trim(string(encoded), "0123456789") == "" {
		*i = id(encoded)
		return nil
	}
	return json.Unmarshal(encoded, (*string)(i))
}

// checkID refuses what could not be stored or sent on unchanged, since cleaning it might make two ids into one.
func checkID(value id) error {
	if text := string(value); text == "" || text != strings.TrimSpace(text) || !isLine(text, maxIDBytes) || strings.ContainsRune(text, utf8.RuneError) {
		return errors.New("must be 1 to 128 bytes of text, with no control character and no space around it")
	}
	return nil
}

func isLine(text string, maxBytes int) bool {
	return len(text) <= maxBytes && utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}
