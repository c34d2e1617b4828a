package tracing

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
)

// CorrelationHeader carries the correlation id in HTTP.
const CorrelationHeader = "X-Correlation-Id"

type correlationKey struct{}

// Correlation is the correlation id of the request that ctx belongs to, if any.
func Correlation(ctx context.Context) string {
	id, _ := ctx.Value(correlationKey{}).(string)
	return id
}

// Route gives each request a trace and a correlation id, the caller's or new ones, and logs it.
// The log has the pattern and not the path, which may hold a token.
func (t *Tracer) Route(pattern string, log *slog.Logger, route http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id := correlationOf(r)
		w.Header().Set(CorrelationHeader, id)

		parent := Trace{Parent: r.Header.Get(ParentHeader), State: strings.Join(r.Header.Values(StateHeader), ",")}.parse()
		ctx := context.WithValue(r.Context(), correlationKey{}, id)
		if t == nil {
			ctx = trace.ContextWithSpanContext(ctx, withMissingIDs(parent))
		} else {
			ctx, _ = t.tracer.Start(trace.ContextWithSpanContext(ctx, parent), pattern, trace.WithSpanKind(trace.SpanKindServer))
		}
		began, answer := time.Now(), &recorder{ResponseWriter: w}
		route(answer, r.WithContext(ctx))

		span, status := trace.SpanFromContext(ctx), cmp.Or(answer.status, http.StatusOK)
		span.SetAttributes(attribute.String("http.request.method", r.Method), attribute.Int("http.response.status_code", status),
			attribute.String("correlation_id", id))
		if status >= http.StatusInternalServerError {
			span.SetStatus(codes.Error, "")
		}
		span.End()
		log.InfoContext(ctx, "request", "route", pattern, "status", status, "duration_ms", time.Since(began).Milliseconds(), "correlation_id", id)
	}
}

// correlationOf takes the caller's id only if every message and header can carry it.
func correlationOf(r *http.Request) string {
	id := r.Header.Get(CorrelationHeader)
	if id == "" || len(id) > 128 || strings.ContainsFunc(id, func(c rune) bool { return c <= ' ' || c > '~' }) {
		return uuid.NewString()
	}
	return id
}

type recorder struct {
	http.ResponseWriter
	status int
}

func (r *recorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

// Unwrap lets a WebSocket take the connection over.
func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }
