package exportfile_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/dlq/exportfile"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestEachFormatIsReadInEachLayout(t *testing.T) {
	noon := time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)
	message := broker.Message{
		MessageId: "m1", DeliveryMode: 2, Timestamp: noon, Body: []byte("Köln"),
		Headers: amqp.Table{"n": int64(9007199254740993), "t": amqp.Table{"int8": 0.5}, "x-death": []any{amqp.Table{"time": noon}}},
	}
	const headers = `{"n":9007199254740993,"t":{"int8":0.5},"x-death":[{"time":`
	for saved, want := range map[string]exportfile.Record{
		strings.TrimSpace(write(t, example)): example,
		`{"payload_bytes":5,"payload":"Köln","payload_encoding":"string","properties":{"message_id":"m1","delivery_mode":2,` +
			`"timestamp":1767355200,"headers":` + headers + `1767355200}]}}}`: {Format: exportfile.ManagementAPI, Message: message},
		`{"payload":"/w==","payload_encoding":"base64","properties":[]}`: {Format: exportfile.ManagementAPI, Message: broker.Message{Body: []byte{0xff}}},
		`{"Headers":` + headers + `"2026-01-02T13:00:00+01:00"}]},"MessageID":"m1","DeliveryMode":2,"RoutingKey":"q",` +
			`"Timestamp":"2026-01-02T12:00:00Z","Body":"S8O2bG4="}`: {Format: exportfile.Rabtap, Message: message},
		`{"DeliveryMode":0,"RoutingKey":"q","Timestamp":"0001-01-01T00:00:00Z","Body":null}`: {Format: exportfile.Rabtap},
	} {
		var indented bytes.Buffer
		testenv.Must(t, json.Indent(&indented, []byte(saved), "", "  "))
		for _, layout := range []string{"@\n@\n", "@@", "[@,@]", "[\r\n@,\r\n@\r\n]\r\n", "[@][]\n[@]"} {
			expect(t, strings.ReplaceAll(layout, "@", saved), want, want)
			expect(t, strings.ReplaceAll(layout, "@", indented.String()), want, want)
		}
	}
}

func TestABadMessageOfAnotherToolIsNamedWithItsFix(t *testing.T) {
	const good = `{"payload":"","payload_encoding":"string"}`
	managed := func(fields string) string { return `{"payload":"secret","payload_encoding":"string",` + fields + "}]" }
	for rest, says := range map[string]string{
		managed(`"payload_bytes":7`):                                                                        "truncated to 6 of 7 bytes",
		managed(`"payload_bytes":5`):                                                                        "another encoding",
		managed(`"properties":{"priority":"secret"}`):                                                       "priority has the wrong type",
		managed(`"properties":{"headers":"secret"}`):                                                        "not an object",
		managed(`"properties":{"headers":{"secret":99999999999999999999}}`):                                 "64 bits",
		managed(`"properties":{"headers":{"a":` + strings.Repeat("[", 33) + strings.Repeat("]", 33) + "}}"): "32 levels",
		`{"payload":"secret!","payload_encoding":"base64"}]`:                                                "not base64",
		`{"payload":"secret","payload_encoding":"secret"}]`:                                                 "neither string nor base64",
		`{"payload":null,"payload_encoding":"string"}]`:                                                     "null",
		`{"payload":"secret\ud83d","payload_encoding":"string"}]`:                                           "not valid JSON",
		`{"Body":"secret!","DeliveryMode":0,"RoutingKey":""}]`:                                              "not base64",
		`{"Body":"","DeliveryMode":0,"RoutingKey":"","Timestamp":"secret"}]`:                                "not a time",
		`{"error":"not_found","reason":"secret"}]`:                                                          "an error from the management API",
		`{"Body":"secret"}]`:                                                                                "import reads",
		`"secret"]`:                                                                                         "not a JSON object",
		`[` + good + `]]`:                                                                                   "not a JSON object",
		`{"payload":"secret`:                                                                                "cut off",
		``:                                                                                                  "cut off",
	} {
		r := exportfile.NewReader(strings.NewReader("[" + good + "," + rest))
		_, err := r.Read()
		testenv.Must(t, err)
		if _, err = r.Read(); err == nil || !strings.HasPrefix(err.Error(), "line 1, message 2: ") || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gives %v, want %q", rest, err, says)
		}
	}
}
