package platform

import "github.com/dlqctl/dlqctl/consumers"

func invoiceHandlers() []consumers.Handler { return nil }

func invoiceServices() []consumers.Service { return nil }
