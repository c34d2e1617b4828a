package platform

import (
	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/invoices"
)

func invoiceHandlers() []consumers.Handler { return nil }

func invoiceServices() []consumers.Service { return invoices.Services() }
