package consumers

import (
	"encoding/json"
	"fmt"
	"testing"
)

func TestEverySpellingOfANestedFieldIsOneField(t *testing.T) {
	contract := &Contract{Name: "bills", Schema: `{"properties": {"notes": {"type": "object"},
		"tax_bills": {"items": {"required": ["amount_minor"], "properties": {"amount_minor": {"minimum": 1}, "payee": {"properties": {"bank_id": {}}}}}}}}`}
	for given, want := range map[string]string{
		`{"taxBills": [{"amountMinor": 5, "payee": {"bankId": "b"}}], "notes": {"amountMinor": 1}}`: `{"notes":{"amountMinor":1},"tax_bills":[{"amount_minor":5,"payee":{"bank_id":"b"}}]}`,
		`{"tax_bills": [{"amount_minor": 5}, {"amountMinor": 0}]}`:                                  "tax_bills.1.amount_minor must be at least 1",
		`{"tax_bills": [{"amount_minor": 5, "AMOUNT_MINOR": -5}]}`:                                  "tax_bills.0.amount_minor is given twice, in different spellings",
	} {
		var got json.RawMessage
		if err := contract.decode([]byte(given), &got); string(got) != want && fmt.Sprint(err) != want {
			t.Errorf("%s gives %s, %v", given, got, err)
		}
	}
}
