package deadletter

import (
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Spring records how a message came, and not the queue where it failed.
const springKey = "x-original-routingKey"

func refineSpring(report *Report, _ string, m broker.Message) {
	if has(m, springKey) {
		report.Exchange, report.RoutingKey, report.HasRoute = m.Header("x-original-exchange"), m.Header(springKey), true
	}
	// The listener's own exception is wrapped in Spring's; the last cause is the root.
	const causedBy = "\nCaused by: "
	root := report.Stack
	if i := strings.LastIndex(root, causedBy); i >= 0 {
		root = root[i+len(causedBy):]
	}
	report.ErrorType, _, _ = strings.Cut(firstLine(root), ":")
	if m.Header("x-exception-message") == "" && root != "" {
		report.Error = firstLine(root)
	}
}
