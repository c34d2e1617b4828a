package platform

import "github.com/dlqctl/dlqctl/consumers"

func intakeHandlers() []consumers.Handler { return nil }

func intakeServices() []consumers.Service { return nil }
