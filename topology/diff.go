package topology

import (
	"fmt"
	"maps"
	"slices"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Diff compares the catalogue with a vhost, and returns what is Missing or Differs. It looks at no queue or exchange of others.
func (c *Catalogue) Diff(found *broker.Layout) (outcomes []Outcome) {
	report := func(object, name string, exists bool, fields func() []string) {
		if !exists {
			outcomes = append(outcomes, Outcome{Object: object, Name: name, State: Missing})
		} else if fields := fields(); len(fields) > 0 {
			outcomes = append(outcomes, Outcome{Object: object, Name: name, State: Differs, Differences: fields})
		}
	}
	for _, want := range c.Exchanges() {
		exchange, exists := found.Exchanges[want.Name]
		if exchange.Type == direct && c.mayBeDirect(want.Name) {
			want.Type = direct
		}
		report("exchange", want.Name, exists, func() []string { return exchangeDifferences(want, exchange) })
	}
	for _, want := range c.queues {
		queue, exists := found.Queues[want.Name]
		report("queue", want.Name, exists, func() []string {
			return slices.Concat(differences(want, queue), policyDifferences(queue), bindingDifferences(want, found.BindingsOf(want.Name)))
		})
	}
	return outcomes
}

type comparison []string

func (c *comparison) of(field string, is, should any) {
	if describe(is) != describe(should) {
		*c = append(*c, fmt.Sprintf("%s is %s, should be %s", field, describe(is), describe(should)))
	}
}

func exchangeDifferences(want Exchange, found broker.Exchange) []string {
	var fields comparison
	fields.of("type", found.Type, want.Type)
	fields.of("durable", found.Durable, true)
	fields.of(alternateArgument, found.Arguments[alternateArgument], want.arguments()[alternateArgument])
	return fields
}

func policyDifferences(found broker.Queue) (fields []string) {
	if !found.Settings.Certain {
		return []string{"which policy applies to it is not known"}
	}
	for _, override := range Overrides(found) {
		fields = append(fields, "by policy, "+override.Difference)
	}
	return fields
}

func bindingDifferences(want Queue, found []broker.Binding) (fields []string) {
	var bound []Binding
	for _, b := range found {
		binding := Binding{Exchange: b.Source, Key: b.Key}
		if bound = append(bound, binding); !slices.Contains(want.Bindings, binding) {
			fields = append(fields, fmt.Sprintf("is also bound to %q with key %q", b.Source, b.Key))
		}
	}
	for _, b := range want.Bindings {
		if !slices.Contains(bound, b) {
			fields = append(fields, fmt.Sprintf("is not bound to %q with key %q", b.Exchange, b.Key))
		}
	}
	return fields
}

func differences(want Queue, found broker.Queue) []string {
	var fields comparison
	fields.of("type", found.Type, want.Type)
	fields.of("durable", found.Durable, true)
	fields.of("auto-delete", found.AutoDelete, false)
	names := slices.AppendSeq(slices.Collect(maps.Keys(want.Arguments)), maps.Keys(found.Arguments))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if name != "x-queue-type" {
			fields.of(name, found.Arguments[name], want.Arguments[name])
		}
	}
	return fields
}

func describe(value any) string {
	if n, isNumber := broker.Integer(value); isNumber {
		return fmt.Sprint(n)
	}
	switch v := value.(type) {
	case nil:
		return "unset"
	case string:
		return fmt.Sprintf("%q", v)
	default:
		return fmt.Sprint(v)
	}
}
