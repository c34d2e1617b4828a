package bodyview_test

import (
	"compress/gzip"
	"context"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestPostgreSQLTakesEverySearchableCopy(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t)
	store := func(t rapid.TB, body string) (text string, isJSON bool) {
		text, isJSON = searchable(body)
		if _, err := db.Pool.Exec(context.Background(), `SELECT CASE WHEN $2 THEN $1::text::jsonb IS NULL END`, text, isJSON); err != nil {
			t.Fatalf("%.80q: %v", body, err)
		}
		return text, isJSON
	}
	nested := func(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }
	const same = "same"
	for _, c := range []struct {
		body, text string
		isJSON     bool
	}{
		{`{"a": "é\ud83d\udcb8", "b": "\\u0000"}`, same, true}, {"plain", same, false}, {"", same, false},
		{`{"\u0000":"\ud800 \udc00\ud800\ud83d\udcb8"}`, `{"\ufffd":"\ufffd \ufffd\ufffd\ud83d\udcb8"}`, true},
		{"\"\xff\"", "\"\uFFFD\"", true}, {"a\x00b", "a\uFFFDb", false}, {"\uFEFF1", "1", true},
		{"-" + strings.Repeat("9", 390) + "e400", same, true}, {"0." + strings.Repeat("9", 390) + "E-400", same, true},
		{"[1e999999]", same, false}, {"-0e-99999999999999999999", same, false}, {"0." + strings.Repeat("1", 20_000), same, false},
		{`{"a":"{\"b\":\"\\u0000\"}"}`, `{"a":{"b":"\ufffd"}}`, true}, {`["[1e999]"]`, same, true},
		{nested(200), same, true}, {nested(9000), same, false},
		{packed(gzip.NewWriter, tiny), tiny, true},
		{packed(gzip.NewWriter, strings.Repeat("a", 1<<20)), strings.Repeat("a", 256<<10), false},
	} {
		if c.text == same {
			c.text = c.body
		}
		if text, isJSON := store(t, c.body); text != c.text || isJSON != c.isJSON {
			t.Errorf("%.60q gives %.60q, %v", c.body, text, isJSON)
		}
	}

	escapes := rapid.SliceOf(rapid.SampledFrom([]string{`\u0000`, `\uD800`, `\udfff`, `\\`, `\"`, `u0000`, "\xed\xa0\x80", "é"}))
	rapid.Check(t, func(t *rapid.T) {
		m := testenv.Messages().Draw(t, "message")
		store(t, string(m.Body))
		if _, isJSON := store(t, `"`+strings.Join(escapes.Draw(t, "escapes"), "")+`"`); !isJSON {
			t.Fatal("a string is not searchable as JSON")
		}
		var flat bool
		err := db.Pool.QueryRow(t.Context(), `SELECT coalesce(bool_and(jsonb_typeof(value) = 'string'), true) FROM jsonb_each($1::text::jsonb)`,
			string(bodyview.SearchableHeaders(m))).Scan(&flat)
		if err != nil || !flat {
			t.Fatalf("headers %s: %v", bodyview.SearchableHeaders(m), err)
		}
	})
}

// BenchmarkSearchable1KiB reports what decoding adds to the work on a plain JSON body.
func BenchmarkSearchable1KiB(b *testing.B) {
	m := broker.Message{Body: large(1 << 10), ContentType: "application/json", ContentEncoding: "UTF-8"}
	var decoding time.Duration
	for b.Loop() {
		start := time.Now()
		content := decode.Decoder{}.Decode(b.Context(), m, bodyview.SearchLimit(m)).Content
		decode.Expand(content)
		decoding += time.Since(start)
		bodyview.Searchable(content)
	}
	b.ReportMetric(float64(decoding.Nanoseconds())/float64(b.N), "decoding-ns/op")
}
