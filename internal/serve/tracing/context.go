// Package tracing carries W3C trace context through serve, and sends spans by OTLP where that is configured.
// Without OTLP it records nothing and only passes ids on. It imports only internal packages.
package tracing

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"math/rand/v2"
	"strings"

	"go.opentelemetry.io/otel/trace"
)

// The headers that carry a trace, in HTTP and in AMQP.
const (
	ParentHeader = "traceparent"
	StateHeader  = "tracestate"
)

const (
	parentLength = len("00--") + 32 + 16 + len("-00")
	// The standard lets a longer one be dropped, and it is copied into every event.
	maxStateLength = 512
)

// Trace is a trace as it travels: the values of the two headers.
type Trace struct{ Parent, State string }

// Of returns the trace of a context, which may be none.
func Of(ctx context.Context) Trace {
	span := trace.SpanContextFromContext(ctx)
	if !span.IsValid() {
		return Trace{}
	}
	traceID, spanID := span.TraceID(), span.SpanID()
	parent := append(make([]byte, 0, parentLength), "00-"...)
	parent = append(hex.AppendEncode(parent, traceID[:]), '-')
	parent = append(hex.AppendEncode(parent, spanID[:]), '-')
	parent = hex.AppendEncode(parent, []byte{byte(span.TraceFlags())})
	return Trace{Parent: string(parent), State: span.TraceState().String()}
}

// Headers has those of the two that are not empty.
func (t Trace) Headers() map[string]string {
	headers := map[string]string{ParentHeader: t.Parent, StateHeader: t.State}
	maps.DeleteFunc(headers, func(_, value string) bool { return value == "" })
	return headers
}

// ID is the trace id in hex, of a trace that Of returned.
func (t Trace) ID() string {
	if len(t.Parent) < parentLength {
		return ""
	}
	return t.Parent[3:35]
}

// parse returns the zero value for anything but a valid traceparent. A later version may have more fields.
func (t Trace) parse() trace.SpanContext {
	p := t.Parent
	if len(p) < parentLength || p[2] != '-' || p[35] != '-' || p[52] != '-' ||
		(len(p) > parentLength && (p[:2] == "00" || p[parentLength] != '-')) {
		return trace.SpanContext{}
	}
	numbers, numbersErr := hex.DecodeString(p[:2] + p[53:55])
	traceID, traceErr := trace.TraceIDFromHex(p[3:35])
	spanID, spanErr := trace.SpanIDFromHex(p[36:52])
	if numbersErr != nil || traceErr != nil || spanErr != nil || numbers[0] == 0xff {
		return trace.SpanContext{}
	}
	const knownFlags = 0b11 // sampled, and random
	config := trace.SpanContextConfig{TraceID: traceID, SpanID: spanID, TraceFlags: trace.TraceFlags(numbers[1] & knownFlags), Remote: true}
	if t.State != "" && len(t.State) <= maxStateLength {
		config.TraceState, _ = trace.ParseTraceState(t.State) // one that cannot be read is dropped
	}
	return trace.NewSpanContext(config)
}

// parentOf finds a message's trace: in its headers, in its envelope, or else from its id, so that all its attempts share one.
func parentOf(incoming Trace, m Message) trace.SpanContext {
	if parent := incoming.parse(); parent.IsValid() {
		return parent
	}
	if parent := (Trace{Parent: m.TraceID}).parse(); parent.IsValid() {
		return parent
	}
	id, err := trace.TraceIDFromHex(strings.ToLower(m.TraceID))
	if err != nil && m.ID != "" {
		sum := sha256.Sum256([]byte(m.Tenant + "\x00" + m.ID))
		id = trace.TraceID(sum[:16])
	}
	return trace.SpanContext{}.WithTraceID(id)
}

// withMissingIDs gives a trace the ids that it lacks.
func withMissingIDs(span trace.SpanContext) trace.SpanContext {
	if !span.HasTraceID() {
		var id trace.TraceID
		binary.BigEndian.PutUint64(id[:8], rand.Uint64()|1)
		binary.BigEndian.PutUint64(id[8:], rand.Uint64())
		span = span.WithTraceID(id)
	}
	if !span.HasSpanID() {
		var id trace.SpanID
		binary.BigEndian.PutUint64(id[:], rand.Uint64()|1)
		span = span.WithSpanID(id)
	}
	return span
}
