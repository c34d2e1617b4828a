package broker_test

import (
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func TestOnlyPredictableMindsMissingAndAlternateExchanges(t *testing.T) {
	t.Parallel()
	withAlternate := func(name, alternate string) broker.Exchange {
		return broker.Exchange{Name: name, Type: "direct", Arguments: broker.Definition{"alternate-exchange": alternate}}
	}
	bind := func(source, destination string) broker.Binding {
		return broker.Binding{Source: source, Destination: destination, DestinationType: "exchange"}
	}
	layout := broker.NewLayout(nil, []broker.Exchange{
		{Name: "plain", Type: "topic"}, {Name: "headers", Type: "headers"},
		{Name: "loop-a", Type: "fanout"}, {Name: "loop-b", Type: "direct"},
		{Name: "to-headers", Type: "fanout"}, {Name: "to-missing", Type: "fanout"}, {Name: "to-alternate", Type: "fanout"},
		withAlternate("else-plain", "plain"), withAlternate("else-headers", "headers"), withAlternate("else-missing", "missing"),
		{Name: "else-unknown", Type: "direct", AlternateUnknown: true},
	}, []broker.Binding{
		bind("loop-a", "loop-b"), bind("loop-b", "loop-a"),
		bind("to-headers", "headers"), bind("to-missing", "missing"), bind("to-alternate", "else-plain"),
		{Source: "plain", Destination: "headers", DestinationType: "queue"}, // a queue that is named like an exchange
	})
	for exchange, want := range map[string]struct{ predictable, byKey bool }{
		"plain": {true, true}, "loop-a": {true, true},
		"headers": {false, false}, "to-headers": {false, false}, "else-headers": {false, false},
		"missing": {false, true}, "to-missing": {false, true}, "else-missing": {false, true},
		"else-plain": {false, true}, "to-alternate": {false, true}, "else-unknown": {false, true},
	} {
		if predictable, byKey := layout.Predictable(exchange), layout.GoesByKey(exchange); predictable != want.predictable || byKey != want.byKey {
			t.Errorf("%s: Predictable is %t and GoesByKey is %t, want %+v", exchange, predictable, byKey, want)
		}
	}
}
