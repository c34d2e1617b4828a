package bodyview_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"context"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"
	"golang.org/x/text/encoding/unicode"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

func packed[W io.WriteCloser](newWriter func(io.Writer) W, text string) string {
	var out bytes.Buffer
	w := newWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func utf16(text string) string {
	encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(text)
	return encoded
}

func render(body, contentType string, reveal bool) bodyview.View {
	m := broker.Message{Body: []byte(body), ContentType: contentType}
	return bodyview.Render(m, decode.Decoder{}.Decode(context.Background(), m, decode.MaxBytes), reveal)
}

func searchable(body string) (text string, isJSON bool) {
	m := broker.Message{Body: []byte(body)}
	return bodyview.Searchable(decode.Decoder{}.Decode(context.Background(), m, bodyview.SearchLimit(m)).Content)
}

const tiny, tinyShown = `{"pin":1}`, "{\n  \"pin\": \"•••\"\n}"

var bodies = []struct{ body, format, masked string }{
	{"", "empty", ""},
	{`{"z":9007199254740993,"a":[1.50,{},[ ]],"z":"\u00e9"}`, "json", "{\n  \"z\": 9007199254740993,\n  \"a\": [\n    1.50,\n    {},\n    []\n  ],\n  \"z\": \"\\u00e9\"\n}"},
	{`{"emails":["a",{"b":2}],"n":"to zoe\u0040example.com","account":{"number":7,"id":8},"a@b.io":null}`, "json", `{
  "emails": [
    "•••",
    {
      "b": "•••"
    }
  ],
  "n": "to •••",
  "account": {
    "number": "•••",
    "id": 8
  },
  "•••": null
}`},
	{`"a\u001b[2J` + "\u202e\"", "json", `"a\u001b[2J\u202e"`},
	{"\uFEFF" + tiny, "json", tinyShown}, {utf16(tiny), "json", tinyShown}, {utf16("\uFEFF" + tiny), "json", tinyShown},
	{packed(gzip.NewWriter, tiny), "json", tinyShown}, {packed(zlib.NewWriter, tiny), "json", tinyShown},
	{`<?xml version="1.0" encoding="latin1"?><a token="t"><Phone kind="x"><v>1</v></Phone><n>a &amp; b</n><e/><m>zoe&#64;example.com</m></a>`, "xml", `<?xml version="1.0" encoding="latin1"?>
<a token="•••">
  <Phone kind="•••">
    <v>•••</v>
  </Phone>
  <n>a &amp; b</n>
  <e/>
  <m>•••</m>
</a>`},
	{"\x81\xa3pin\x01", "json", tinyShown}, {`"{\"pin\":1}"`, "json", tinyShown},
	{`[{"value":{"a":1},"name":"pw"},{"name":"Zoe","dob":1},{"name":"Lamp","value":2,"user":{"name":"Zoe"}}]`, "json", `[
  {
    "value": {
      "a": "•••"
    },
    "name": "pw"
  },
  {
    "name": "•••",
    "dob": "•••"
  },
  {
    "name": "Lamp",
    "value": 2,
    "user": {
      "name": "•••"
    }
  }
]`},
	{`<p name="password">x</p>`, "xml", `<p name="•••">•••</p>`},
	{`<a><b></a>`, "text", `<a><b></a>`},
	{"{\"password\": \"a\nb\", oops", "text", "{\"password\": \"•••\n\", oops"},
	{"x^ caf\xe9 \x1b[31m\r\nnext", "text", "x^ caf\\xe9 \\x1b[31m\nnext"},
	{"\x00\x08a@b.io\x01", "hex", "00000000  00 08 ** ** ** ** ** ** 01                       |..******.|"},
	{"\x01\xa3pin\xa3abc\xa2id", "hex", "00000000  01 a3 70 69 6e a3 ** ** ** a2 69 64              |..pin.***.id|"},
}

func TestRenderIndentsAndMasksEachFormat(t *testing.T) {
	for _, c := range bodies {
		view := render(c.body, "", false)
		if view.Format != c.format || view.Text != c.masked || strings.Contains(view.Note, ";") {
			t.Errorf("%q is shown as %s (%s):\n%s", c.body, view.Format, view.Note, view.Text)
		}
		if revealed := render(c.body, "", true).Text; strings.Contains(revealed, "•") || strings.Contains(revealed, "**") {
			t.Errorf("%q is revealed as %s", c.body, revealed)
		}
	}
}

func large(size int) []byte {
	const row = `{"loan_id":"LN-1","amount_minor":132910,"note":"card 4111 1111 1111 1111"},`
	return []byte("[" + strings.Repeat(row, size/len(row)) + "0]")
}

func TestRenderSaysWhatItLeftOut(t *testing.T) {
	zipped := packed(gzip.NewWriter, strings.Repeat("a", 33<<20))
	for _, c := range []struct{ body, format, note string }{
		{string(large(16 << 20)), "json", "first 256.0 KiB of 16.0 MiB"},
		{"<a>" + strings.Repeat("<b>4111 1111 1111 1111</b>", 20_000) + "</a>", "xml", "first 256.0 KiB"},
		{"x" + strings.Repeat(" 4111 1111 1111 1111;", 20_000), "text", "first 256.0 KiB"},
		{strings.Repeat("a card 4111 1111 1111 1111 ", 20_000), "text", "first 256.0 KiB"},
		{"\x00" + strings.Repeat("\x004111111111111111", 2000), "hex", "first 16.0 KiB"},
		{strings.Repeat("[", 5000) + "1" + strings.Repeat("]", 5000), "json", "deeper than 32"},
		{strings.Repeat("<a>", 5000) + strings.Repeat("</a>", 5000), "xml", "deeper than 32"},
		{strings.Repeat("[", 100_000), "text", "not valid JSON"},
		{zipped, "text", "only the first 32.0 MiB could be unpacked"},
		{zipped[:200], "text", "could be unpacked"},
		{zipped, "text", "filters decode at most"},
		{`["[1]"]`, "json", "inside a string"},
	} {
		view := render(c.body, "application/json", false)
		if view.Format != c.format || !strings.Contains(view.Note, c.note) || len(view.Text) > 1<<20 || strings.Contains(view.Text, "4111") {
			t.Errorf("%.20q is %d bytes of %s, ending %q, with the note %q", c.body, len(view.Text), view.Format, view.Text[max(0, len(view.Text)-40):], view.Note)
		}
	}
}

func FuzzRender(f *testing.F) {
	for _, c := range bodies {
		f.Add([]byte(c.body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		masked, revealed := render(string(body), "", false).Text, render(string(body), "", true).Text
		if both := strings.ReplaceAll(masked+revealed, "\n", ""); !utf8.ValidString(both) || strings.ContainsFunc(both, safetext.Unsafe) {
			t.Errorf("%q is not safe", both)
		}
		if strings.Count(masked, "\n") != strings.Count(revealed, "\n") {
			t.Errorf("the lines of %q do not pair with %q", masked, revealed)
		}
		if text, _ := searchable(string(body)); !utf8.ValidString(text) || strings.Contains(text, "\x00") {
			t.Errorf("%q does not fit a text column", text)
		}
	})
}

func TestHeadersAndPropertiesShowTypesOnOneMaskedLine(t *testing.T) {
	m := broker.Message{MessageId: "m\n1", UserId: "zoe@example.com", DeliveryMode: 2, Headers: amqp.Table{
		"argsrepr": "('zoe',)", "big": int64(1 << 60), "bin": []byte{0, 1}, "fee": amqp.Decimal{Scale: 2, Value: -5}, "none": nil,
		"raw": []byte("\x00zoe@example.com"), "x\x1b": []any{amqp.Table{"token": "t", "at": time.Unix(0, 0)}, float32(0.1), true},
	}}
	type h = bodyview.Header
	want := []h{
		{"argsrepr", "string", "•••"}, {"big", "int64", "1152921504606846976"}, {"bin", "bytes", "0x0001"}, {"fee", "decimal", "-0.05"},
		{"none", "void", "null"}, {"raw", "bytes", `\x00•••`}, {`x\x1b`, "array", "[{at: 1970-01-01T00:00:00Z, token: •••}, 0.1, true]"},
		{"delivery_mode", "uint8", "2"}, {"message_id", "string", `m\n1`}, {"user_id", "string", "•••"},
	}
	if diff := cmp.Diff(want, append(bodyview.Headers(m, false), bodyview.Properties(m, false)...)); diff != "" {
		t.Error(diff)
	}
	if revealed := fmt.Sprint(bodyview.Headers(m, true), bodyview.Properties(m, true)); strings.Contains(revealed, "•") {
		t.Errorf("revealed as %s", revealed)
	}
}

func TestDiffShowsAChangedSecretWithoutShowingIt(t *testing.T) {
	before, after := []byte(`{"pin":"1111","cvv":"1","n":1}`), []byte(`{"pin":"2222","cvv":"1","n":1}`)
	want := "--- before\n+++ after\n@@ -1,5 +1,5 @@\n {\n-  \"pin\": \"•••\",\n+  \"pin\": \"•••\",\n   \"cvv\": \"•••\",\n   \"n\": 1\n }\n"
	if got := bodyview.Diff(before, after, false); got != want {
		t.Errorf("got\n%s", got)
	}
	if got := bodyview.Diff(before, after, true); !strings.Contains(got, `+  "pin": "2222"`) {
		t.Errorf("revealed as\n%s", got)
	}
}

func TestDiffIsBoundedAndEmptyOnlyForEqualBodies(t *testing.T) {
	big := string(large(3 << 20))
	for _, c := range []struct{ before, after, says string }{
		{`{"a":1}`, `{"a": 1}`, "only in what is not shown"},
		{"", "new", "+new"},
		{big[:1<<16], strings.ReplaceAll(big[:1<<16], ",", "\n"), "more lines"},
		{big, big[:len(big)-2] + "1]", "only their first 2.0 MiB"},
	} {
		if got := bodyview.Diff([]byte(c.before), []byte(c.after), false); !strings.Contains(got, c.says) || len(got) > 110_000 {
			t.Errorf("%.20q gives %d bytes: %.300s", c.before, len(got), got)
		}
	}
	if got := bodyview.Diff([]byte(big), []byte(big), false); got != "" {
		t.Errorf("equal bodies give %.100s", got)
	}
}

func BenchmarkRender16MiB(b *testing.B) {
	body := large(16 << 20)
	for b.Loop() {
		render(string(body), "", false)
	}
}
