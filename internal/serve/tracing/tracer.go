package tracing

import (
	"context"
	"errors"
	"log/slog"
	"net/url"
	"os"
	"time"

	"github.com/go-logr/logr/funcr"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/base/version"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	scope          = "dlqctl"
	flushTimeout   = 2 * time.Second
	maxReasonBytes = 300
)

// Tracer records spans. A nil Tracer records none, and still passes traces on.
type Tracer struct {
	provider *sdk.TracerProvider
	tracer   trace.Tracer
}

// New returns nil unless an OTLP endpoint is set, and tracing is not switched off.
func New(env config.Env, log *slog.Logger) (*Tracer, error) {
	s, err := readSettings(env)
	if err != nil || !s.enabled() {
		return nil, err
	}
	s.applyDefaults(log)
	if err := s.checkEndpoint(); err != nil {
		return nil, err
	}
	defer s.setInEnvironment()()
	// Otherwise its complaints would be plain text among the JSON.
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { log.Warn("OpenTelemetry reports a problem", "error", safeReason(err.Error())) }))
	otel.SetLogger(funcr.New(func(_, entry string) { log.Warn("OpenTelemetry reports a problem", "error", safeReason(entry)) }, funcr.Options{}))

	ctx := context.Background()
	var out sdk.SpanExporter
	if s[tracesProtocolVariable] == grpc {
		out, err = otlptracegrpc.New(ctx)
	} else {
		out, err = otlptracehttp.New(ctx)
	}
	if err != nil {
		return nil, exit.Usagef("cannot send traces: %s; check the settings that start with OTEL_EXPORTER_OTLP_", safeReason(err.Error()))
	}
	host, _ := os.Hostname()
	process, err := resource.New(ctx, resource.WithTelemetrySDK(), resource.WithAttributes(
		attribute.String("service.name", scope), attribute.String("service.version", version.String()), attribute.String("host.name", host),
	), resource.WithFromEnv())
	if err != nil { // it comes with the attributes that could be read
		otel.Handle(err)
	}
	// When the collector is slow, spans are dropped and no message waits.
	provider := sdk.NewTracerProvider(sdk.WithBatcher(&exporter{SpanExporter: out, log: log}), sdk.WithResource(process))
	return &Tracer{provider: provider, tracer: provider.Tracer(scope)}, nil
}

func safeReason(text string) string { return safetext.Cut(redact.Text(text), maxReasonBytes) }

// exporter logs only the first failure of a run, where the SDK would log one for each batch.
type exporter struct {
	sdk.SpanExporter
	log *slog.Logger
	// The SDK never calls ExportSpans twice at once.
	failing bool
}

func (e *exporter) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	err := e.SpanExporter.ExportSpans(ctx, spans)
	if withURL := (*url.Error)(nil); errors.As(err, &withURL) { // which may hold a key
		err = withURL.Err
	}
	if err != nil && !e.failing {
		e.log.Warn("cannot send traces; spans are dropped until the collector takes them", "error", safeReason(err.Error()))
	} else if err == nil && e.failing {
		e.log.Info("sending traces again")
	}
	e.failing = err != nil
	return nil
}

// Close sends the spans that are left.
func (t *Tracer) Close() {
	if t != nil {
		ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
		defer cancel()
		_ = t.provider.Shutdown(ctx) // the exporter logs its own failures
	}
}
