package platform

import "github.com/dlqctl/dlqctl/consumers"

func peopleHandlers() []consumers.Handler { return nil }

func peopleServices() []consumers.Service { return nil }
