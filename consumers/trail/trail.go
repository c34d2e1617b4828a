// Package trail is the former name of package auditarchive.
//
// Deprecated: Use github.com/dlqctl/dlqctl/consumers/auditarchive.
package trail

import (
	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/auditarchive"
)

// Handlers returns the consumer of every event.
//
// Deprecated: Use [auditarchive.Handlers].
func Handlers() []consumers.Handler { return auditarchive.Handlers() }

// Services returns the task that writes the files.
//
// Deprecated: Use [auditarchive.Services].
func Services() []consumers.Service { return auditarchive.Services() }
