package platform

import "github.com/dlqctl/dlqctl/consumers"

func moneyHandlers() []consumers.Handler { return nil }

func moneyServices() []consumers.Service { return nil }
