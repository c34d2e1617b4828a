package deadletter

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func easyNetQWrapper(stored, properties string) broker.Message {
	return broker.Message{Type: easyNetQ.Type, Body: fmt.Appendf(nil, `{"Queue":"billing","Message":%q,"BasicProperties":{%s}}`, stored, properties)}
}

func TestEasyNetQsTypedHeadersGetTheirTypesBack(t *testing.T) {
	for written, want := range map[string]any{
		`{"Type":1,"Value":null}`:             nil,
		`{"Type":2,"Value":true}`:             true,
		`{"Type":3,"Value":200}`:              uint8(200),
		`{"Type":4,"Value":-3}`:               int8(-3),
		`{"Type":5,"Value":-300}`:             int16(-300),
		`{"Type":6,"Value":70000}`:            int32(70000),
		`{"Type":7,"Value":4000000000}`:       uint32(4000000000),
		`{"Type":8,"Value":9007199254740993}`: int64(9007199254740993),
		`{"Type":9,"Value":0.1}`:              float32(0.1),
		`{"Type":10,"Value":2}`:               2.0,
		`{"Type":11,"Value":-12.50}`:          amqp.Decimal{Scale: 2, Value: -1250},
		`{"Type":12,"Value":1767355200}`:      noon,
		`{"Type":13,"Value":"ZXU="}`:          "ZXU=",
		`{"Type":14,"Value":"ZXU="}`:          "eu",
		`{"type":14,"value":"/w=="}`:          "\xff",
		`{"Type":17,"Value":"AAE="}`:          []byte{0, 1},
		`{"Type":15,"Value":[{"Type":16,"Value":{"n":{"Type":6,"Value":1}}}]}`: []any{amqp.Table{"n": int32(1)}},
		// Tables of the application's own, as Json.NET writes them.
		`{"Type":"card","Value":1}`:       amqp.Table{"Type": "card", "Value": int64(1)},
		`{"Type":6,"Value":1,"Unit":"g"}`: amqp.Table{"Type": int64(6), "Value": int64(1), "Unit": "g"},
	} {
		fresh, _, err := Reader{}.Revive(easyNetQWrapper("{}", `"Headers":{"h":`+written+"}"))
		if diff := cmp.Diff(amqp.Table{"h": want}, fresh.Headers); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", written, err, diff)
		}
	}
}

func TestAnEasyNetQHeaderThatDoesNotFitItsTypeIsNotSent(t *testing.T) {
	for _, written := range []string{
		`{"Type":3,"Value":256}`, `{"Type":14,"Value":"!"}`, `{"Type":18,"Value":1}`, `{"Type":11,"Value":99999999999.5}`, `{"Type":15,"Value":[1]}`,
		strings.Repeat(`{"Type":15,"Value":[`, 40) + strings.Repeat("]}", 40),
	} {
		if _, _, err := (Reader{}).Revive(easyNetQWrapper("{}", `"Headers":{"h":`+written+"}")); err == nil || !strings.Contains(err.Error(), "fit its type") {
			t.Errorf("%s gives %v", written, err)
		}
	}
}

func TestAnEasyNetQBodyThatMayBeBase64IsDecodedOrWarnedOf(t *testing.T) {
	encode := func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }
	for _, c := range []struct{ stored, properties, sent, warning string }{
		{`{"n":1}`, ``, `{"n":1}`, unwrapsWarning},
		{``, ``, ``, unwrapsWarning},
		{"paid\n", ``, "paid\n", unwrapsWarning},
		{encode(`{"n":1}`), ``, `{"n":1}`, decodedWarning},
		{encode(` [1]`), ``, ` [1]`, decodedWarning},
		{encode("\x1f\x8b\x08\x00"), ``, "\x1f\x8b\x08\x00", decodedWarning},
		{encode("\x08\xff"), `"ContentType":"application/x-protobuf"`, "\x08\xff", decodedWarning},
		{encode("\x08\xff"), `"ContentType":"application/octet-stream"`, encode("\x08\xff"), inDoubtWarning},
		{encode(`{"n":1}`), `"ContentEncoding":"base64"`, encode(`{"n":1}`), inDoubtWarning},
		{"paid", ``, "paid", inDoubtWarning},
		{"1250", `"ContentType":"application/json"`, "1250", inDoubtWarning},
	} {
		wrapper := easyNetQWrapper(c.stored, c.properties)
		fresh, _, err := Reader{}.Revive(wrapper)
		if warning := (Reader{}).Read("errors", wrapper).Warning; err != nil || string(fresh.Body) != c.sent || warning != c.warning {
			t.Errorf("%q with {%s} is sent as %q, warning %q: %v", c.stored, c.properties, fresh.Body, warning, err)
		}
	}
}
