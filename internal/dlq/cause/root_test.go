package cause_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
)

func TestTheRootIsTheInnermostExceptionWithoutItsFrames(t *testing.T) {
	const traceback = "Traceback (most recent call last):\n  File \"a.py\", line 1, in f\n    raise ValueError(x)\n"
	for _, c := range []struct{ kind, text, stack, wantType, wantText string }{
		{"", "timeout at noon", "", "", "timeout at noon"},
		{"rejected", "rejected by its consumer", "", "rejected", "rejected by its consumer"},
		{"rejected", "KeyError: 'sku'", "", "KeyError", "KeyError: 'sku'"},
		{"A.LockException", "Error: busy", "", "A.LockException", "Error: busy"},
		{"", "KeyError: 'sku'", "", "KeyError", "KeyError: 'sku'"},
		{"", "no commit", "a.XException: no commit\n\tat a.B.c(B.java:1)\nCaused by: a.YException: mid\nCaused by: a.ZException: disk full\n\t... 3 more", "a.ZException", "disk full"},
		{"", "no commit", "a.XException: no commit\nCaused by: a.Refusal: over limit\n\tat a.B.c(B.java:1)", "a.Refusal", "over limit"},
		{"", "no commit", "a.XException: no commit\nCaused by: java.lang.NullPointerException\n\tat a.B.c(B.java:1)", "java.lang.NullPointerException", "no commit"},
		{"", "no commit", "a.XException: other\nCaused by: a.ZException: disk full", "a.ZException", "no commit: disk full"},
		{"", "a.XException: x\n\tSuppressed: a.SException: s\n\tCaused by: a.TException: t", "", "a.XException", "a.XException: x"},
		{"", "java.lang.RuntimeException: java.io.IOException: gone at a.B.c(B.java:1)", "", "java.io.IOException", "java.io.IOException: gone"},
		{"A.OuterException", "see inner", "A.OuterException: see inner\r\n ---> A.SqlException (0x80131904): timeout\r\n   at A.B()\r\n   --- End of inner exception stack trace ---", "A.SqlException", "timeout"},
		{"", "state a ---> b is wrong", "", "", "state a ---> b is wrong"},
		{"", traceback + "shop.Refused: over\nlimit\n", "", "shop.Refused", "shop.Refused: over limit"},
		{"", strings.Join(strings.Fields(traceback+"KeyError: 'sku'"), " "), "", "KeyError", "KeyError: 'sku'"},
		{"", strings.ReplaceAll(traceback+"KeyError: 'sku'", "\n", `\n`), "", "KeyError", "KeyError: 'sku'"},
		{"", traceback + "KeyError: 'a'\n\nDuring handling of the above exception, another exception occurred:\n\n" + traceback + "Retry: later", "", "Retry", "Retry: later (from KeyError: 'a')"},
		{"", "TypeError: x is not a function\n    at f (/a.js:1:2)\n    at async g (/b.js:1:2)", "", "TypeError", "TypeError: x is not a function"},
		{"", "PDOException: gone in /a/b.php:1\nStack trace:\n#0 {main}\n\nNext A\\LostException: wrapped", "", "PDOException", "PDOException: gone"},
		{"", "no rows\nmain.load\n\t/src/main.go:12\nruntime.main\n\t/go/proc.go:1", "", "", "no rows"},
	} {
		if got, want := cause.RootOf(c.kind, c.text, c.stack), (cause.Root{Type: c.wantType, Text: c.wantText}); got != want {
			t.Errorf("%q with %q: %+v, want %+v", c.text, c.stack, got, want)
		}
	}
}

func patternsOf(texts ...string) (patterns []string) {
	failures := make([]failure, len(texts))
	for i, text := range texts {
		failures[i].text = text
	}
	for _, p := range learnt(failures) {
		patterns = append(patterns, p.Text)
	}
	slices.Sort(patterns)
	return slices.Compact(patterns)
}

func each(format, values string) (texts []string) {
	for value := range strings.SplitSeq(values, "|") {
		texts = append(texts, strings.ReplaceAll(format, "%", value))
	}
	return texts
}

func TestAPlaceVariesOnceItHasManyValues(t *testing.T) {
	const five = "acme|globex|hooli|initech|wonka"
	for _, c := range []struct {
		texts []string
		want  string
	}{
		{each("no such tenant: %", five), "no such tenant: ‹value›"},
		{each("no such tenant: %", "acme|globex|hooli"), "no such tenant: acme|no such tenant: globex|no such tenant: hooli"},
		{each("lookup failed: %", five+"|timeout"), "lookup failed: timeout|lookup failed: ‹value›"},
		{append(each("no stock for % in emea", five), each("no stock for % in apac", "acme|zenith")...), "no stock for ‹value› in apac|no stock for ‹value› in emea"},
		{append(each("no such tenant %", five), each("no such column %", "sku|vat")...), "no such column sku|no such column vat|no such tenant ‹value›"},
		{each("HTTP %", "400|401|404|500|503"), "HTTP 400|HTTP 401|HTTP 404|HTTP 500|HTTP 503"},
		{each("open /data/in/%.csv: denied", five), "open /data/in/‹value›: denied"},
		{each("no plan for % today", "Acme Inc.|Zoe Li|Ida van der Berg|Smith & Sons|J. R. Hartley"), "no plan for ‹value› today"},
		{each("%", five), five},
		{each("mail to % bounced, password=hunter2", "zoe@example.com"), "mail to ‹hidden› bounced, password=‹hidden›"},
		{each("%", ""), "no error was recorded"},
	} {
		if got := strings.Join(patternsOf(c.texts...), "|"); got != c.want {
			t.Errorf("%q\ngives %s\nwant  %s", c.texts, got, c.want)
		}
	}
}

func TestWhatTheFirstReleaseGroupedWellStaysSo(t *testing.T) {
	d := dice{rand.New(rand.NewPCG(1, 2))}
	var texts []string
	for i := range 5000 {
		texts = append(texts, faults[i%len(faults)](d))
	}
	if patterns := patternsOf(texts...); len(patterns) != len(faults) {
		t.Errorf("%d faults give %d causes:\n%s", len(faults), len(patterns), strings.Join(patterns[:min(len(patterns), 20)], "\n"))
	}
	for _, pair := range differentFaults {
		if patterns := patternsOf(pair[:]...); len(patterns) != 2 {
			t.Errorf("%q are both %q", pair, patterns)
		}
	}
}

func FuzzLearn(f *testing.F) {
	for _, one := range failuresOf(f, "testdata/heldout.txt", 1)[:40] {
		f.Add(one.text, one.stack)
	}
	f.Fuzz(func(t *testing.T, text, stack string) {
		one := failure{text: text, stack: stack}
		if p := learnt([]failure{one})[0]; len(p.ID) != 8 || len(p.Text) > 1000 || !utf8.ValidString(p.Text+p.Template) || strings.Contains(p.Template, "\x00") || !p.Fits(one.shape()) {
			t.Errorf("%q gives %+v", text, p)
		}
	})
}
