package broker

import (
	"context"
	"maps"
	"slices"
	"strings"
)

// Exchange is an exchange as the management API describes it.
type Exchange struct {
	Name      string     `json:"name"`
	Type      string     `json:"type"`
	Arguments Definition `json:"arguments"`
}

// Binding leads from an exchange to a queue or another exchange.
type Binding struct {
	Source          string `json:"source"`
	Destination     string `json:"destination"`
	DestinationType string `json:"destination_type"`
	Key             string `json:"routing_key"`
}

// Layout is a vhost's queues and the ways between them.
type Layout struct {
	Queues    map[string]Queue
	Exchanges map[string]Exchange
	outgoing  map[string][]Binding
	incoming  map[string][]Binding // by queue
}

// Layout reads the whole vhost.
func (m *Management) Layout(ctx context.Context) (*Layout, error) {
	queues, err := m.Queues(ctx)
	if err != nil {
		return nil, err
	}
	var exchanges []Exchange
	if err := m.get(ctx, Path("exchanges", m.vhost)+"?disable_stats=true", &exchanges); err != nil {
		return nil, err
	}
	var bindings []Binding
	if err := m.get(ctx, Path("bindings", m.vhost), &bindings); err != nil {
		return nil, err
	}
	return NewLayout(queues, exchanges, bindings), nil
}

// NewLayout indexes the parts of a vhost.
func NewLayout(queues []Queue, exchanges []Exchange, bindings []Binding) *Layout {
	l := &Layout{
		Queues: map[string]Queue{}, Exchanges: map[string]Exchange{},
		outgoing: map[string][]Binding{}, incoming: map[string][]Binding{},
	}
	for _, queue := range queues {
		l.Queues[queue.Name] = queue
	}
	for _, exchange := range exchanges {
		l.Exchanges[exchange.Name] = exchange
	}
	for _, binding := range bindings {
		l.outgoing[binding.Source] = append(l.outgoing[binding.Source], binding)
		if binding.DestinationType == "queue" && binding.Source != "" {
			l.incoming[binding.Destination] = append(l.incoming[binding.Destination], binding)
		}
	}
	return l
}

// Route returns the queues that a message with this key can reach. Exchanges that route by something
// other than the key, such as headers, count as reaching all that is bound to them.
func (l *Layout) Route(exchange, key string) []string {
	reached := map[string]bool{}
	l.route(exchange, key, map[string]bool{}, reached)
	return slices.Sorted(maps.Keys(reached))
}

func (l *Layout) route(name, key string, visited, reached map[string]bool) {
	if name == "" {
		if _, exists := l.Queues[key]; exists {
			reached[key] = true
		}
		return
	}
	exchange, exists := l.Exchanges[name]
	if !exists || visited[name] {
		return
	}
	visited[name] = true
	matched := false
	for _, binding := range l.outgoing[name] {
		if (exchange.Type == "direct" && binding.Key != key) ||
			(exchange.Type == "topic" && !topicMatches(strings.Split(binding.Key, "."), strings.Split(key, "."))) {
			continue
		}
		matched = true
		if binding.DestinationType == "queue" {
			reached[binding.Destination] = true
		} else {
			l.route(binding.Destination, key, visited, reached)
		}
	}
	if alternate, _ := exchange.Arguments["alternate-exchange"].(string); !matched && alternate != "" {
		l.route(alternate, key, visited, reached)
	}
}

func topicMatches(pattern, words []string) bool {
	// matches[n] says whether the pattern so far matches the first n words.
	matches := make([]bool, len(words)+1)
	matches[0] = true
	for _, part := range pattern {
		next := make([]bool, len(matches))
		for n := range next {
			if part == "#" {
				next[n] = matches[n] || (n > 0 && next[n-1])
			} else {
				next[n] = n > 0 && matches[n-1] && (part == "*" || part == words[n-1])
			}
		}
		matches = next
	}
	return matches[len(words)]
}

// DeadLetterTargets returns the queues where a queue's dead letters can land. Without a fixed dead-letter
// key that depends on each message's key, so every key that leads into the queue is tried.
func (l *Layout) DeadLetterTargets(queue string) []string {
	settings := l.Queues[queue].Settings
	if !settings.DeadLetters {
		return nil
	}
	if settings.DeadLetterKey != "" {
		return l.Route(settings.DeadLetterExchange, settings.DeadLetterKey)
	}
	keys := []string{queue}
	for _, in := range l.incoming[queue] {
		keys = append(keys, in.Key)
		// A wildcard or fanout binding lets in keys of its own: try those that the dead-letter exchange knows.
		for _, out := range l.outgoing[settings.DeadLetterExchange] {
			if out.Key != in.Key && slices.Contains(l.Route(in.Source, out.Key), queue) {
				keys = append(keys, out.Key)
			}
		}
	}
	reached := map[string]bool{}
	for _, key := range keys {
		l.route(settings.DeadLetterExchange, key, map[string]bool{}, reached)
	}
	return slices.Sorted(maps.Keys(reached))
}
