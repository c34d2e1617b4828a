package triage

import (
	"context"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// layout reads the vhost, with consumer counts that can say what a queue is for: a look by dlqctl is no consumer.
// The caller may itself be reading the queue that it names.
func (b *brokerLink) layout(ctx context.Context, reading string) (*broker.Layout, error) {
	layout, err := b.management.Layout(ctx)
	if err != nil {
		return nil, err
	}
	consumers, _ := b.management.Consumers(ctx) // a broker without statistics lists none
	readers := map[string]int{}
	for _, consumer := range consumers {
		if _, isReader := consumer.Reader(); isReader {
			readers[consumer.Queue.Name]++
		}
	}
	for name, queue := range layout.Queues {
		// The count is seconds old, and here it decides between a work queue and what the name suggests.
		if _, listed := b.catalogue.Lookup(name); !listed && queue.Settings.DeadLetters && discover.ByName(name).Kind != "" {
			if depth, err := b.depth(ctx, name); err == nil {
				queue.Consumers = depth.Consumers
			}
		}
		// A quorum queue goes on counting a reader's windows after they are no longer listed.
		if readers[name] > 0 || name == reading {
			queue.Consumers = 0
		}
		layout.Queues[name] = queue
	}
	return layout, nil
}

// vhost returns nil without the management API.
func (b *brokerLink) vhost(ctx context.Context, reading string) (*deadletter.Vhost, error) {
	if b.management == nil {
		return nil, nil
	}
	layout, err := b.layout(ctx, reading)
	if err != nil {
		return nil, err
	}
	v := &deadletter.Vhost{Layout: layout, Kinds: map[string]string{}}
	for name, role := range discover.Kinds(layout) {
		v.Kinds[name] = string(role.Kind)
	}
	return v, nil
}

// readersOf names those whose looks the management API has seen on a queue.
func (b *brokerLink) readersOf(ctx context.Context, queue string) string {
	if b.management == nil {
		return ""
	}
	consumers, _ := b.management.Consumers(ctx) // it only improves a refusal's words
	var holders []string
	for _, consumer := range consumers {
		if holder, isReader := consumer.Reader(); isReader && consumer.Queue.Name == queue {
			if holder == "" {
				holder = "someone"
			}
			holders = append(holders, holder)
		}
	}
	slices.Sort(holders)
	return strings.Join(slices.Compact(holders), " and ")
}

// isServed reports whether a queue is one of serve's. Another team may have one of the same name, but not beside its DLQ.
func (b *brokerLink) isServed(v *deadletter.Vhost, queue string) bool {
	entry, listed := b.catalogue.Lookup(queue)
	if !listed || entry.Kind != topology.Work || v == nil || entry.Family == "" {
		return listed && entry.Kind == topology.Work
	}
	_, hasDLQ := v.Queues[entry.Family+".dlq"]
	return hasDLQ
}
