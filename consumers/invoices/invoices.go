// Package invoices turns paid sale orders into invoices, at once, in a batch or when the buyer claims them.
// It also serves the WebSocket that all domains push to. It imports consumers, topology and internal packages.
package invoices

import "github.com/dlqctl/dlqctl/consumers"

// Services returns the WebSocket.
func Services() []consumers.Service {
	return []consumers.Service{
		{Name: "the WebSocket", Groups: []string{"invoices", "notifications", "documents"}, Open: openSocket},
	}
}
