package tracing

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

// Span is a step that is being recorded. The zero Span records nothing.
type Span struct{ span trace.Span }

// End notes the type of an error and never its text, which may hold personal data.
func (s Span) End(err error) {
	if s.span == nil {
		return
	}
	if err != nil {
		kind := errtype.Of(err).Type
		s.span.SetAttributes(attribute.String("error.type", kind))
		s.span.SetStatus(codes.Error, kind)
	}
	s.span.End()
}

// Message describes a message that is published or processed.
type Message struct {
	// Destination is its exchange or its queue.
	Destination               string
	ID, CorrelationID, Tenant string
	// TraceID is the envelope's: a trace id or a whole traceparent.
	TraceID string
}

// Process starts an attempt at a message.
func (t *Tracer) Process(ctx context.Context, incoming Trace, m Message) (context.Context, Span) {
	parent := parentOf(incoming, m)
	if t == nil {
		return trace.ContextWithSpanContext(ctx, withMissingIDs(parent)), Span{}
	}
	return t.messaging(ctx, parent, trace.SpanKindConsumer, "process", m)
}

// Publish starts the sending of a message, and returns the trace that it must carry.
func (t *Tracer) Publish(ctx context.Context, incoming Trace, m Message) (Trace, Span) {
	if t == nil || incoming.Parent == "" {
		return incoming, Span{}
	}
	ctx, span := t.messaging(ctx, incoming.parse(), trace.SpanKindProducer, "send", m)
	return Of(ctx), span
}

func (t *Tracer) messaging(ctx context.Context, parent trace.SpanContext, kind trace.SpanKind, verb string, m Message) (context.Context, Span) {
	ctx, span := t.tracer.Start(trace.ContextWithSpanContext(ctx, parent), verb+" "+m.Destination, trace.WithSpanKind(kind), trace.WithAttributes(
		attribute.String("messaging.system", "rabbitmq"), attribute.String("messaging.operation.type", verb),
		attribute.String("messaging.destination.name", m.Destination), attribute.String("messaging.message.id", m.ID),
		attribute.String("messaging.message.conversation_id", m.CorrelationID),
	))
	return ctx, Span{span}
}

// Call starts a call to an outside service, and returns the trace that the request must carry.
func Call(ctx context.Context, service string) (Trace, Span) {
	parent := trace.SpanFromContext(ctx)
	if !parent.IsRecording() {
		return Of(ctx), Span{}
	}
	ctx, span := parent.TracerProvider().Tracer(scope).Start(ctx, "call "+service,
		trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(attribute.String("peer.service", service)))
	return Of(ctx), Span{span}
}
