package storetest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Messages and filters draw on the same few words, so that many match. Each is one on which the databases differ by themselves.
var (
	words = rapid.SampledFrom([]string{
		"köln", "KÖLN", "Straße", "ΣΟΦΌΣ", "σοφός", "İ", "i", "100%", "a_b", `a\b`, "a*b", "[a]", "a?b", "ab", "true", "1", "null", "ups", `"`, "💸", "a, b",
	})
	numbers = rapid.SampledFrom([]string{
		"1", "0", "-0", "-0.0", "1.0", "6.500", "6.5", "1e2", "100", "1.50E+1", "15e-1", "-3", "9007199254740993", "9007199254740992", "12345678901234567890123",
	})
	names  = rapid.SampledFrom([]string{"a", "b", "bb", "0", "ö", "-1"})
	states = rapid.SampledFrom([]string{"waiting", "collected", "sent", "discarded", "gone"})
)

func documents(depth int) *rapid.Generator[string] {
	kinds := []*rapid.Generator[string]{
		numbers, rapid.Map(words, strconv.Quote), rapid.Map(numbers, strconv.Quote), rapid.SampledFrom([]string{"true", "false", "null", `"\u0000\n"`, `"K\u00f6ln"`}),
	}
	if depth > 0 {
		member := rapid.Custom(func(t *rapid.T) string {
			return strconv.Quote(names.Draw(t, "name")) + " : " + documents(depth-1).Draw(t, "value")
		})
		kinds = append([]*rapid.Generator[string]{
			rapid.Map(rapid.SliceOfN(member, 1, 4), func(members []string) string { return "{" + strings.Join(members, ",") + "}" }),
			rapid.Map(rapid.SliceOfN(documents(depth-1), 0, 3), func(elements []string) string { return "[" + strings.Join(elements, ",") + " ]" }),
		}, kinds...)
	}
	return rapid.OneOf(kinds...)
}

type sample struct {
	message  broker.Message
	row      store.Message
	decision string
}

var samples = rapid.Custom(func(t *rapid.T) (s sample) {
	s.message.Body = []byte(rapid.OneOf(documents(2), documents(2), words, rapid.Just("\xff\x00ab"), rapid.Just("")).Draw(t, "body"))
	s.message.Headers = amqp.Table{names.Draw(t, "header"): rapid.OneOf(words, numbers).Draw(t, "its value")}
	s.row = store.Message{
		State: rapid.OneOf(rapid.Just("waiting"), states).Draw(t, "state"), Cause: rapid.SampledFrom([]string{"0000abcd", "0000abff", "12345678"}).Draw(t, "cause"),
		Error: words.Draw(t, "error") + " " + words.Draw(t, "error"), Origin: words.Draw(t, "origin"), Tenant: rapid.OneOf(words, rapid.Just("")).Draw(t, "tenant"),
		MessageID: words.Draw(t, "id"), CorrelationID: words.Draw(t, "correlation"), Attempts: rapid.IntRange(0, 3).Draw(t, "attempts"),
		FailedAt: started.Add(-time.Duration(rapid.IntRange(0, 5).Draw(t, "age")) * 17 * time.Minute), PossibleDuplicate: rapid.Bool().Draw(t, "duplicate"),
	}
	s.message.Type, s.row.Root, s.row.RoutingKey = words.Draw(t, "type"), rapid.OneOf(words, rapid.Just("")).Draw(t, "root"), words.Draw(t, "key")
	if s.row.Redrives = rapid.IntRange(0, 3).Draw(t, "redrives"); s.row.Redrives > 0 {
		s.row.Exchange = new(words.Draw(t, "exchange"))
	}
	s.decision = rapid.SampledFrom([]string{"", "", "retry", "wont-fix"}).Draw(t, "decision")
	return s
})

var started = time.Now().Truncate(time.Second)

var terms = rapid.Custom(func(t *rapid.T) string {
	pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }
	word := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(rapid.OneOf(words, numbers).Draw(t, "word"))
	text := `"` + pick(word, word, "*"+word+"*", word+"*", "*", `*\": *, *`) + `"`
	path := "body." + strings.Join(rapid.SliceOfN(names, 1, 2).Draw(t, "path"), ".")
	order := pick("<", "<=", ">", ">=")
	number := pick("0", "1", "6.5", "100", "9007199254740992", "-1")
	return pick("", "", "-") + pick(
		path+pick(":", "=")+text, path+":"+text, path+order+number, text, "body"+pick(":", "=")+text,
		pick("error", "origin", "tenant", "message_id", "correlation_id", "header."+names.Draw(t, "header"))+pick(":", "=")+text,
		"header."+names.Draw(t, "header")+order+number, "attempts"+pick(order, ":")+pick("0", "2"), "size"+order+pick("4", "0.01kB", "1GiB"),
		"age"+order+pick("8m", "42m"), "cause:"+pick("0000ab", "12345678"), "state:"+pick("any", states.Draw(t, "state")),
		pick("error_type", "exchange", "routing_key", "type", "app_id")+pick(":", "=")+text, "redrives"+pick(order, ":")+"2",
		"failed"+order+started.Add(-34*time.Minute).Format(time.RFC3339), "decision:"+pick("none", "retry"), "possible_duplicate:"+pick("true", "false"))
})

func TestEveryStoreSelectsTheSame(t *testing.T) {
	t.Parallel()
	const count = 300
	var fixtures []*fixture
	for _, kind := range []string{"postgres", "local"} {
		url := urls[kind](t)
		f := newFixture(t, url, open(t, url))
		f.must(f.AddCauses(f.ctx, f.queue, []store.Cause{{ID: "0000abcd", ErrorType: "KÖLN", Template: new("")}, {ID: "12345678", ErrorType: "a_b", Template: new("")}}))
		for seed := range count {
			s := samples.Example(seed)
			s.row.ID = fmt.Sprintf("%016x", seed)
			seq := f.put(s.message, s.row)
			if s.decision != "" {
				f.must(f.Decide(f.ctx, s.decision, f.begin("annotate", seq).Seq))
			}
		}
		fixtures = append(fixtures, f)
	}

	// With no filter, the local store counts causes in a way of its own.
	fixtures[1].equal("with no filter", fixtures[1].answer("", store.Page{}), fixtures[0].answer("", store.Page{}))
	tried, telling := 0, 0
	rapid.Check(t, func(t *rapid.T) {
		for range 5 {
			text := strings.Join(rapid.SliceOfN(terms, 1, 2).Draw(t, "terms"), " ")
			if _, err := filter.Parse(text); err != nil {
				continue
			}
			page := store.Page{
				Sort: rapid.SampledFrom([]store.Sort{store.ByPosition, store.ByFailedAt, store.ByAttempts, store.BySize}).Draw(t, "sort"), Descending: rapid.Bool().Draw(t, "descending"),
			}
			want, have := fixtures[0].answer(text, page), fixtures[1].answer(text, page)
			if !slices.Equal(want, have) {
				t.Fatalf("%s\nPostgreSQL: %v\nlocal:      %v", text, want, have)
			}
			if tried++; len(want) > 5 && len(want) < count/2 {
				telling++
			}
		}
	})
	if telling < tried/5 {
		t.Errorf("only %d of %d filters selected some messages and not most", telling, tried)
	}
}

// answer is all that a store says of a filter: its pages, its count, its first few and its causes.
func (f *fixture) answer(text string, page store.Page) (lines []string) {
	selection := f.selection(text)
	for page.Limit = 70; ; {
		rows := got(f.store.Page(f.ctx, selection, page))(f)
		for _, row := range rows {
			lines = append(lines, strings.TrimLeft(row.ID, "0")+row.Decision)
		}
		if len(rows) < page.Limit {
			break
		}
		page.After = &rows[len(rows)-1].Message
	}
	lines = append(lines, fmt.Sprint(got(f.store.Count(f.ctx, selection))(f), got(f.store.Seqs(f.ctx, selection, 3))(f)))
	rest, sampled := selection, []string{}
	rest.Inverted, rest.Share = true, 0.1
	f.must(f.store.Sample(f.ctx, rest, func(s *store.Sampled) { sampled = append(sampled, s.Text+s.Exchange+s.Body) }))
	slices.Sort(sampled)
	lines = append(lines, fmt.Sprint(got(f.store.Count(f.ctx, rest))(f), sampled))
	for _, cause := range got(f.store.CountCauses(f.ctx, selection, started, 9))(f) {
		cause.First, cause.Last = cause.First.UTC(), cause.Last.UTC()
		lines = append(lines, fmt.Sprint(cause))
	}
	return lines
}
