// Package platform wires the business domains to the runtime: it is what serve, drills and the demo run.
// It may import consumers and all that those do.
package platform

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/vendors"
	"github.com/dlqctl/dlqctl/internal/envelope"
	"github.com/dlqctl/dlqctl/internal/exit"
	"github.com/dlqctl/dlqctl/internal/vendorapi"
	"github.com/dlqctl/dlqctl/topology"
)

// Handlers is every consumer of the platform. A new domain is one line here.
var Handlers = sync.OnceValue(func() []consumers.Handler {
	return slices.Concat(
		vendors.Handlers(),
	)
})

// Handler finds the handler of a work queue, named without any prefix.
func Handler(queue string) (consumers.Handler, bool) {
	for _, handler := range Handlers() {
		if handler.Queue() == queue {
			return handler, true
		}
	}
	return nil, false
}

// Wrap puts data in a new envelope with the queue's schema. It does not validate the data.
func Wrap(queue, tenant string, data any) (envelope.Envelope, error) {
	handler, found := Handler(queue)
	if !found {
		return envelope.Envelope{}, fmt.Errorf("queue %q has no handler, so its schema is unknown", queue)
	}
	return envelope.New(handler.Contract().Name, tenant, data)
}

// open binds the chosen handlers to their services. One whose service is not configured is left out, unless it was named.
func open(only []string, resources consumers.Resources, log *slog.Logger) (opened []consumers.Consumer, queues []string, err error) {
	if _, err := topology.Default().Only(only...); err != nil {
		return nil, nil, fmt.Errorf("--only: %w", err)
	}
	unmatched := slices.Clone(only)
	for _, handler := range Handlers() {
		family, _ := topology.Default().Family(handler.Queue())
		names := func(name string) bool { return name == family.ID || name == family.Group }
		if len(only) > 0 && !slices.ContainsFunc(only, names) {
			continue
		}
		unmatched = slices.DeleteFunc(unmatched, names)
		consumer, err := handler.Open(resources)
		switch {
		case errors.Is(err, vendorapi.ErrNotConfigured) && len(only) == 0:
			log.Warn("not consuming", "queue", family.ID, "group", family.Group, "reason", err.Error())
		case err != nil:
			return nil, nil, exit.Usagef("cannot consume %s: %w", family.ID, err)
		default:
			opened, queues = append(opened, consumer), append(queues, family.ID)
		}
	}
	if len(unmatched) > 0 {
		return nil, nil, exit.Usagef("--only: this version of dlqctl has no handler for %s", unmatched[0])
	}
	return opened, queues, nil
}
