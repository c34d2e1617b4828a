package broker

import (
	"maps"
	"slices"
)

// Predictable reports whether Route gives exactly what a publish to the exchange reaches, for any headers,
// and whether that stays so: an alternate exchange would hide a binding's removal from the publisher.
func (l *Layout) Predictable(exchange string) bool {
	seen := map[string]bool{}
	for next := []string{exchange}; len(next) > 0; next = next[1:] {
		e, exists := l.Exchanges[next[0]]
		if !exists || e.alternate() != "" || e.AlternateUnknown || !slices.Contains([]string{"direct", "topic", "fanout"}, e.Type) {
			return false
		}
		for _, binding := range l.outgoing[e.Name] {
			if binding.DestinationType != "queue" && !seen[binding.Destination] {
				seen[binding.Destination], next = true, append(next, binding.Destination)
			}
		}
	}
	return true
}

// GoesByKey reports whether the key alone decides where a publish to the exchange goes. If not, Route gives all that it may reach.
func (l *Layout) GoesByKey(exchange string) bool {
	return l.OnlyTypes(exchange, "direct", "topic", "fanout")
}

// OnlyTypes reports whether the exchange, and every one that it passes messages to, is of one of these types.
func (l *Layout) OnlyTypes(exchange string, types ...string) bool {
	seen := map[string]bool{"": true}
	for next := []string{exchange}; len(next) > 0; next = next[1:] {
		e, exists := l.Exchanges[next[0]]
		if !exists || seen[e.Name] {
			continue
		}
		if !slices.Contains(types, e.Type) {
			return false
		}
		seen[e.Name], next = true, append(next, e.alternate())
		for _, binding := range l.outgoing[e.Name] {
			if binding.DestinationType != "queue" {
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
	if settings.DeadLetterKey != "" || settings.EmptyDeadLetterKey {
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
