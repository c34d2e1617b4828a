// Package platform wires the business domains to the runtime: it is what serve, drills and the demo run.
// It may import consumers and all that those do.
package platform

import (
	"fmt"
	"slices"
	"sync"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/vendors"
	"github.com/dlqctl/dlqctl/internal/envelope"
)

// Handlers is every consumer of the platform. A new domain is one line here.
var Handlers = sync.OnceValue(func() []consumers.Handler {
	return slices.Concat(
		vendors.Handlers(),
		moneyHandlers(), intakeHandlers(), peopleHandlers(), invoiceHandlers(),
	)
})

// services is the routes and the background work of the domains.
func services() []consumers.Service {
	return slices.Concat(moneyServices(), intakeServices(), peopleServices(), invoiceServices())
}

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
