package triage

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// shop is a vhost in which billing dead-letters by key into billing.dlq. A binding is written "exchange key queue".
func shop(deadLetterKey string, bindings ...string) *deadletter.Vhost {
	dying := broker.Definition{"x-dead-letter-exchange": "dlx"}
	if deadLetterKey != "" {
		dying["x-dead-letter-routing-key"] = deadLetterKey
	}
	queues := []broker.Queue{
		{Name: "billing", Settings: broker.SettingsFrom(broker.Classic, dying)}, {Name: "billing.dlq"},
		{Name: "nap", Settings: broker.SettingsFrom(broker.Classic, broker.Definition{"x-dead-letter-exchange": "back"})},
	}
	exchanges := []broker.Exchange{
		{Name: "shop", Type: "topic"}, {Name: "dlx", Type: "topic"}, {Name: "back", Type: "direct"}, {Name: "by-header", Type: "headers"},
		{Name: "closed", Type: "direct"},
	}
	var parsed []broker.Binding
	for _, binding := range bindings {
		words := strings.Fields(binding)
		parsed = append(parsed, broker.Binding{Source: words[0], Key: words[1], Destination: words[2], DestinationType: "queue"})
		if words[2] != "billing" && words[2] != "nap" {
			queues = append(queues, broker.Queue{Name: words[2]})
		}
	}
	return &deadletter.Vhost{Layout: broker.NewLayout(queues, exchanges, parsed), Kinds: map[string]string{"nap": "retry", "billing.dlq": "dlq"}}
}

func TestRouterTakesThePlainestRouteThatKeepsAllThreeDuties(t *testing.T) {
	const in, out, other = "shop order.* billing", "dlx order.placed billing.dlq", "shop # shipping"
	for name, c := range map[string]struct {
		vhost   *deadletter.Vhost
		change  func(*history, *router)
		want    way
		refusal string
	}{
		"the only subscriber":              {vhost: shop("", in, out), want: byExchange},
		"a second subscriber":              {vhost: shop("", in, out, other), want: byBlindCopy},
		"a queue named like the key":       {vhost: shop("", in, out, "shop # order.placed"), want: byDetour},
		"a dead letter by the name too":    {vhost: shop("", in, out, other, "dlx billing audit"), want: byDetour},
		"the same, with a dead-letter key": {vhost: shop("order.placed", in, out, other, "dlx billing audit"), want: byBlindCopy},
		"a copy after a delay queue":       {vhost: shop("", in, other, "dlx # nap", "back order.placed billing", "back billing audit"), want: byDetour},
		"no longer bound":                  {vhost: shop("", out), want: byBlindCopy},
		"no management API":                {want: byName},
		"an exchange that goes by headers": {vhost: shop("", "by-header any billing", out), change: func(h *history, _ *router) { h.Exchange = "by-header" }, want: byBlindCopy},
		"no right to the exchange":         {vhost: shop("", "closed order.placed billing", out), change: func(h *history, _ *router) { h.Exchange = "closed" }, want: byBlindCopy},
		"the name was the key":             {vhost: shop("order.placed", out), change: func(h *history, _ *router) { h.RoutingKey = "billing" }, want: byName},
		"no route is known":                {vhost: shop("order.placed", out), change: func(h *history, _ *router) { h.hasRoute = false }, want: byName},
		"one of serve's queues": {
			vhost: shop("order.placed", in, out), change: func(_ *history, r *router) { r.isServed = func(string) bool { return true } }, want: byName,
		},
		"it retries by its route":            {vhost: shop("", in, out), change: func(h *history, _ *router) { h.traits |= retriesByRoute }, want: byExchange},
		"the same, beside a subscriber":      {vhost: shop("order.placed", in, out, other), change: func(h *history, _ *router) { h.traits |= retriesByRoute }, want: byName},
		"the same, dead-lettered by key":     {vhost: shop("", in, out, other), change: func(h *history, _ *router) { h.traits |= retriesByRoute }, want: byLastingDetour},
		"the same, by name to another place": {vhost: shop("", in, out, other, "dlx billing audit"), change: func(h *history, _ *router) { h.traits |= retriesByRoute }, want: byLastingDetour},
		"it counts its own retries":          {vhost: shop("order.placed", in, out, other), change: func(h *history, _ *router) { h.traits |= countsOwnRetries }, want: byLastingDetour},
		"a name that loses the dead letter":  {vhost: shop("", in, out), change: func(_ *history, r *router) { r.options.To = "billing" }, refusal: "would change it"},
		"the same, by force":                 {vhost: shop("", in, out), change: func(_ *history, r *router) { r.options.To, r.options.Force = "billing", true }, want: byName},
		"it last came by the name":           {vhost: shop("", in, "dlx billing billing.dlq"), change: func(h *history, _ *router) { h.traits |= diedByName }, want: byName},
		"asked for its exchange":             {vhost: shop("", in, out, other), change: func(_ *history, r *router) { r.options.ViaExchange = true }, want: viaExchange},
		"a dead-letter route that broke":     {vhost: shop("", in), refusal: "no longer leads to a queue"},
		"one that ends in a delay queue":     {vhost: shop("", in, "dlx # nap"), refusal: "no longer leads to a queue"},
		"one that it never needed":           {vhost: shop("", in), change: func(h *history, _ *router) { h.traits = 0 }, want: byExchange},
		"a guess against the bindings":       {vhost: shop("", out, other), change: func(h *history, _ *router) { h.Basis = deadletter.Guessed }, refusal: "lead to shipping"},
		"no origin":                          {vhost: shop("", in, out), change: func(h *history, _ *router) { h.Origin = "" }, refusal: ErrNoOrigin.Error()},
	} {
		h := newHistory("billing", string(deadletter.Recorded), new("shop"), "order.placed", int16(deadLettered))
		r := &router{
			kind: Redrive, queue: "billing.dlq", vhost: c.vhost,
			isServed: func(string) bool { return false }, mayPublish: func(exchange, _ string) bool { return exchange != "closed" },
		}
		if c.change != nil {
			c.change(&h, r)
		}
		switch got, err := r.route(h); {
		case c.refusal != "" && !strings.Contains(fmt.Sprint(err), c.refusal):
			t.Errorf("%s: got %+v and %v, want a refusal with %q", name, got, err, c.refusal)
		case c.refusal == "" && (err != nil || got.way != c.want || got.target != "billing" || (got.key == "billing") != (c.want == byName)):
			t.Errorf("%s: got %+v and %v, want way %d", name, got, err, c.want)
		case c.refusal == "lead to shipping" && !errors.Is(err, ErrNoOrigin):
			t.Errorf("%s: the console would not ask for a queue", name)
		}
	}
}
