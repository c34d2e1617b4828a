package cmd_test

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"path/filepath"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

const schemas = "../internal/dlq/decode/testdata/proto"

func gzipped(content string) string {
	var out bytes.Buffer
	writer := gzip.NewWriter(&out)
	_, _ = writer.Write([]byte(content))
	_ = writer.Close()
	return out.String()
}

func absolute(t *testing.T, path string) string {
	path, err := filepath.Abs(path)
	testenv.Must(t, err)
	return path
}

// encodings gives {"ship":{"city":"Köln"},"retries":n,"email":"zoe"} in each way that can be written again, for n up to 9.
func encodings(n byte) []broker.Message {
	number := string(rune(n))
	plain := `{"ship":{"city":"Köln"},"retries":` + string(rune('0'+n)) + `,"email":"zoe"}`
	return []broker.Message{
		{Body: []byte(gzipped(plain))},
		{Body: bytes.Replace([]byte(plain), []byte("ö"), []byte("\xf6"), 1), ContentType: "application/json; charset=ISO-8859-1"},
		{Body: []byte("\x83\xa4ship\x81\xa4city\xa5Köln\xa7retries" + number + "\xa5email\xa3zoe")},
		{Body: []byte("\xa3\x64ship\xa1\x64city\x65Köln\x67retries" + number + "\x65email\x63zoe"), ContentType: "application/cbor"},
		{Body: []byte("\x00Sw\xa1" + string(rune(len(plain))) + plain), Type: "amqp-1.0"},
		{Body: []byte("\x1a\x07\x0a\x05Köln\x2a\x03zoe\x50" + number), Type: "shop.v1.Order"},
	}
}

//test3:omit it does not depend on the broker's version
func TestEveryEncodingIsSearchedShownMaskedAndRewrittenAsItCame(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term = term.with("DLQCTL_PROTO=" + absolute(t, schemas))
		term.family("orders", nil)
		term.kill("orders", append(encodings(1), text(`{"data":"{\"ship\":{\"city\":\"Bonn\"}}"}`))...)

		found := term.list("orders.dlq", "--filter", "body.ship.city:Köln body.retries<2")
		requireEqual(t, "matches", len(found), len(encodings(1)))
		for _, m := range found {
			shown := term.show(m.ID)
			requireText(t, shown.Body+shown.BodyNote, `"city": "Köln"`, `"email": "•••"`, "decoded from")
		}
		requireText(t, term.ok("facets", "orders.dlq", "--by", "body.email").Stdout, "•••")
		requireEqual(t, "matches inside a string", len(term.list("orders.dlq", "--filter", "body.data.ship.city:Bonn")), 1)

		term.with("EDITOR=sed -i /retries/s/1/2/").act(1, "edit", found[0].ID)
		term.with("EDITOR=sed -i /retries/s/1/2/").act(1, "edit", found[1].ID)
		requireText(t, term.ok("redrive", "orders.dlq", "--filter", "body.retries:1", "--jq", ".retries += 1", "--dry-run").Stdout, `+  "retries": 2`)
		term.act(len(found)-2, "redrive", "orders.dlq", "--filter", "body.retries:1", "--jq", ".retries += 1")
		term.requireHolds("orders", encodings(2))
		requireEqual(t, "the original", term.ok("show", found[2].ID, "--body").Stdout, string(encodings(1)[2].Body))
	})
}

func TestAChangedDecodingSettingReachesStoredMessages(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("orders", nil)
		term.kill("orders", encodings(1)[5], text(base64.StdEncoding.EncodeToString([]byte(`{"sealed":true,"tenant_id":"acme"}`))))
		bare := term.list("orders.dlq", "--filter", "body.3.1:Köln")
		requireEqual(t, "matches by number", len(bare), 1)
		term.exits(1, saying("without a schema", "DLQCTL_PROTO"), "redrive", "orders.dlq", bare[0].ID, "--jq", `.["10"] = 2`, "--yes")
		term.act(2, "collect", "orders.dlq")

		requireEqual(t, "matches by name", idsOf(term.with("DLQCTL_PROTO="+absolute(t, schemas)).list("orders.dlq", "--filter", "body.ship.city:Köln")), idsOf(bare))
		term = term.with("DLQCTL_DECODE_COMMAND=base64 -d")
		sealed := term.list("orders.dlq", "--cached", "--filter", "body.sealed:true tenant:acme")
		requireEqual(t, "matches by the command", len(sealed), 1)
		term.with("EDITOR=false").exits(1, saying("cannot be edited", "decode command"), "edit", sealed[0].ID, "--yes")
		requireText(t, term.show(bare[0].ID).BodyNote, "the decode command failed")
		term.kill("orders", text("not base64"))
		term.exits(0, saying("the decode command failed on 1 new message"), "list", "orders.dlq")
		term.with("DLQCTL_PROTO=missing").exits(2, saying("DLQCTL_PROTO", "missing"), "list", "orders.dlq")
	})
}

//test3:omit it does not depend on the broker's version
func TestHeadersAreCorrectedAcrossAResumeAndAuditedMasked(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("orders", nil)
		dead := numbered(0, 3)
		for i := range dead {
			dead[i].Headers = amqp.Table{"version": int32(1), "legacy": "yes", "kept": int16(7)}
		}
		term.kill("orders", dead...)
		ids := idsOf(term.list("orders.dlq"))
		redrive := []string{"redrive", "orders.dlq", "--all", "--set-header", "version=2,b=c", "--set-header", "x-api-key=s3cret", "--drop-header", "legacy"}
		plan := term.ok(append(redrive, "--drop-header", "Kept", "--dry-run")...).Stdout
		requireText(t, plan, "-version: 1\n+version: 2,b=c", "-legacy: yes", "+x-api-key: •••", "was of type int32", `"Kept", so there is none`)

		// A canary needs a consumer, so the action stops.
		stopped := term.stops(3, nil, append(redrive, "--canary", "1")...)
		term.ok("resume", stopped.ID, "--canary", "0", "--yes")
		sent := term.drain("orders")
		requireEqual(t, "bodies", bodiesOf(sent), bodiesOf(dead))
		for _, m := range sent {
			h := m.Headers
			requireEqual(t, "headers", []any{h["version"], h["x-api-key"], h["legacy"], h["kept"]}, []any{"2,b=c", "s3cret", nil, int16(7)})
		}

		trail := term.ok("audit", "list", "--json").Stdout
		requireText(t, trail, "redrive.resumed", "2,b=c", "x-api-key", "legacy")
		requireNoText(t, trail, "s3cret")
		requireText(t, term.ok("show", ids[2]).Stdout, "legacy", "with version, x-api-key set")
	})
}

func TestEditCorrectsHeadersAndRefusesHarmfulOnes(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("orders", nil)
	dead := []broker.Message{text("\x08\x01"), text("same")}
	for i := range dead {
		dead[i].Headers = amqp.Table{"a": "old", "b": "gone", "c": int64(7), "d": "last"}
	}
	term.kill("orders", dead...)
	ids := idsOf(term.list("orders.dlq"))
	for says, flags := range map[string][]string{
		"NAME=TEXT": {"--set-header", "a"}, "twice": {"--set-header", "a=1", "--set-header", "a=2"}, "1 to 255": {"--drop-header", ""},
		"route copies": {"--set-header", "CC=x"}, "broker's own": {"--set-header", "x-death=x"}, "its own headers": {"--drop-header", "dlqctl-previous"},
		"choose one": {"--set-header", "a=1", "--drop-header", "a"}, "UTF-8": {"--set-header", "a=\xff"},
	} {
		term.exits(2, saying(says), append([]string{"redrive", "orders.dlq", "--all", "--yes"}, flags...)...)
	}
	term.with("EDITOR=true").exits(1, saying("unchanged"), "edit", ids[1], "--set-header", "a=old", "--yes")
	term.with(`EDITOR=sed -i 's/"old"/1/'`).exits(1, saying(`"a" must be text`), "edit", ids[0], "--headers", "--yes")

	term.with("EDITOR=sed -i -e s/old/new/ -e /gone/d").act(1, "edit", ids[0], "--headers")
	term.with("EDITOR=true").act(1, "edit", ids[1], "--set-header", "a=new", "--drop-header", "b")
	sent := term.drain("orders")
	requireEqual(t, "bodies", bodiesOf(sent), bodiesOf(dead))
	for _, m := range sent {
		requireEqual(t, "headers", []any{m.Headers["a"], m.Headers["b"], m.Headers["c"]}, []any{"new", nil, int64(7)})
	}
}

//test3:omit it does not depend on the broker's version
func TestMasksAndLinksFollowTheSettings(t *testing.T) {
	term := newLocalTerminal(t)
	term.Declare("orders.dlq", nil)
	dead := failed("orders", "Failing row contains (7, Zoe, null).", text(`{"email":"zoe@example.com","memberRef":"R-17"}`))[0]
	dead.MessageId, dead.CorrelationId, dead.Headers["traceparent"] = "<1@mail.example.com>", "4111111111111111", "00-4bf9-00f0-01"
	term.Publish("", "orders.dlq", dead)
	row := term.list("orders.dlq")[0]
	requireEqual(t, "the row", []string{row.MessageID, row.CorrelationID, row.Error}, []string{dead.MessageId, dead.CorrelationId, "Failing row contains (•••)."})

	term = term.with("DLQCTL_MASK_FIELDS=member_ref, correlation_id", "DLQCTL_UNMASK_FIELDS=email",
		"DLQCTL_LINKS=trace=https://t.example/{trace_id},logs=https://l.example/?q={message_id}&f=a,b,flow=https://f.example/{correlation_id}")
	page := term.ok("show", row.ID).Stdout
	requireText(t, page, "zoe@example.com", "https://t.example/4bf9", "https://l.example/?q=%3C1%40mail.example.com%3E&f=a,b")
	requireNoText(t, page, "R-17", dead.CorrelationId)
	requireEqual(t, "revealed", term.show(row.ID, "--reveal").Links[2], triage.Link{Name: "flow", URL: "https://f.example/4111111111111111"})
}
