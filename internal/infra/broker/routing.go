package broker

import (
	"maps"
	"slices"
)

// keyTypes are the types of exchange that route by nothing but the key.
var keyTypes = []string{"direct", "topic", "fanout"}

// Predictable reports whether Route gives exactly what a publish to the exchange reaches, for any headers,
// and whether that stays so: an alternate exchange would hide a binding's removal from the publisher.
func (l *Layout) Predictable(exchange string) bool {
	return l.everyExchangeFrom(exchange, func(e Exchange, exists bool) bool {
		return exists && slices.Contains(keyTypes, e.Type) && e.alternate() == "" && !e.AlternateUnknown
	})
}

// GoesByKey reports whether the key alone decides where a publish to the exchange goes. If not, Route gives all that it may reach.
func (l *Layout) GoesByKey(exchange string) bool { return l.OnlyTypes(exchange, keyTypes...) }

// OnlyTypes reports whether the exchange, and every one that it passes messages to, is of one of these types.
// The default exchange and one that does not exist count as any type.
func (l *Layout) OnlyTypes(exchange string, types ...string) bool {
	return exchange == "" || l.everyExchangeFrom(exchange, func(e Exchange, exists bool) bool {
		return !exists || slices.Contains(types, e.Type)
	})
}

// everyExchangeFrom reports whether a condition holds for an exchange, and for every one that it passes messages to,
// by a binding or as its alternate.
func (l *Layout) everyExchangeFrom(start string, holds func(e Exchange, exists bool) bool) bool {
	seen := map[string]bool{}
	for next := []string{start}; len(next) > 0; next = next[1:] {
		name := next[0]
		if seen[name] {
			continue
		}
		seen[name] = true
		e, exists := l.Exchanges[name]
		if !holds(e, exists) {
			return false
		}
		if alternate := e.alternate(); alternate != "" {
			next = append(next, alternate)
		}
		for _, binding := range l.outgoing[name] {
			if exists && binding.DestinationType != "queue" {
				next = append(next, binding.Destination)
			}
		}
	}
	return true
}

// DeadLetterRoute returns the queues that get a message which dies in a queue with these routing keys,
// and the keys that it has there.
func (l *Layout) DeadLetterRoute(queue string, keys ...string) (queues, keysThere []string) {
	settings := l.Queues[queue].Settings
	if !settings.DeadLetters {
		return nil, nil
	}
	if settings.HasDeadLetterKey() {
		keys = []string{settings.DeadLetterKey}
	}
	reached := map[string]bool{}
	for _, key := range keys {
		for _, name := range l.Route(settings.DeadLetterExchange, key) {
			reached[name] = true
		}
	}
	return slices.Sorted(maps.Keys(reached)), keys
}
