package triage

import (
	"cmp"
	"encoding/json"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func rewriteWith(t *testing.T, request Request, m broker.Message) (string, error) {
	t.Helper()
	w, err := newRewriter(request, decode.Decoder{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	edited, err := w.rewrite(t.Context(), m, "orders")
	return string(edited.message.Body), err
}

func TestJQKeepsTheBytesOfAllThatItDoesNotChange(t *testing.T) {
	for _, c := range []struct{ body, program, want string }{
		{`{"type":"Charge","n":1,"a":2}`, `.n = 2`, `{"type":"Charge","n":2,"a":2}`},
		{`{"n":1,"K\u00f6":"\u00F6\/\ud83d\ude00<` + "\u2028\uFFFD" + `"}`, `.n = 2`, `{"n":2,"K\u00f6":"\u00F6\/\ud83d\ude00<` + "\u2028\uFFFD" + `"}`},
		{`{"n":1,"x":[1.10,-0,1E+400,123456789012345678901234567890]}`, `.n += 1`, `{"n":2,"x":[1.10,-0,1E+400,123456789012345678901234567890]}`},
		{"\uFEFF {\r\n\t\"n\" : 1 ,\r\n\t\"e\": [ ]\r\n}\n", `.n = 2`, "\uFEFF {\r\n\t\"n\" : 2 ,\r\n\t\"e\": [ ]\r\n}\n"},
		{`{"z":1, "n":1}`, `.b = {y: 1, x: "ö"} | .a = null`, `{"z":1, "n":1, "a":null, "b":{"x":"ö","y":1}}`},
		{`{"z":1, "n":1, "a":1}`, `del(.z)`, `{"n":1, "a":1}`},
		{`[{"a":1,"b":2},{"b":"\u00f6","a":4},"\u00e9"]`, `del(.[0])`, `[{"b":"\u00f6","a":4},"\u00e9"]`},
		{`{"old":{"z":1.0,"a":2}}`, `{new: .old}`, `{"new":{"z":1.0,"a":2}}`},
		{`{"a":{"x":1},"b":[1],"c":"s"}`, `.a = [1] | .b = {x: 1} | .c = {}`, `{"a":[1],"b":{"x":1},"c":{}}`},
		{`{"a":[1],"b":{"x":1}}`, `.a = "s" | .b = "t"`, `{"a":"s","b":"t"}`},
		{"{\x00}\x00", `.n = 2`, "{\x00\"\x00n\x00\"\x00:\x002\x00}\x00"},
		{"\x82\xa1z\xca\x3f\x80\x00\x00\xa1n\x01", `.n += 1`, "\x82\xa1z\xca\x3f\x80\x00\x00\xa1n\x02"},
		{`{"s":"{\"a\": 1}"}`, `.t = (.s | type)`, `{"s":"{\"a\": 1}","t":"string"}`},
		{` 7 `, `. + 1`, ` 8 `},
	} {
		if got, err := rewriteWith(t, Request{Kind: Redrive, JQ: c.program}, broker.Message{Body: []byte(c.body)}); err != nil || got != c.want {
			t.Errorf("%s on %s gives %s, want %s: %v", c.program, c.body, got, c.want, err)
		}
	}
}

func spacedJSON(t *rapid.T, depth int) string {
	space := func() string { return rapid.SampledFrom([]string{"", " ", "\n\t"}).Draw(t, "space") }
	kind := rapid.IntRange(0, min(depth, 2)).Draw(t, "kind")
	if kind == 0 {
		return space() + rapid.SampledFrom([]string{`1.0`, `-0`, `null`, `false`, `""`, `"ö"`, `"\u00f6"`, `",:\"}"`}).Draw(t, "scalar") + space()
	}
	var members []string
	for _, name := range []string{`"z"`, `"\u0061"`, `""`}[:rapid.IntRange(0, 3).Draw(t, "members")] {
		members = append(members, []string{"", space() + name + space() + ":"}[kind-1]+spacedJSON(t, depth-1))
	}
	return space() + "[{"[kind-1:kind] + cmp.Or(strings.Join(members, ","), space()) + "]}"[kind-1:kind] + space()
}

func TestAnyJSONBodyIsWrittenAsItWasRead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		body := spacedJSON(t, 4)
		parsed, err := parseJSONBody([]byte(body))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := parsed.with(parsed.root.value); err != nil || string(got) != body {
			t.Fatalf("%q became %q: %v", body, got, err)
		}
		other, _ := parseJSONBody([]byte(spacedJSON(t, 4)))
		got, err := parsed.with(other.root.value)
		reread, invalid := parseJSONBody(got)
		if err = cmp.Or(err, invalid); err != nil {
			t.Fatalf("%q: %v", got, err)
		}
		want, _ := json.Marshal(other.root.value)
		if written, _ := json.Marshal(reread.root.value); string(written) != string(want) {
			t.Fatalf("%s was written as %s", want, got)
		}
	})
}

func TestJQRefusesWhatItWouldChangeUnasked(t *testing.T) {
	for _, c := range []struct{ body, program, reason string }{
		{"{\"city\":\"K\xf6ln\"}", `.n = 2`, "not UTF-8"},
		{"{\"\xc3\":1}", `.`, "not UTF-8"},
		{`{"name":"\ud83d"}`, `.n = 2`, "surrogate"},
		{`{"a":{"cents":1,"\u0063ents":2}}`, `.n = 2`, "same key twice"},
		{"\x1f\x8b\x08", `.n = 2`, "starts like gzip"},
		{"\x08\x01", `.["1"] = 2`, "without a schema"},
		{"\x82\xaamessage_id\xa1a\xa9tenant_id\xa1t", `.message_id = "b"`, "keep the message id"},
		{`{} {}`, `.n = 2`, "not JSON"},
		{``, `.n = 2`, "not JSON"},
		{`{}`, `.n = nan`, "nan"},
		{`{}`, `.n = infinite`, "infinite"},
		{`{}`, `.n = ("/w==" | @base64d)`, "not UTF-8"},
	} {
		if got, err := rewriteWith(t, Request{Kind: Redrive, JQ: c.program}, broker.Message{Body: []byte(c.body)}); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%s on %q gives %q and %v, want %q", c.program, c.body, got, err, c.reason)
		}
	}
}

func TestAnEditMustKeepTheEncodingAndReachTheConsumer(t *testing.T) {
	latin1 := broker.Message{Body: []byte("1 K\xf6ln")}
	wrapper := broker.Message{Type: "EasyNetQ.SystemMessages.Error", Body: []byte(`{"Message":"{}"}`)}
	for _, c := range []struct {
		message        broker.Message
		edited, reason string
	}{
		{latin1, "2 K\xf6ln", ""},
		{latin1, "2 Koeln", ""},
		{latin1, "2 K\uFFFDln", "replaced the bytes"},
		{latin1, "2 Köln", "characters in UTF-8"},
		{broker.Message{Body: []byte("1 Köln")}, "2 K\xf6ln", "was UTF-8"},
		{broker.Message{Body: []byte("1"), ContentEncoding: "UTF-8"}, `"ö"`, ""},
		{broker.Message{Body: []byte("1"), ContentEncoding: "binary"}, `"ö"`, ""},
		{broker.Message{Body: []byte("1"), ContentEncoding: "ISO-8859-1"}, "\"\xf6\"", ""},
		{broker.Message{Body: []byte("1"), ContentType: "application/json; charset=windows-1252"}, `"ö"`, "another character set"},
		{wrapper, `{"Message":"{}","n":2}`, "only the framework's wrapper"},
		{wrapper, `{"n":2}`, "holds no message"},
		{wrapper, `{"Message":"{\"n\":2}"}`, ""},
	} {
		got, err := rewriteWith(t, Request{Kind: Edit, Body: []byte(c.edited)}, c.message)
		if refused := c.reason != ""; refused != (err != nil) || (refused && !strings.Contains(err.Error(), c.reason)) || (!refused && got != c.edited) {
			t.Errorf("%q to %q gives %q and %v, want %q", c.message.Body, c.edited, got, err, c.reason)
		}
	}
}
