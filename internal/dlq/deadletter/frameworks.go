package deadletter

import (
	"bytes"
	"cmp"
	"maps"
	"net/url"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// framework is where one library leaves the story of a failure. The strings are header names.
type framework struct {
	name string

	errorText, errorType, stack, origin, failedAt string
	retries                                       string // counts the attempts after the first
	// aside is what a redrive leaves out besides the headers above. A * ends a prefix.
	aside []string
	// messageID and correlationID are for ids outside the properties. A redrive keeps them.
	messageID, correlationID string
	// table is a header with fields of its own, of which a redrive leaves out asideInTable.
	table        string
	asideInTable []string

	// detect is for a framework that errorText, stack, origin and table do not give away.
	detect func(m broker.Message) bool
	// refine reads what is more than a header's text.
	refine func(report *Report, queue string, m broker.Message)
	unwrap func(m broker.Message) (broker.Message, error)
}

const watermillID = "_watermill_message_uuid"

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
		aside:     []string{"NServiceBus.ExceptionInfo.*", "NServiceBus.Retries.Timestamp", "NServiceBus.FLRetries"},
		messageID: "NServiceBus.MessageId", correlationID: "NServiceBus.CorrelationId",
	},
	{
		name: "Rebus", stack: "rbs2-error-details", origin: "rbs2-source-queue",
		aside:     []string{"rbs2-delivery-count", "rbs2-defer-count"},
		messageID: "rbs2-msg-id", correlationID: "rbs2-corr-id",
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
		name:   "Symfony Messenger",
		aside:  []string{errorStamp, failureStamp, redeliveryStamp, delayStamp},
		detect: isSymfony, refine: refineSymfony,
	},
	{
		name: "Celery", retries: "retries", messageID: "id",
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
	{
		// The rest of the table stays: without it a worker could neither decrypt the body nor restore the routing key.
		name: "rascal", table: "rascal", asideInTable: []string{"error", "recovery", "redeliveries", "originalQueue", "originalVhost"},
		refine: refineRascal,
	},
	{name: "Laravel", table: "laravel", asideInTable: []string{"attempts"}, refine: refineLaravel},
	{
		// It comes last because its id is also on messages that it published and another framework failed.
		name: "Watermill", errorText: "reason_poisoned", origin: "topic_poisoned",
		aside:     []string{"handler_poisoned", "subscriber_poisoned"},
		messageID: watermillID, correlationID: "correlation_id",
		detect: func(m broker.Message) bool { return has(m, watermillID) },
		refine: refineWatermill,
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
	return f.recordsFailure(m) || (f.table != "" && table(m.Headers[f.table]) != nil) || (f.detect != nil && f.detect(m))
}

func (f *framework) recordsFailure(m broker.Message) bool {
	return has(m, f.errorText) || has(m, f.stack) || has(m, f.origin)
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
	report.MessageID, report.CorrelationID = text(header(f.messageID)), text(header(f.correlationID))
	attempts := count(header(f.retries))
	// One that expired or overflowed was not tried this time.
	if len(report.Deaths) == 0 || report.Attempts > 0 || f.recordsFailure(m) {
		attempts++
	}
	report.Attempts = max(report.Attempts, attempts)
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

// trimTable takes the story of a failure out of the framework's table, and names the fields that it took.
// It puts a copy in the table's place, since m shares it with the stored message.
func (f *framework) trimTable(m broker.Message) (removed []string) {
	fields := maps.Clone(table(m.Headers[f.table]))
	for _, name := range f.asideInTable {
		if _, present := fields[name]; present {
			delete(fields, name)
			removed = append(removed, f.table+"."+name)
		}
	}
	if len(removed) > 0 {
		if m.Headers[f.table] = fields; len(fields) == 0 {
			delete(m.Headers, f.table)
		}
	}
	return removed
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

func refineWatermill(report *Report, _ string, m broker.Message) {
	if has(m, "topic_poisoned") {
		report.Warning = "Watermill records the topic, not the queue; if the target is not the queue of the subscriber that failed, redrive with --to"
	}
}

func refineCelery(report *Report, _ string, m broker.Message) {
	report.RetriesByRoute = true
	report.Error = "task " + m.Header("task") + ": " + cmp.Or(report.Error, "no error was recorded")
	if m.Header("expires") != "" {
		report.Warning = "the Celery task has an expires header; a worker revokes it unrun once that time has passed"
	}
}
