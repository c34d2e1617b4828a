package exportfile_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/dlq/exportfile"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func write(t rapid.TB, records ...exportfile.Record) string {
	var file strings.Builder
	w := exportfile.NewWriter(&file)
	for _, record := range records {
		if err := w.Write(record); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

var sameMessage = cmp.Comparer(func(a, b broker.Message) bool { return a.Fingerprint() == b.Fingerprint() })

func expect(t rapid.TB, file string, records ...exportfile.Record) {
	r := exportfile.NewReader(strings.NewReader(file))
	for _, want := range records {
		if got, err := r.Read(); err != nil || !cmp.Equal(want, got, sameMessage) {
			t.Fatalf("%.2000s\nwas read as %.2000s: %v", file, write(t, got), err)
		}
	}
	if _, err := r.Read(); !errors.Is(err, io.EOF) {
		t.Fatalf("after the last record: %v", err)
	}
}

func TestAnyMessageSurvivesAsASCII(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := testenv.Messages().Draw(t, "message")
		record := exportfile.Record{ID: "1", Queue: m.AppId, Error: m.Type, RoutingKey: m.ReplyTo, Message: m}
		file := write(t, record, record)
		if strings.ContainsFunc(file, func(r rune) bool { return r > '~' || (r < ' ' && r != '\n') }) {
			t.Fatalf("not plain ASCII: %q", file)
		}
		expect(t, file, record, record)
	})
}

func TestWhatTheGeneratorLeavesOutSurvivesToo(t *testing.T) {
	record := exportfile.Record{Message: broker.Message{
		UserId: "app", Expiration: "5", Timestamp: time.Unix(-5, 0), Body: bytes.Repeat([]byte("\xff\x00"), 8<<20),
		Headers: amqp.Table{"n": []any{
			math.NaN(), math.Float64frombits(0xfff8_0000_0000_0abc), math.Float32frombits(0x7f80_0001), math.Inf(-1), float32(math.Inf(1)),
			math.Copysign(0, -1), int64(math.MinInt64), 7, amqp.Table{"table": amqp.Table{"int8": "1"}},
		}},
	}}
	expect(t, write(t, record), record)
}

var example = exportfile.Record{
	ID: "9c41d07e52ab", Queue: "orders.dlq", State: "waiting", Origin: "orders", Error: "rejected by its consumer", Attempts: 3,
	FailedAt: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC), Exchange: "shop", RoutingKey: "order.placed",
	Message: broker.Message{
		ContentType: "application/json", DeliveryMode: 2, MessageId: "m-17", Body: []byte(`{"order":17}`),
		Headers: amqp.Table{"region": "eu", "tries": int32(2)},
	},
}

func TestTheManualsExampleIsWhatIsWrittenAndRead(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/export-format.md")
	testenv.Must(t, err)
	if line := write(t, example); !strings.Contains(string(manual), line) {
		t.Errorf("docs/export-format.md lacks\n%s", line)
	}
	expect(t, write(t, example), example)
}

func TestAFileSavedOnWindowsReadsTheSame(t *testing.T) {
	saved, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		"\r\n" + strings.ReplaceAll(write(t, example, example), "\n", " \r\n\r\n"))
	testenv.Must(t, err)
	expect(t, saved, example, example)
}

func TestAHandWrittenLineNeedsOnlyVersionAndBody(t *testing.T) {
	expect(t, `{"export_version":1,"body":"","note":"mine","id":null,"headers":{"n":7,"f":0.5}}`,
		exportfile.Record{Message: broker.Message{Headers: amqp.Table{"n": int64(7), "f": 0.5}}})
}

func TestABadLineIsNamedWithItsFixAndWithoutItsContent(t *testing.T) {
	good := write(t, example)
	accented := write(t, exportfile.Record{Message: broker.Message{Body: []byte("secret Zoë")}})
	with := func(fields string) string { return `{"export_version":1,"body":"secret",` + fields + "}" }
	for line, says := range map[string]string{
		good[:len(good)-9]: "cut off",
		strings.Replace(accented, `\u00eb`, "\xeb", 1):   "save the file as UTF-8",
		strings.Replace(accented, `\u00eb`, "Ã«", 1):     "another encoding",
		strings.Replace(accented, `\u00eb`, "?", 1):      "another encoding",
		`{"export_version":2,"body":{"secret":1}}`:       "export_version 2",
		`{"headers":{"a":{"new":1}},"export_version":2}`: "export_version 2",
		`{"secret":1}`:                                 "no export_version",
		`{"export_version":1}`:                         "body or body_base64",
		`{"export_version":1,"body":{"secret":1}}`:     "tojson",
		`{"export_version":1,"body_base64":"secret!"}`: "not base64",
		`{secret}`:                                       "at byte 2",
		"{":                                              "cut off",
		`{"secret":1,"secret":2}`:                        "same key twice",
		good[:len(good)-9] + "\n" + good:                 "cut off",
		`{"secret":1,` + "\n" + good:                     "at byte 1 of line 4",
		"secret,1":                                       "not a JSON object",
		"\x1f\x8b\x08":                                   "gunzip",
		with(`"body_base64":""`):                         "not both",
		with(`"failed_at":"secret"`):                     "failed_at",
		with(`"properties":{"priority":300}`):            "properties.priority",
		with(`"properties":{"timestamp":"secret"}`):      "properties.timestamp",
		with(`"properties":{"message_id":17}`):           "put it in quotes",
		with(`"headers":{"secret":{"int8":300}}`):        "fits its type",
		with(`"headers":{"secret":{"secret":"secret"}}`): "fits its type",
		with(`"headers":{"a":` + strings.Repeat("[", 33) + strings.Repeat("]", 33) + "}"): "32 levels",
	} {
		r := exportfile.NewReader(strings.NewReader(good + "\n" + line))
		_, err := r.Read()
		testenv.Must(t, err)
		if _, err = r.Read(); err == nil || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gives %v, want %q", line, err, says)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) {
	return copy(p, bytes.Repeat([]byte("{"), min(len(p), 1<<16))), nil
}

func TestAnEndlessLineIsRefusedAtTheLimit(t *testing.T) {
	if _, err := exportfile.NewReader(endless{}).Read(); err == nil || !strings.Contains(err.Error(), "line 1: it is longer than the limit of 192 MiB") {
		t.Error(err)
	}
}
