package cause_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

type dice struct{ *rand.Rand }

func (d dice) of(alphabet string, n int) string {
	text := make([]byte, n)
	for i := range text {
		text[i] = alphabet[d.IntN(len(alphabet))]
	}
	return string(text)
}

func (d dice) hex(n int) string { return d.of("0123456789abcdef", n) }
func (d dice) uuid() string {
	return strings.Join([]string{d.hex(8), d.hex(4), d.hex(4), d.hex(4), d.hex(12)}, "-")
}
func (d dice) ulid() string    { return "01" + d.of("0123456789ABCDEFGHJKMNPQRSTVWXYZ", 24) }
func (d dice) time() time.Time { return time.Unix(1.7e9+d.Int64N(1e8), d.Int64N(1e9)).UTC() }
func (d dice) word() string    { return d.of("abcdefghijklmnopqrstuvwxyz", 3+d.IntN(6)) }

var faults = []func(d dice) string{
	func(d dice) string {
		return fmt.Sprintf("payment %s of $%s.%02d for loan LN-%d exceeds the balance of %d USD at %s",
			d.ulid(), output.Number(d.IntN(5e6)), d.IntN(100), d.IntN(1e6), d.IntN(2000)-1000, d.time().Format(time.RFC3339Nano))
	},
	func(d dice) string {
		return fmt.Sprintf(`Post "https://api.example.com/orders/%s": dial tcp 10.0.%d.%d:%d: i/o timeout after %s`,
			d.uuid(), d.IntN(256), d.IntN(256), 28000+d.IntN(37000), time.Duration(d.Int64N(1<<d.IntN(40))))
	},
	func(d dice) string {
		return fmt.Sprintf("vendor answered 503 for order %d (request %s, trace %s) on %s", d.IntN(1000), d.hex(8), d.uuid(), d.time().Format(time.RFC1123))
	},
	func(d dice) string {
		return fmt.Sprintf("no mailbox '%s' for %s@%s.com, card %s, tenant=%s", d.word(), d.word(), d.word(), "4"+d.of("0123456789", 15), d.word())
	},
	func(d dice) string {
		tries := 1 + d.IntN(3)
		return fmt.Sprintf("charge ch_%s: rows [%s] still locked after %s since %s",
			d.of("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", 24),
			strings.Repeat(fmt.Sprint(d.IntN(1000), ", "), d.IntN(5))+"7", output.Counted(tries, "attempt"), d.time().Format("Jan 2, 2006 3:04 PM"))
	},
}

func TestTenThousandFailuresOfFiveFaultsGiveFiveCauses(t *testing.T) {
	d := dice{rand.New(rand.NewPCG(1, 2))}
	counts, patterns := map[string]int{}, map[string]string{}
	for i := range 10_000 {
		id, pattern := cause.Released("payments", faults[i%len(faults)](d))
		counts[id]++
		patterns[id] = pattern
	}
	for id, count := range counts {
		if count != 2000 || len(id) != 8 {
			t.Errorf("cause %s has %d: %s", id, count, patterns[id])
		}
	}
}

var differentFaults = [][2]string{
	{"vendor answered 503", "vendor answered 404"}, {"HTTP 500", "HTTP 502"}, {"HTTP/1.1 500", "HTTP/1.1 502"},
	{"vendor returned 503 for loan 7", "vendor returned 404 for loan 7"}, {"status=500", "status=502"},
	{"upstream returned 503 while posting", "upstream returned 404 while posting"},
	{"Request failed with status code 500", "Request failed with status code 502"},
	{"500 Server Error: for url", "502 Server Error: for url"}, {"GET https://x.test/1: 500", "GET https://x.test/1: 404"},
	{"503 from the flood vendor", "404 from the flood vendor"}, {"gateway failed (503)", "gateway failed (404)"},
	{"KeyError: 'a'", "ValueError: 'a'"}, {"com.acme.v7.FooException", "com.acme.v7.BarException"},
	{"failed (SQLSTATE 23505)", "failed (SQLSTATE 40P01)"}, {"ORA-00942", "ORA-01017"}, {"Error 1062: x", "Error 1213: x"},
	{"exit code 1", "exit code 137"}, {`reply has no field "status"`, `reply has no field "zone"`},
	{`said {"error":"rate limited","id":1}`, `said {"error":"bad key","id":1}`},
	{"send email: connection refused", "send email: certificate refused"},
	{"in GetUserByIdAsync", "in PutUserByIdAsync"}, {"HTTPSConnectionPool failed", "HTTPConnectionPool failed"},
}

func TestDifferentFaultsStayApart(t *testing.T) {
	for _, pair := range differentFaults {
		a, pattern := cause.Released("q", pair[0])
		if b, _ := cause.Released("q", pair[1]); a == b {
			t.Errorf("%q and %q are both %q", pair[0], pair[1], pattern)
		}
	}
	a, _ := cause.Released("one", "timeout")
	if b, _ := cause.Released("other", "timeout"); a == b {
		t.Error("two origins share a cause")
	}
}

func TestAPatternReadsLikeTheErrorAndHoldsNothingPersonal(t *testing.T) {
	for text, want := range map[string]string{
		"no flood map for county 06037":                       "no flood map for county ‹n›",
		"loan 404 not found; the query returned 500 rows":     "loan ‹n› not found; the query returned ‹n› rows",
		"unknown zip code 90210":                              "unknown zip code ‹n›",
		"can't bill 'O'Brien' at zoe@example.com":             "can't bill ‹value› at ‹hidden›",
		"read tcp [fe80::a]:5432 at 2026-01-02 03:04:05 UTC.": "read tcp [‹address›]:‹n› at ‹time›.",
		"Key (name)=(Zoe Li) exists, password=hunter2":        "Key (name)=‹value› exists, password=‹hidden›",
		"invalid UTF-8 in\n  order_77":                        "invalid UTF-8 in ‹id›",
		"":                                                    "no error was recorded",
	} {
		if _, got := cause.Released("q", text); got != want {
			t.Errorf("%q became %q", text, got)
		}
	}
}

func FuzzCause(f *testing.F) {
	for _, fault := range faults {
		f.Add(fault(dice{rand.New(rand.NewPCG(1, 2))}))
	}
	f.Add(`{"error":"a \"b","c":'::1 µs` + "\xff")
	f.Fuzz(func(t *testing.T, text string) {
		if id, pattern := cause.Released("q", text); len(id) != 8 || len(pattern) > 1000 || !utf8.ValidString(pattern) {
			t.Errorf("%q gives %q, %q", text, id, pattern)
		}
	})
}

func BenchmarkCause(b *testing.B) {
	var texts []string
	for _, fault := range faults {
		texts = append(texts, fault(dice{rand.New(rand.NewPCG(1, 2))}))
	}
	for i := 0; b.Loop(); i++ {
		cause.Released("payments", texts[i%len(texts)])
	}
}
