package deadletter

import (
	"cmp"
	"strings"

	"github.com/dlqctl/dlqctl/internal/broker"
)

func refineSpring(report *Report, queue string, m broker.Message) {
	if has(m, "x-original-routingKey") {
		report.Exchange, report.RoutingKey, report.HasRoute = m.Header("x-original-exchange"), m.Header("x-original-routingKey"), true
		if _, named := KindByName(queue); report.Exchange == "" && named == "" {
			report.Origin = cmp.Or(report.Origin, report.RoutingKey)
		}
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
