// Package invoices turns paid sale orders into invoices, at once, in a batch or when the buyer claims them.
// It also serves the WebSocket that all domains push to. It imports consumers, topology and internal packages.
package invoices

import "github.com/dlqctl/dlqctl/consumers"

// Handlers returns the consumers of invoice.inbound, and of each partition of issuance and claim expiry.
func Handlers() []consumers.Handler {
	handlers := []consumers.Handler{inboundHandler()}
	for partition := 1; partition <= partitions; partition++ {
		handlers = append(handlers, issuanceHandler(partition))
	}
	for partition := 1; partition <= partitions; partition++ {
		handlers = append(handlers, expiryHandler(partition))
	}
	return handlers
}

// Services returns the bridge from Kafka, the routes and the WebSocket.
func Services() []consumers.Service {
	return []consumers.Service{
		{Name: "the Kafka bridge", Groups: []string{"invoices"}, Open: openBridge},
		{Name: "the invoice routes", Groups: []string{"invoices"}, Open: openRoutes},
		{Name: "the WebSocket", Groups: []string{"invoices", "notifications", "documents"}, Open: openSocket},
	}
}
