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
	Durable   bool       `json:"durable"`
	Arguments Definition `json:"arguments"`
	Policy    string     `json:"policy"`
	// AlternateUnknown is true when a policy that could not be read may give it an alternate exchange.
	AlternateUnknown bool `json:"-"`

	policyKeys Definition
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
	// Routing looks up the bindings that match one key only, and tries just the others.
	exact      map[exchangeKey][]Binding
	inexact    map[string][]Binding
	alternates map[string]bool
}

type exchangeKey struct{ exchange, key string }

// Layout reads the whole vhost.
func (m *Management) Layout(ctx context.Context) (*Layout, error) {
	// Without statistics, an exchange names the policy that it has at this moment.
	var exchanges []Exchange
	if err := m.get(ctx, Path("exchanges", m.vhost)+"?disable_stats=true", &exchanges); err != nil {
		return nil, err
	}
	policies, err := m.policies(ctx)
	if err != nil {
		return nil, err
	}
	for i := range exchanges {
		if e := &exchanges[i]; e.Policy != "" {
			p, listed := policies.user.named(e.Policy)
			e.policyKeys, e.AlternateUnknown = p.Definition, !listed && e.Arguments["alternate-exchange"] == nil
		}
	}
	queues, err := m.queuesWithPolicies(ctx, policies)
	if err != nil {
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
		exact: map[exchangeKey][]Binding{}, inexact: map[string][]Binding{}, alternates: map[string]bool{},
	}
	for _, queue := range queues {
		l.Queues[queue.Name] = queue
	}
	for _, exchange := range exchanges {
		l.Exchanges[exchange.Name] = exchange
		l.alternates[exchange.alternate()] = true
	}
	for _, binding := range bindings {
		l.outgoing[binding.Source] = append(l.outgoing[binding.Source], binding)
		if l.isExact(binding) {
			at := exchangeKey{binding.Source, binding.Key}
			l.exact[at] = append(l.exact[at], binding)
		} else {
			l.inexact[binding.Source] = append(l.inexact[binding.Source], binding)
		}
		if binding.DestinationType == "queue" && binding.Source != "" {
			l.incoming[binding.Destination] = append(l.incoming[binding.Destination], binding)
		}
	}
	return l
}

func (e Exchange) alternate() string {
	name, _ := firstText([]any{e.Arguments["alternate-exchange"], e.policyKeys["alternate-exchange"]})
	return name
}

func (l *Layout) isExact(b Binding) bool {
	kind := l.Exchanges[b.Source].Type
	return kind == "direct" || (kind == "topic" && !strings.ContainsAny(b.Key, "*#"))
}

// BindingsOf lists a queue's bindings, less the one that every queue has to the default exchange.
func (l *Layout) BindingsOf(queue string) []Binding { return l.incoming[queue] }

// CatchesUnroutable reports whether a queue is bound to an alternate exchange.
func (l *Layout) CatchesUnroutable(queue string) bool {
	return slices.ContainsFunc(l.incoming[queue], func(b Binding) bool { return l.alternates[b.Source] })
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
	matched := slices.Clip(l.exact[exchangeKey{name, key}])
	for _, binding := range l.inexact[name] {
		if exchange.Type != "topic" || topicMatches(binding.Key, key) {
			matched = append(matched, binding)
		}
	}
	for _, binding := range matched {
		if binding.DestinationType == "queue" {
			reached[binding.Destination] = true
		} else {
			l.route(binding.Destination, key, visited, reached)
		}
	}
	if alternate := exchange.alternate(); len(matched) == 0 && alternate != "" {
		l.route(alternate, key, visited, reached)
	}
}

// DeadLetterTargets returns the queues where a queue's dead letters can land. Without a fixed dead-letter
// key that depends on each message's key, so every key that leads into the queue is tried.
func (l *Layout) DeadLetterTargets(queue string) []string {
	settings := l.Queues[queue].Settings
	if !settings.DeadLetters {
		return nil
	}
	if settings.HasDeadLetterKey() {
		return l.Route(settings.DeadLetterExchange, settings.DeadLetterKey)
	}
	reached := map[string]bool{}
	try := func(key string) { l.route(settings.DeadLetterExchange, key, map[string]bool{}, reached) }
	try(queue)
	for _, in := range l.incoming[queue] {
		try(in.Key)
	}
	// A wildcard or fanout binding lets in keys of its own.
	// A fanout lets in all of them, which says nothing, so it counts only when no other key leads anywhere.
	for _, in := range l.incoming[queue] {
		switch {
		case l.isExact(in):
		case l.Exchanges[in.Source].Type == "topic":
			l.routePattern(settings.DeadLetterExchange, in.Key, map[string]bool{}, reached)
		case len(reached) == 0:
			l.routePattern(settings.DeadLetterExchange, "#", map[string]bool{}, reached)
		}
	}
	return slices.Sorted(maps.Keys(reached))
}

// routePattern is route for all the keys that match a topic pattern.
func (l *Layout) routePattern(name, pattern string, visited, reached map[string]bool) {
	if visited[name] {
		return
	}
	visited[name] = true
	for _, out := range l.outgoing[name] {
		switch {
		case name == "" || l.isExact(out):
			if topicMatches(pattern, out.Key) {
				l.route(name, out.Key, map[string]bool{}, reached)
			}
		case l.Exchanges[name].Type == "topic" && !topicsOverlap(pattern, out.Key):
		case out.DestinationType == "queue":
			reached[out.Destination] = true
		default:
			l.routePattern(out.Destination, pattern, visited, reached)
		}
	}
}
