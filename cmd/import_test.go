package cmd_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// saveByManagementAPI writes what the broker's own get returns to a file.
func (term terminal) saveByManagementAPI(queue string, options map[string]any) string {
	term.t.Helper()
	options["count"], options["ackmode"] = 100, "ack_requeue_true"
	var answer json.RawMessage
	testenv.Must(term.t, term.Management.Do(term.t.Context(), http.MethodPost, broker.Path("queues", term.Vhost, queue, "get"), options, &answer))
	file := filepath.Join(term.t.TempDir(), "saved.json")
	testenv.Must(term.t, os.WriteFile(file, answer, 0o600))
	return file
}

func TestWhatTheManagementAPIGetsIsImportedUnlessItIsTruncated(t *testing.T) {
	term := newTerminal(t)
	term.family("orders", nil)
	term.Declare("copy.dlq", nil)
	term.kill("orders", broker.Message{
		Body: []byte(`{"city":"Köln"}`), ContentType: "application/json", ContentEncoding: "utf-8", DeliveryMode: amqp.Persistent, Priority: 3,
		CorrelationId: "c1", ReplyTo: "replies", MessageId: "m1", Timestamp: time.Unix(1767355200, 0), Type: "order", AppId: "shop",
		Headers: amqp.Table{"id": int64(9007199254740993), "raw": "\xff\x00", "nested": amqp.Table{"list": []any{true, 1.5}}},
	}, text("\x00\xff is not text"))
	term.Publish("", "orders.dlq", broker.Message{})
	files := []string{
		term.saveByManagementAPI("orders.dlq", map[string]any{"encoding": "auto"}),
		term.saveByManagementAPI("orders.dlq", map[string]any{"encoding": "base64"}),
	}
	truncated := term.saveByManagementAPI("orders.dlq", map[string]any{"encoding": "auto", "truncate": 14})
	term.AwaitReady("orders.dlq", 3)
	originals := term.drain("orders.dlq")

	term.exits(1, saying("message 1", "truncated to 14 of 16 bytes"), "import", "copy.dlq", truncated, "--yes")
	requireEqual(t, "imported from the truncated file", term.Ready("copy.dlq"), 0)
	for _, file := range files {
		term.exits(0, saying("header types may have been lost"), "import", "copy.dlq", file, "--yes")
		requireEqual(t, "the origin", term.list("copy.dlq")[0].Origin, "orders")
		requireEqual(t, "the imported messages", term.drain("copy.dlq"), originals)
	}
}

func TestRabtapsJSONIsImportedUnlessItsBodyIsInAnotherFile(t *testing.T) {
	term := newTerminal(t)
	term.Declare("copy.dlq", nil)
	folder := t.TempDir()
	save := func(name, content string) string {
		testenv.Must(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600))
		return filepath.Join(folder, name)
	}
	tapped := func(body string) string {
		return `{
  "Headers": {"region": "eu"},
  "DeliveryMode": 2,
  "MessageID": "m1",
  "Timestamp": "0001-01-01T00:00:00Z",
  "RoutingKey": "orders.dlq",
  "Body": "` + body + "\"\n}\n"
	}
	save("raw.dat", "paid")
	term.exits(1, saying("raw.dat", "--format json"), "import", "copy.dlq", save("raw.json", tapped("")), "--yes")

	term.exits(0, saying("header types may have been lost"), "import", "copy.dlq", save("two.json", tapped("cGFpZA==")+tapped("cGFpZA==")), "--yes")
	want := broker.Message{Body: []byte("paid"), DeliveryMode: amqp.Persistent, MessageId: "m1", Headers: amqp.Table{"region": "eu"}}
	requireEqual(t, "the imported messages", term.drain("copy.dlq"), []broker.Message{want, want})
}
