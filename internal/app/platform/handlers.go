// Package platform wires the business domains to the runtime: it is what serve, drills and the demo run.
// It may import consumers and all that those do.
package platform

import (
	"fmt"
	"slices"
	"sync"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/auditarchive"
	"github.com/dlqctl/dlqctl/consumers/boarding"
	"github.com/dlqctl/dlqctl/consumers/compliance"
	"github.com/dlqctl/dlqctl/consumers/crm"
	"github.com/dlqctl/dlqctl/consumers/cycle"
	"github.com/dlqctl/dlqctl/consumers/escrow"
	"github.com/dlqctl/dlqctl/consumers/intake"
	"github.com/dlqctl/dlqctl/consumers/investors"
	"github.com/dlqctl/dlqctl/consumers/invoices"
	"github.com/dlqctl/dlqctl/consumers/notifications"
	"github.com/dlqctl/dlqctl/consumers/payments"
	"github.com/dlqctl/dlqctl/consumers/vendors"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
)

// Handlers is every consumer of the platform. A new domain is one line here.
var Handlers = sync.OnceValue(func() []consumers.Handler {
	return slices.Concat(
		intake.Handlers(), vendors.Handlers(), boarding.Handlers(),
		payments.Handlers(), investors.Handlers(), cycle.Handlers(), escrow.Handlers(),
		crm.Handlers(), notifications.Handlers(), compliance.Handlers(), auditarchive.Handlers(),
		invoices.Handlers(),
	)
})

// services is the routes and the background work of the domains.
func services() []consumers.Service {
	return slices.Concat(payments.Services(), cycle.Services(), crm.Services(), notifications.Services(), auditarchive.Services(), invoices.Services())
}

// Queues names the work queue of every handler.
func Queues() (names []string) {
	for _, handler := range Handlers() {
		names = append(names, handler.Queue())
	}
	return names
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

// Wrap puts data in a new envelope with the schema that the queue takes it for. It does not validate the data.
func Wrap(queue, tenant string, data any) (envelope.Envelope, error) {
	handler, found := Handler(queue)
	if !found {
		return envelope.Envelope{}, fmt.Errorf("queue %q has no handler, so its schema is unknown", queue)
	}
	wrapped, err := envelope.New(handler.Contract().Name, tenant, data)
	wrapped.Schema = consumers.ContractOf(handler, wrapped.Data).Name
	return wrapped, err
}
