package deadletter

import (
	"bytes"
	"cmp"
	"net/url"
	"strings"

	"github.com/dlqctl/dlqctl/internal/broker"
)

// framework is where one library leaves the story of a failure. The strings are header names.
type framework struct {
	name string

	errorText, errorType, stack, origin, failedAt string
	retries                                       string // counts the attempts after the first
	// aside is what a redrive leaves out besides the headers above. A * ends a prefix.
	aside []string

	// detect is for a framework that errorText, stack and origin do not give away.
	detect func(m broker.Message) bool
	// refine reads what is more than a header's text.
	refine func(report *Report, queue string, m broker.Message)
	unwrap func(m broker.Message) (broker.Message, error)
}

var frameworks = []framework{
	{
		name: "Spring AMQP", errorText: "x-exception-message", stack: "x-exception-stacktrace",
		aside:  []string{"x-original-exchange", "x-original-routingKey"},
		refine: refineSpring,
	},
	{
		name: "MassTransit", errorText: "MT-Fault-Message", errorType: "MT-Fault-ExceptionType", stack: "MT-Fault-StackTrace",
		origin: "MT-Fault-InputAddress", failedAt: "MT-Fault-Timestamp", retries: "MT-Fault-RetryCount",
		aside:  []string{"MT-Fault-*", "MT-Reason", "MT-Redelivery-Count"},
		detect: func(m broker.Message) bool { return has(m, "MT-Reason") },
		refine: refineMassTransit,
	},
	{
		name: "NServiceBus", errorText: "NServiceBus.ExceptionInfo.Message", errorType: "NServiceBus.ExceptionInfo.ExceptionType",
		stack: "NServiceBus.ExceptionInfo.StackTrace", origin: "NServiceBus.FailedQ",
		failedAt: "NServiceBus.TimeOfFailure", retries: "NServiceBus.Retries",
		aside: []string{"NServiceBus.ExceptionInfo.*", "NServiceBus.Retries.Timestamp", "NServiceBus.FLRetries"},
	},
	{
		name: "Rebus", stack: "rbs2-error-details", origin: "rbs2-source-queue",
		aside:  []string{"rbs2-delivery-count", "rbs2-defer-count"},
		refine: refineRebus,
	},
	{
		name:   "EasyNetQ",
		detect: func(m broker.Message) bool { return strings.HasPrefix(m.Type, "EasyNetQ.SystemMessages.Error") },
		refine: refineEasyNetQ, unwrap: unwrapEasyNetQ,
	},
	{
		name: "Wolverine", errorText: "exception-message", errorType: "exception-type", stack: "exception-stack",
		origin: "original-destination", failedAt: "failed-at",
		aside:  []string{"attempts", "failure-group", "failure-title"},
		refine: refineWolverine,
	},
	{
		name: "Watermill", errorText: "reason_poisoned", origin: "topic_poisoned",
		aside: []string{"handler_poisoned", "subscriber_poisoned"},
		refine: func(report *Report, _ string, _ broker.Message) {
			report.Warning = "Watermill records the topic, not the queue; if the subscriber's queue has another name, redrive with --to"
		},
	},
	{
		name:   "Symfony Messenger",
		aside:  []string{errorStamp, failureStamp, redeliveryStamp, delayStamp},
		detect: isSymfony, refine: refineSymfony,
	},
	{
		name: "Celery", retries: "retries",
		detect: func(m broker.Message) bool { return has(m, "task") && has(m, "id") },
		refine: refineCelery,
	},
	{
		name:   "Dramatiq",
		detect: func(m broker.Message) bool { return bodyOpens(m, `{"queue_name":`, `"actor_name"`) },
		refine: refineDramatiq,
	},
	{
		name:   "Sneakers",
		aside:  []string{"retry_info"},
		detect: func(m broker.Message) bool { return has(m, "retry_info") || isSneakersWrapper(m) },
		refine: refineSneakers, unwrap: unwrapSneakers,
	},
}

func has(m broker.Message, header string) bool {
	_, present := m.Headers[header]
	return present && header != ""
}

// bodyOpens spares a scan from parsing every body to learn whose it is.
func bodyOpens(m broker.Message, prefix, field string) bool {
	return bytes.HasPrefix(m.Body, []byte(prefix)) && bytes.Contains(m.Body, []byte(field))
}

func (f *framework) recognises(m broker.Message) bool {
	return has(m, f.errorText) || has(m, f.stack) || has(m, f.origin) || (f.detect != nil && f.detect(m))
}

func (f *framework) read(report *Report, queue string, m broker.Message) {
	header := func(name string) any {
		if name == "" {
			return nil
		}
		return m.Headers[name]
	}
	report.Framework = f.name
	if message, kind := text(header(f.errorText)), text(header(f.errorType)); message != "" || kind != "" {
		report.Error, report.ErrorType = message, kind
	}
	report.Stack = text(header(f.stack))
	report.Origin = cmp.Or(text(header(f.origin)), report.Origin)
	report.Attempts = max(report.Attempts, count(header(f.retries))+1)
	report.setTime(header(f.failedAt))
	if f.refine != nil {
		f.refine(report, queue, m)
	}
}

func (f *framework) headers() (names []string) {
	for _, name := range []string{f.errorText, f.errorType, f.stack, f.origin, f.failedAt, f.retries} {
		if name != "" {
			names = append(names, name)
		}
	}
	return append(names, f.aside...)
}

func (f *framework) asideIn(m broker.Message) []string {
	names := f.headers()
	for _, pattern := range f.aside {
		if prefix, isPrefix := strings.CutSuffix(pattern, "*"); isPrefix {
			for name := range m.Headers {
				if strings.HasPrefix(name, prefix) {
					names = append(names, name)
				}
			}
		}
	}
	return names
}

func refineMassTransit(report *Report, _ string, m broker.Message) {
	if address := m.Header("MT-Fault-InputAddress"); address != "" {
		report.Origin = queueOfAddress(address)
	}
	report.Attempts = max(report.Attempts, count(m.Headers["MT-Fault-RedeliveryCount"])+1)
	if reason := m.Header("MT-Reason"); reason != "fault" && !has(m, "MT-Fault-Message") && !has(m, "MT-Fault-ExceptionType") {
		report.Error, report.ErrorType = "skipped: the endpoint has no consumer for this type of message", reason
	}
}

// queueOfAddress reads rabbitmq://host/vhost/name?options, rabbitmq://queue/name and queue:name.
func queueOfAddress(address string) string {
	address, _, _ = strings.Cut(address, "?")
	address = strings.TrimPrefix(strings.TrimRight(address, "/"), "queue:")
	name := address[strings.LastIndexByte(address, '/')+1:]
	if unescaped, err := url.PathUnescape(name); err == nil {
		return unescaped
	}
	return name
}

func refineRebus(report *Report, _ string, _ broker.Message) {
	if report.Stack == "" {
		return
	}
	report.ErrorType, report.Error = exceptionIn(report.Stack)
	if before, _, found := strings.Cut(report.Stack, " unhandled exceptions"); found {
		report.Attempts = max(report.Attempts, count(before[strings.LastIndexAny(before, " \n")+1:]))
	}
}

func refineWolverine(report *Report, _ string, m broker.Message) {
	if address := m.Header("original-destination"); address != "" {
		report.Origin = queueOfAddress(address)
	}
	report.Attempts = max(report.Attempts, count(m.Headers["attempts"]))
}

func refineCelery(report *Report, _ string, m broker.Message) {
	report.RetriesByRoute = true
	report.Error = "task " + m.Header("task") + ": " + cmp.Or(report.Error, "no error was recorded")
	if m.Header("expires") != "" {
		report.Warning = "the Celery task has an expires header; a worker revokes it unrun once that time has passed"
	}
}
