package invoices

import (
	"encoding/json"
	"errors"
	"testing"
)

func TestAReceiptIsRepeatedWithNumbersAndNulls(t *testing.T) {
	for given, want := range map[string]string{`1`: `1`, `0`: `0`, `-2`: `-2`, `"1"`: `1`, `null`: `null`, `""`: `null`, `"ACCEPTED"`: `"ACCEPTED"`, `"01"`: `"01"`, `"NaN"`: `"NaN"`} {
		var r receipt
		err := json.Unmarshal([]byte(`{"invoiceNumber": "7", "providerStatus": null, "taxAuthorityStatus": `+given+`}`), &r)
		got, _ := json.Marshal(receiptOf(r.columns()))
		if err := errors.Join(err, r.Check()); err != nil || string(got) != `{"invoiceNumber":"7","providerStatus":null,"taxAuthorityStatus":`+want+`}` {
			t.Errorf("%s gives %s: %v", given, got, err)
		}
	}
	err := json.Unmarshal([]byte(`{"taxAuthorityStatus": [1]}`), new(receipt))
	if mismatch := (*json.UnmarshalTypeError)(nil); !errors.As(err, &mismatch) || mismatch.Field != "taxAuthorityStatus" {
		t.Errorf("the field is not named: %v", err)
	}
}
