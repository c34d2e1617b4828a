package cmd_test

import (
	"fmt"
	"math"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/triage"
)

func (term terminal) facets(phrases []string, args ...string) []triage.Facet {
	term.t.Helper()
	return records[triage.Facet](term.t, term.exits(0, phrases, append([]string{"facets", "a.dlq", "--json"}, args...)...))
}

func facetLines(facets []triage.Facet) (lines []string) {
	for _, f := range facets {
		lines = append(lines, fmt.Sprintf("%s %s %d %.1f %.1f", f.Field, f.Value, f.Count, f.Share, f.ShareElsewhere))
	}
	return lines
}

//test3:omit it does not depend on the broker's version
func TestFacetsSayWhatASelectionHasInCommon(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		var rejected []broker.Message
		for i := range 10 {
			m := withHeaders(fmt.Sprintf(`{"id":%d,"client":{"version":"4.2.0"},"customer":{"name":"Zoe Li"}}`, i), amqp.Table{"x-region": "eu", "x-retry-count": 2})
			m.Type = "Order"
			rejected = append(rejected, m)
			other := withHeaders(fmt.Sprintf(`{"id":%d,"client":{"version":"4.1.0"}}`, 10+i), amqp.Table{"x-region": []string{"eu", "us"}[i%2]})
			other.Type = "Order"
			term.Publish("", "a.dlq", failed("b", fmt.Sprintf("no flood map for county 06037 in order %d", i), other)...)
		}
		term.kill("a", rejected...)

		facets := term.facets(saying("10 messages, against 10 more"), "--filter", "error:rejected routing_key:a")
		requireEqual(t, "facets", facetLines(facets), []string{
			"body.client.version 4.2.0 10 1.0 0.0", "body.customer.name ••• 10 1.0 0.0", "header.x-region eu 10 1.0 0.5", "type Order 10 1.0 1.0",
		})
		requireEqual(t, "what its filter selects", len(term.list("a.dlq", "--cached", "--filter", facets[0].Filter)), 10)
		requireEqual(t, "a part of the error", facetLines(term.facets(nil, "--cached", "--filter", "origin:b")[:2]),
			[]string{"body.client.version 4.1.0 10 1.0 0.0", "error 06037 10 1.0 0.0"})
		requireEqual(t, "by a field", facetLines(term.facets(nil, "--cached", "--by", "header.x-region")),
			[]string{"header.x-region eu 15 0.8 0.0", "header.x-region us 5 0.2 0.0"})
		term.facets(saying("None of the 20 messages", "body.nope"), "--cached", "--by", "body.nope")
		term.facets(saying("matches the filter"), "--cached", "--filter", "origin:nobody")
		term.exits(2, saying(`cannot count by "age"`, "body.PATH"), "facets", "a.dlq", "--by", "age")
	})
}

//test3:omit it does not depend on the broker's version
func TestFacetsSayWhenTheyHaveSampled(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	messages := make([]broker.Message, 12_100)
	for i := range messages {
		messages[i] = broker.Message{Body: fmt.Appendf(nil, `{"n":%d,"late":%v,"fourth":%v}`, i, i >= len(messages)/2, i%4 == 0)}
	}
	term.Publish("", "a.dlq", messages...)
	want := map[string]float64{"body.late=true": 0.5, "body.late=false": 0.5, "body.fourth=true": 0.25, "body.fourth=false": 0.75}
	facets := term.facets(saying("Sampled", "of the 12,100 messages"))
	requireEqual(t, "rows", len(facets), len(want))
	for _, f := range facets {
		if !f.Sampled || f.Of >= len(messages) || math.Abs(f.Share-want[f.Filter]) > 0.02 {
			t.Errorf("%+v, want a share of %v", f, want[f.Filter])
		}
	}
}
