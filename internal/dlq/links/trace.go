package links

import (
	"maps"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// traceHeaders are in order of trust. The id is one part of the header's text.
var traceHeaders = [...]struct {
	name, separator string
	part            int
}{
	{"traceparent", "-", 1}, {"diagnostic-id", "-", 1}, {"mt-activity-id", "-", 1}, {"elastic-apm-traceparent", "-", 1},
	{"b3", "-", 0}, {"sentry-trace", "-", 0}, {"uber-trace-id", ":", 0}, {"x-cloud-trace-context", "/", 0}, {"x-amzn-trace-id", "Root=", 1},
	{name: "x-b3-traceid"}, {name: "x-datadog-trace-id"}, {name: "x-trace-id"}, {name: "trace-id"}, {name: "trace_id"}, {name: "traceid"},
}

// TraceID returns the id that a tracing library left in a message's headers, or "".
func TraceID(m broker.Message) string {
	texts := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(m.Headers)) {
		texts[strings.ToLower(name)] = strings.TrimSpace(m.Header(name))
	}
	for _, header := range traceHeaders {
		id := texts[header.name]
		if header.separator != "" {
			parts := strings.Split(id, header.separator)
			if len(parts) <= max(header.part, 1) {
				continue
			}
			id, _, _ = strings.Cut(parts[header.part], ";")
		}
		if strings.Trim(id, "0") != "" { // all zeros stand for no trace
			return id
		}
	}
	return ""
}
