package decode

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func unhex(text string) string {
	data, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return string(data)
}

const small = `{"city":"Köln","n":1}`

// Written by Node's zlib, the zstd program, @msgpack/msgpack, node-cbor and protobufjs. The AMQP values are what
// RabbitMQ 4.2 delivered of messages from rhea.
var (
	deflated     = unhex("ab564ace2ca954b252f23ebc2d274f4947294fc9cab01600")
	zlibbed      = unhex("2891") + deflated + unhex("58b2075b")
	gzipped      = unhex("1f8b0800000000000003") + deflated + unhex("c81099d416000000")
	zstandard    = unhex("28b52ffd0458b100007b2263697479223a224bc3b66c6e222c226e223a317d73a3bfc4")
	messagePack  = unhex("87a463697479a54bc3b66c6ea16e01a472617465cb3ff8000000000000a3626967cf0020000000000001a362696ec40200ffa26174d6ff69a39da0a16c93c40101a24151c0")
	concise      = unhex("a76463697479654bc3b66c6e616e016472617465fa3fc0000063626967c247200000000000016362696e4200ff626174c11a69a39da0616c834101624151f6")
	order        = unhex("0a036f2d3110fbffffffffffffffff011a070a054bc3b66c6e22070a01611001180122050a016210022a0f7a6f65406578616d706c652e636f6d3100000000000004403a0608a0bb8ecd0642060a016b1201764a046b657074")
	amqpText     = "\x00Sw\xa1\x16" + small
	amqpSequence = "\x00Sv\xd0\x00\x00\x00\t\x00\x00\x00\x02R\x01\xa1\x01a"
	amqpFields   = "\x00Sw\xd1\x00\x00\x00>\x00\x00\x00\x08\xa1\x04city\xa1\x05Köln\xa1\x01nR\x01\xa1\x05items\xd0\x00\x00\x00\x0f\x00\x00\x00\x03" +
		"\x82?\xf8\x00\x00\x00\x00\x00\x00@A\xa1\x02at\x83\x00\x00\x00\x00\x00\x00\x00\x00"
)

func pack(name, content string) string {
	for _, p := range packings {
		if p.name == name {
			packed, _ := p.write([]byte(content), []byte(gzipped))
			return string(packed)
		}
	}
	panic(name)
}

// message takes a content type, or else a content encoding or a type.
func message(body, label string) broker.Message {
	m := broker.Message{Body: []byte(body)}
	switch {
	case strings.Contains(label, "/"):
		m.ContentType = label
	case strings.Contains(label, "Order"):
		m.Type = label
	default:
		m.ContentEncoding = label
	}
	return m
}

func withSchemas(t testing.TB) Decoder {
	d, err := New(t.Context(), Settings{Proto: []string{"testdata/proto"}})
	if err != nil {
		t.Fatal(err)
	}
	return d
}

const (
	packedJSON = `{"city":"Köln","n":1,"rate":1.5,"big":9007199254740993,"bin":"AP8=","at":"2026-03-01T02:00:00Z","l":["AQ==","AQ",null]}`
	orderJSON  = `{"order_id":"o-1","cents":"-5","ship":{"city":"Köln"},"lines":[{"sku":"a","quantity":1},{"sku":"b","quantity":2}],` +
		`"email":"zoe@example.com","weight":2.5,"placed_at":"2026-03-01T02:00:00Z","labels":{"k":"v"},"retries":0}`
)

var samples = []struct{ body, label, steps, content string }{
	{small, "application/x-protobuf", "", small}, {"x^ plain", "", "", "x^ plain"}, {"K\xf6ln", "binary", "", "K\xf6ln"},
	{gzipped, "", "gzip", small}, {zlibbed, "gzip", "zlib", small}, {zstandard, "", "zstd", small},
	{deflated, "", "deflate", small}, {deflated, "deflate", "deflate", small},
	{"\uFEFF" + small, "", "", small}, {"\xfe\xff\x00[\x00]", "", "UTF-16BE", "[]"}, {"[\x00]\x00", "", "UTF-16LE", "[]"},
	{"\xff\xfe\x00\x00a\x00\x00\x00", "", "UTF-32LE", "a"}, {"h\x00i\x00", "text/plain; charset=utf-16", "UTF-16LE", "hi"},
	{"\"K\xf6ln\"", "application/json; charset=ISO-8859-1", "ISO-8859-1", `"Köln"`}, {"K\xf6ln \x80", "cp1252", "windows-1252", "Köln €"},
	{pack("gzip", "K\xf6ln"), "gzip:latin-1", "gzip ISO-8859-1", "Köln"}, {"\x93\x8c\x8b\x9e", "text/plain;charset=Shift_JIS", "Shift_JIS", "東京"},
	{"<?xml version='1.0' encoding='latin1'?><a>\xf6</a>", "", "ISO-8859-1", "<?xml version='1.0' encoding='latin1'?><a>ö</a>"},
	{small, "ISO-8859-1", "", small}, {small, "UTF-16", "", small}, {small, "US-ASCII", "", small},
	{messagePack, "", "MessagePack", packedJSON}, {pack("zstd", messagePack), "application/x-msgpack", "zstd MessagePack", packedJSON},
	{"\x07", "application/msgpack", "MessagePack", "7"},
	{concise, "", "CBOR", strings.Replace(packedJSON, `"2026-03-01T02:00:00Z"`, "1772330400", 1)},
	{"\xd9\xd9\xf7\xbf\x01\x9f\xf9\x7e\x00\xff\xff", "application/cbor", "CBOR", `{"1":["NaN"]}`},
	{amqpText, "", "AMQP 1.0", small}, {"\x00Sw\xa0\x2a" + gzipped, "", "AMQP 1.0 gzip", small}, {amqpSequence, "", "AMQP 1.0", `[1,"a"]`},
	{amqpFields, "", "AMQP 1.0", `{"city":"Köln","n":1,"items":[1.5,null,true],"at":"1970-01-01T00:00:00Z"}`},
	{"\x00Sw\xe0\x04\x02\x54\x01\xff", "", "AMQP 1.0", `[1,-1]`}, {"\x00Su\xa0\x01[\x00Su\xa0\x01]", "", "AMQP 1.0", `[]`},
	{order, "", "protobuf without a schema", `{"1":"o-1","2":-5,"3":{"1":"Köln"},"4":[{"1":"a","2":1,"3":1},{"1":"b","2":2}],` +
		`"5":"zoe@example.com","6":2.5,"7":{"1":1772330400},"8":{"1":"k","2":"v"},"9":"kept"}`},
	{order, "shop.v1.Order", "protobuf shop.v1.Order", orderJSON}, {order, "com.shop.Protos$Order", "protobuf shop.v1.Order", orderJSON},
	{order, "application/x-protobuf; messageType=shop.v1.Order", "protobuf shop.v1.Order", orderJSON}, {small, "Order", "", small},
}

func TestEachFormatIsReadAsItsOwnLibraryWroteIt(t *testing.T) {
	d := withSchemas(t)
	for _, c := range samples {
		b := d.Decode(t.Context(), message(c.body, c.label), MaxBytes)
		if steps := strings.Join(b.Steps(), " "); string(b.Content) != c.content || steps != c.steps || len(b.Notes) > 0 {
			t.Errorf("%q (%s) is %q by %q: %v", c.body, c.label, b.Content, steps, b.Notes)
		}
	}
}

func TestAnEditChangesOnlyItsOwnBytes(t *testing.T) {
	d := withSchemas(t)
	for _, c := range []struct{ body, label, old, new, oldBytes, newBytes string }{
		{"\uFEFF[1]", "", "1", "2", "1", "2"}, {"\xff\xfe[\x001\x00]\x00", "", "1", `"ö"`, "1\x00", "\"\x00\xf6\x00\"\x00"},
		{"[\"\xf6\",1]", "latin1", "1", `"é€😀"`, "1", "\"\xe9\\u20ac\\ud83d\\ude00\""}, {`["a"]`, "latin1", "a", "ö", "a", "\xf6"},
		{messagePack, "", `"n":1`, `"n":300`, "n\x01", "n\xcd\x01\x2c"},
		{messagePack, "", `1.5`, `2`, "\x3f\xf8", "\x40\x00"},
		{messagePack, "", `AP8=`, `AP4=`, "\x00\xff", "\x00\xfe"},
		{messagePack, "", `00:00Z`, `00:01Z`, "\x9d\xa0", "\x9d\xa1"},
		{messagePack, "", `"bin"`, `"nib"`, "bin", "nib"},
		{messagePack, "", `["AQ==","AQ",null]`, `["AQ","AQ==",{"x":-1}]`, "\xc4\x01\x01\xa2AQ\xc0", "\xa2AQ\xc4\x01\x01\x81\xa1x\xff"},
		{"\x81\x01\xa1a", "", `}`, `,"2":true}`, "\x81\x01\xa1a", "\x82\x01\xa1a\x02\xc3"},
		{concise, "", `1772330400`, `1772330401`, "\x9d\xa0", "\x9d\xa1"},
		{concise, "", `1.5`, `0.1`, "\x3f\xc0\x00\x00", "\x3d\xcc\xcc\xcd"},
		{"\xd9\xd9\xf7\xbf\x61a\x9f\x01\xff\xff", "", `1`, `1,"b"`, "\x01", "\x01\x61b"},
		{amqpText, "", `1`, `22`, "\x16" + small, "\x17" + strings.Replace(small, "1", "22", 1)},
		{amqpFields, "", `"n":1`, `"n":7`, "nR\x01", "nR\x07"},
		{amqpFields, "", `true`, `null`, "@A", "@@"},
		{amqpSequence, "", `"a"`, `"b"`, "a", "b"},
		{order, "Order", `"quantity":1`, `"quantity":9`, "a\x10\x01", "a\x10\x09"},
		{order, "Order", `{"sku":"a","quantity":1},{"sku":"b","quantity":2}`, `{"sku":"b","quantity":2},{"sku":"a","quantity":1}`,
			order[25:41], order[34:41] + order[25:34]},
		{order, "Order", `Köln`, `Bonn`, "\x07\x0a\x05Köln", "\x06\x0a\x04Bonn"},
		{order, "Order", `"retries":0`, `"retries":3`, "kept", "kept\x50\x03"},
		{order, "Order", `"order_id":"o-1",`, ``, "\x0a\x03o-1", ""},
	} {
		for _, packing := range []string{"", "gzip", "zlib", "zstd"} {
			body, want := c.body, strings.Replace(c.body, c.oldBytes, c.newBytes, 1)
			if packing != "" {
				body, want = pack(packing, body), pack(packing, want)
			}
			b := d.Decode(t.Context(), message(body, c.label), MaxBytes)
			got, err := b.Encode(bytes.Replace(b.Content, []byte(c.old), []byte(c.new), 1))
			if err != nil || string(got) != want || want == body {
				t.Errorf("%s to %s in %s gives %q, want %q: %v", c.old, c.new, b.Steps(), got, want, err)
				break
			}
		}
	}
}

func TestAnEditThatCannotBeEncodedIsRefusedWithTheReason(t *testing.T) {
	d := withSchemas(t)
	for _, c := range []struct{ body, label, old, new, reason string }{
		{order, "", "o-1", "o-2", "DLQCTL_PROTO"}, {order, "Order", "retries", "tries", `unknown field "tries"`},
		{order, "Order", `{"sku":"a","quantity":1},{"sku":"b","quantity":2}`, `{"sku":"b","quantity":3}`, "does not know"},
		{gzipped[:len(gzipped)-4], "", "1", "2", "damaged"}, {zlibbed + "tail", "", "1", "2", "damaged"},
		{"K\xf6ln", "latin1", "K", "€", "lacks a character"}, {"K\xf6ln", "latin1", "K", "\xf6", "not UTF-8"},
		{"\xff\xfea\x00b\x00c\x00d\x00e\x00\x00\xd8", "", "a", "b", "would not be the same"},
		{messagePack, "", "AP8=", "?", "base64"}, {messagePack, "", "2026-", "", "a time"}, {messagePack, "", "93,", "930000,", "64 bits"},
		{messagePack, "", "{", "", "not JSON"}, {messagePack, "", `"n"`, `"at"`, "twice"},
		{"\x82\x01\x01\xa11\x02", "", `"1":1,`, "", "same in JSON"}, {"\x91\xd4\x05a", "", "a", "b", "JSON lacks"},
		{"\x82\xd8\x1c\x61a\xd8\x1d\x00", "application/cbor", "a", "b", "refer"},
		{"\x00Sw\xe0\x04\x02\x54\x01\xff", "", "-1", "2", "array"}, {amqpSequence, "", `[1,"a"]`, "1", "stay a list"},
	} {
		b := d.Decode(t.Context(), message(c.body, c.label), MaxBytes)
		if got, err := b.Encode(bytes.Replace(b.Content, []byte(c.old), []byte(c.new), 1)); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%s to %s in %s gives %q and %v, want %q", c.old, c.new, b.Content, got, err, c.reason)
		}
	}
}

func TestABodyThatIsNotReadWholeSaysWhy(t *testing.T) {
	d, zeros, nested := withSchemas(t), strings.Repeat("0", 2<<20), small
	for range 9 {
		nested = pack("gzip", nested)
	}
	for _, c := range []struct{ body, label, note string }{
		{pack("gzip", zeros), "", "first 1.0 MiB"}, {pack("zstd", zeros), "", "first 1.0 MiB"}, {pack("deflate", zeros), "", "first 1.0 MiB"},
		{nested, "", "more than 4 times"}, {"\x28\xb5\x2f\xfd\x00\x98\x01\x00\x00", "", "window"}, {"plain", "zstd", "marked as zstd"},
		{gzipped[:11], "", "starts like gzip"}, {gzipped[:25], "", "damaged"},
		{strings.Repeat("\x91", 1<<20), "", "deeper than 100"}, {strings.Repeat("\xc6", 1<<20), "application/cbor", "deeper than 100"},
		{"\x00Sw" + strings.Repeat("\x00", 1<<20), "", "deeper than 100"}, {"\x00Sw\xf0\x00\x00\x00\x05\xff\xff\xff\xff\x40", "", "250,000 values"},
		{"\xdd\x00\x08\x00\x00" + zeros[:1<<19], "", "250,000 values"}, {strings.Repeat("\x22\x00", 1<<19), "Order", "250,000 values"},
		{"\xdd\xff\xff\xff\xff", "application/msgpack", "marked as MessagePack"}, {"\x91\xdb\x00\x20\x00\x00" + zeros, "", "1.0 MiB as JSON"},
		{"\xff\x00", "Order", "marked as protobuf shop.v1.Order"}, {order, "application/protobuf", "names a message"},
		{"\x80\x04\x95\x02\x00\x00\x00\x00\x00\x00\x00}\x94.", "application/x-python-serialize", "pickle"},
	} {
		if b := d.Decode(t.Context(), message(c.body, c.label), 1<<20); !strings.Contains(strings.Join(b.Notes, "; "), c.note) {
			t.Errorf("%.20q has the notes %q, want %q", c.body, b.Notes, c.note)
		}
	}
}

func TestRandomBytesAreHardlyEverTakenForAFormat(t *testing.T) {
	random, taken := rand.NewChaCha8([32]byte{}), 0
	for range 5000 {
		body := make([]byte, 48)
		_, _ = random.Read(body)
		taken += len(Decoder{}.Decode(t.Context(), broker.Message{Body: body}, MaxBytes).Steps())
	}
	if taken > 5 {
		t.Errorf("%d of 5,000 were decoded", taken)
	}
}

func TestExpandOpensOnlyStringsThatHoldADocument(t *testing.T) {
	for document, want := range map[string]string{
		`{"a":"{\"b\":\"[1]\"}","{}":"[x]","n":"1","e":"","q":"\"a\""}`: `{"a":{"b":[1]},"{}":"[x]","n":"1","e":"","q":"\"a\""}`,
		`"\"{}\""`: `{}`, `["\r\n {\"a\":1}\n"]`: `[{"a":1}]`, `{"a":[{"b":"c"}]}`: `{"a":[{"b":"c"}]}`,
	} {
		if got, changed := Expand([]byte(document)); string(got) != want || changed != (want != document) {
			t.Errorf("%s gives %s", document, got)
		}
	}
}

// FuzzDecode holds that any body can be read, and that whatever edit is accepted is what is read afterwards.
func FuzzDecode(f *testing.F) {
	d := withSchemas(f)
	for _, c := range samples {
		f.Add([]byte(c.body), c.label)
	}
	f.Fuzz(func(t *testing.T, body []byte, label string) {
		m := message(string(body), label)
		b := d.Decode(t.Context(), m, 1<<20)
		if !isDocument(b.Content) {
			return
		}
		if expanded, _ := Expand(b.Content); !IsJSON(expanded) {
			t.Fatalf("%q expands to %q", b.Content, expanded)
		}
		edit := []byte(`[` + string(b.Content) + `,"added"]`)
		var err error
		if m.Body, err = b.Encode(edit); err != nil || strings.Join(b.Steps(), "") == "" {
			return
		}
		// With the format named, since a guess may go another way.
		m.ContentType += strings.ToLower(strings.Join(b.Steps(), " "))
		if again := d.Decode(t.Context(), m, 2<<20); len(again.Notes) == 0 && len(again.Steps()) == len(b.Steps()) && !bytes.Equal(again.Content, edit) {
			t.Fatalf("%q was written as %q, and read as %q", edit, m.Body, again.Content)
		}
	})
}
