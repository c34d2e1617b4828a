package filter_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/dlq/filter"
)

type terms = []filter.Term

var valid = map[string]terms{
	" \t":                                   nil,
	"timeout":                               {{Op: ":", Value: "timeout"}},
	`-"a: b" 'it is' “so”`:                  {{Op: ":", Value: "a: b", Negated: true}, {Op: ":", Value: "it is"}, {Op: ":", Value: "so"}},
	`can't 10.0.0.1 "OR"`:                   {{Op: ":", Value: "can't"}, {Op: ":", Value: "10.0.0.1"}, {Op: ":", Value: "OR"}},
	`Error="a \"b\" \\ \d"`:                 {{Key: "error", Op: "=", Value: `a "b" \ \d`}},
	"error:a:b AND tenant:x":                {{Key: "error", Op: ":", Value: "a:b"}, {Key: "tenant", Op: ":", Value: "x"}},
	"origin:payments.*":                     {{Key: "origin", Op: ":", Value: "payments.*"}},
	"-decision:Wont-Fix":                    {{Key: "decision", Op: ":", Value: "wont-fix", Negated: true}},
	"cause:3FA1 id=9c":                      {{Key: "cause", Op: ":", Value: "3fa1"}, {Key: "id", Op: "=", Value: "9c"}},
	"message_id:01J8":                       {{Key: "message_id", Op: ":", Value: "01J8"}},
	"age>1h30m":                             {{Key: "age", Op: ">", Value: "1h30m", Age: 90 * time.Minute}},
	"attempts>=03":                          {{Key: "attempts", Op: ">=", Value: "03", Number: "3"}},
	"size<1.5MiB size:2kb":                  {{Key: "size", Op: "<", Value: "1.5MiB", Number: "1572864"}, {Key: "size", Op: ":", Value: "2kb", Number: "2000"}},
	"header.NServiceBus.Retries<=2":         {{Key: "header", Path: []string{"NServiceBus.Retries"}, Op: "<=", Value: "2", Number: "2"}},
	`header."a: b":eu`:                      {{Key: "header", Path: []string{"a: b"}, Op: ":", Value: "eu"}},
	"routing_key:a.* redrives>=2":           {{Key: "routing_key", Op: ":", Value: "a.*"}, {Key: "redrives", Op: ">=", Value: "2", Number: "2"}},
	"failed>2026-03-01":                     {{Key: "failed", Op: ">", Value: "2026-03-01", Time: time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)}},
	"failed<2026-03-01T02:00":               {{Key: "failed", Op: "<", Value: "2026-03-01T02:00", Time: time.Date(2026, 3, 1, 2, 0, 0, 0, time.UTC)}},
	`failed>="2026-03-01 02:00:05.5+01:00"`: {{Key: "failed", Op: ">=", Value: "2026-03-01 02:00:05.5+01:00", Time: time.Date(2026, 3, 1, 1, 0, 5, 5e8, time.UTC)}},
	"body:word":                             {{Key: "body", Op: ":", Value: "word"}},
	`body.items[0]."a.b">-1.5`:              {{Key: "body", Path: []string{"items", "0", "a.b"}, Op: ">", Value: "-1.5", Number: "-1.5"}},
	"body.n=1e999999":                       {{Key: "body", Path: []string{"n"}, Op: "=", Value: "1e999999"}},
}

func TestParseReadsEveryKindOfTerm(t *testing.T) {
	for text, want := range valid {
		got, err := filter.Parse(text)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
}

func TestParseSaysWhereAndWhatIsWrong(t *testing.T) {
	for _, c := range []struct {
		text   string
		offset int
		says   string
	}{
		{"a eror:x", 2, `did you mean "error"`}, {"attempt>1", 0, `did you mean "attempts"`}, {"message-id:1", 0, `"message_id"`},
		{"headers.x:1", 0, `did you mean "header"`}, {"http://x", 0, "in quotes"},
		{"error:", 6, "needs a value"}, {`error:""`, 6, "needs a value"}, {"error: x", 6, "no space"}, {`""`, 0, "nothing to search"},
		{"- error:x", 1, "no space after"}, {"attempts >= 3", 9, "needs a key"},
		{`error:"x`, 6, "not closed"}, {`error:"x"y`, 9, "a space must follow"},
		{"error>1", 6, "takes : or ="}, {"tenant!=a", 6, "put - before"}, {"attempts=>3", 8, "use one of"}, {"error.x:1", 0, "no fields"},
		{"state:wating", 6, `did you mean "waiting"`}, {"decision:maybe", 9, "wont-fix"}, {"-state:any", 7, "no message"},
		{"cause:xyz", 6, "hex"}, {"age:2h", 4, "< or >"}, {"age>2", 4, "length of time"}, {"attempts>1.5", 9, "whole number"},
		{"attempts>99999999999", 9, "whole number"}, {"size>1PB", 5, "KiB"},
		{"failed:2026-03-01", 7, "< or >"}, {"failed>yesterday", 7, "a date"}, {"failed>2026-02-30", 7, "a date"}, {"redrives>x", 9, "whole number"},
		{"header:x", 0, "needs a name"}, {"header.x>a", 9, "number"}, {"body>1", 5, "needs a path"}, {"body..a:1", 0, "empty step"},
		{"body.n>NaN", 7, "number"}, {"body" + strings.Repeat(".a", 33) + ":1", 0, "32 steps"},
		{"a OR b", 2, "no OR"}, {"NOT a", 0, "put - before"}, {"AND", 0, "each side"}, {"a AND ", 2, "each side"},
		{"a\x00", 1, "NUL"}, {"a\xff", 1, "UTF-8"},
		{strings.Repeat("a ", 33), 64, "32 terms"}, {strings.Repeat("a", 4097), 4096, "limit is 4096"},
	} {
		got, err := filter.Parse(c.text)
		var refusal *filter.Error
		if !errors.As(err, &refusal) || got != nil || refusal.Offset != c.offset || !strings.Contains(refusal.Message, c.says) {
			t.Errorf("%.40q: got %#v, want %q at %d", c.text, err, c.says, c.offset)
		}
	}
}

func TestParseNeverPanicsAndNeverReadsTextAsNoFilter(t *testing.T) {
	piece := rapid.OneOf(rapid.String(), rapid.SampledFrom(strings.Split(`error|body|header|age|size|state|AND|:|=|<|>|-|.|"|'|“|\| |[|]|1|h|é`, "|")))
	rapid.Check(t, func(t *rapid.T) { checkParse(t, strings.Join(rapid.SliceOf(piece).Draw(t, "pieces"), "")) })
}

func FuzzParse(f *testing.F) {
	for text := range valid {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { checkParse(t, text) })
}

func checkParse(t rapid.TB, text string) {
	filter.Complete(text)
	got, err := filter.Parse(text)
	var refusal *filter.Error
	switch {
	case err == nil && len(got) == 0 && strings.TrimSpace(text) != "":
		t.Fatalf("%q selects everything", text)
	case err != nil && (!errors.As(err, &refusal) || refusal.Offset < 0 || refusal.Offset > len(text)):
		t.Fatalf("%q gives %#v", text, err)
	}
}

func TestCompleteFinishesTheLastKeyOrValue(t *testing.T) {
	for text, want := range map[string][]string{
		"tenant:a -de": {"tenant:a -decision:"}, "a": {"app_id:", "age>", "attempts>"}, "hea": {"header."},
		"state:d": {"state:discarded"}, "decision=w": {"decision=wont-fix"},
		"state:any": nil, "error:t": nil, `error:"no sta`: nil,
	} {
		if diff := cmp.Diff(want, filter.Complete(text)); diff != "" {
			t.Errorf("%s:\n%s", text, diff)
		}
	}
}

func TestAWrittenTermIsReadBackAsItWas(t *testing.T) {
	text := rapid.StringOfN(rapid.RuneFrom([]rune(`a1 .:=<>"'\\“”[]*!-é`)), 1, 6, -1)
	rapid.Check(t, func(t *rapid.T) {
		path, value := rapid.SliceOfN(text, 1, 3).Draw(t, "path"), text.Draw(t, "value")
		for key, path := range map[string][]string{"body": path, "header": path[:1]} {
			written := filter.Field(key, path...) + "=" + filter.Quote(value)
			if got, err := filter.Parse(written); err != nil || len(got) != 1 || !cmp.Equal(got[0].Path, path) || got[0].Value != value {
				t.Fatalf("%s is read as %+v, %v", written, got, err)
			}
		}
	})
}

func TestParseAgeKnowsDaysAndWeeks(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"90d": 90 * day, "2w": 14 * day, "1h30m": 90 * time.Minute, "1.5D": 36 * time.Hour, "0s": 0, "250ms": 250 * time.Millisecond,
	} {
		if got, err := filter.ParseAge(text); got != want || err != nil {
			t.Errorf("%s = %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "90", "-1h", "d", "3M", "1y", "1h30", "999999999999w"} {
		if got, err := filter.ParseAge(text); err == nil {
			t.Errorf("%q = %v, want an error", text, got)
		}
	}
}
