package envelope_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dlqctl/dlqctl/internal/infra/envelope"
)

func TestWhatIsSentDecodesToItself(t *testing.T) {
	sent, err := envelope.New("loanserve.v1.flood.requested", "acme", json.RawMessage(`{"amount":9007199254740993}`))
	if err != nil {
		t.Fatal(err)
	}
	body, _ := json.Marshal(sent)
	got, err := envelope.Decode(append([]byte("\ufeff"), body...))
	if diff := cmp.Diff(sent, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestFlatFormKeepsItsOtherFieldsAsData(t *testing.T) {
	const id = "0b0e7f0a-4f6c-4d0e-9a55-0c1d2e3f4a5b"
	body := []byte(`{"messageId":"` + strings.ToUpper(id) + `","tenantId":" acme ","loanId":"L-1","data":7}`)
	got, err := envelope.Decode(body)
	if err != nil || string(got.Data) != `{"data":7,"loanId":"L-1"}` {
		t.Errorf("data %s, error %v", got.Data, err)
	}
	want := envelope.Identity{MessageID: id, TenantID: "acme", IdempotencyKey: id, CorrelationID: id}
	if diff := cmp.Diff(want, envelope.Identify(body)); diff != "" {
		t.Error(diff)
	}
}

func TestBadBodiesAreRefusedByFieldAndNeverQuoted(t *testing.T) {
	for body, want := range map[string]string{
		``:                       "the body is empty",
		`secret`:                 "the body is not JSON: it breaks at byte 1",
		"\xff\xfe{":              "not UTF-8",
		`null`:                   "not a JSON object",
		`["secret"]`:             "not a JSON object",
		`{}`:                     "message_id is missing; tenant_id is missing; schema is missing; data is missing",
		`{"tenantId":"secret"}`:  "messageId is missing",
		`{"messageId":"secret"}`: "tenantId is missing",
		`{"messageId":["secret"],"tenantId":"a"}`:                              "messageId is not text",
		`{"messageId":"secret\u0000","tenantId":"a"}`:                          "messageId holds a control character",
		`{"messageId":"secret\ud800","tenantId":"a"}`:                          "messageId holds a control character",
		`{"messageId":"` + strings.Repeat("secret", 50) + `","tenantId":"a"}`:  "longer than 255 bytes",
		`{"messageId":"m","tenantId":"a","occurredAt":"secret"}`:               "occurredAt is not an RFC 3339 time",
		`{"message_id":"m","tenant_id":"a","schema":"s","data":"secret text"}`: "data is missing or not an object",
		strings.Repeat(" ", envelope.MaxBytes) + "{}":                          "larger than 16 MiB",
	} {
		_, err := envelope.Decode([]byte(body))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%.60q: got %v, want %q", body, err, want)
		}
	}
}

func TestIdentifyReadsWhatItCanOfABadEnvelope(t *testing.T) {
	got := envelope.Identify([]byte(`{"message_id":"m1","tenant_id":7,"idempotency_key":"k"}`))
	if want := (envelope.Identity{MessageID: "m1", IdempotencyKey: "k", CorrelationID: "m1"}); got != want {
		t.Errorf("got %+v", got)
	}
}
