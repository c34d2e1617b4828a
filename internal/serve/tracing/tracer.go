package tracing

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"
	"unicode"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/base/version"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

const (
	scope         = "dlqctl"
	exportTimeout = 10 * time.Second
	flushTimeout  = 2 * time.Second
)

type settings struct {
	Endpoint       string  `env:"OTEL_EXPORTER_OTLP_ENDPOINT"`
	TracesEndpoint string  `env:"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"`
	Headers        string  `env:"OTEL_EXPORTER_OTLP_HEADERS"`
	Protocol       string  `env:"OTEL_EXPORTER_OTLP_PROTOCOL" envDefault:"http/json"`
	Service        string  `env:"OTEL_SERVICE_NAME" envDefault:"dlqctl"`
	Share          float64 `env:"OTEL_TRACES_SAMPLER_ARG" envDefault:"1"`
}

// Tracer records spans. A nil Tracer records none, and still passes traces on.
type Tracer struct {
	provider *sdk.TracerProvider
	tracer   trace.Tracer
}

// New returns nil unless an OTLP endpoint is set.
func New(env config.Env, log *slog.Logger) (*Tracer, error) {
	s, err := config.Parse[settings](env)
	if err != nil || s.Endpoint+s.TracesEndpoint == "" {
		return nil, err
	}
	if inRange := s.Share >= 0 && s.Share <= 1; !inRange {
		return nil, exit.Usagef("OTEL_TRACES_SAMPLER_ARG is %v; give the share of traces to record, from 0 to 1", s.Share)
	}
	out, err := s.exporter(log)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname()
	provider := sdk.NewTracerProvider(
		// When the collector is slow, spans are dropped and no message waits.
		sdk.WithBatcher(out, sdk.WithBatchTimeout(time.Second), sdk.WithMaxQueueSize(8192), sdk.WithExportTimeout(exportTimeout)),
		sdk.WithSampler(sdk.ParentBased(sdk.TraceIDRatioBased(s.Share))),
		sdk.WithResource(resource.NewSchemaless(
			attribute.String("service.name", s.Service), attribute.String("service.version", version.String()), attribute.String("host.name", host),
		)),
	)
	return &Tracer{provider: provider, tracer: provider.Tracer(scope)}, nil
}

func (s settings) exporter(log *slog.Logger) (*exporter, error) {
	// A collector's HTTP port takes both encodings.
	if !strings.HasPrefix(s.Protocol, "http/") {
		return nil, exit.Usagef("OTEL_EXPORTER_OTLP_PROTOCOL is %q, but dlqctl sends only http/json; set that, and the collector's HTTP port, usually 4318", s.Protocol)
	}
	endpoint, err := url.Parse(strings.TrimSpace(cmp.Or(s.TracesEndpoint, s.Endpoint)))
	if err != nil || (endpoint.Scheme != "http" && endpoint.Scheme != "https") || endpoint.Hostname() == "" {
		return nil, exit.Usagef("OTEL_EXPORTER_OTLP_ENDPOINT or OTEL_EXPORTER_OTLP_TRACES_ENDPOINT is not an HTTP URL; write http://host:4318")
	}
	if s.TracesEndpoint == "" {
		endpoint = endpoint.JoinPath("v1", "traces")
	}
	header := http.Header{}
	for pair := range strings.SplitSeq(s.Headers, ",") {
		if strings.TrimSpace(pair) == "" {
			continue
		}
		name, encoded, isPair := strings.Cut(pair, "=")
		value, err := url.PathUnescape(strings.TrimSpace(encoded))
		if name = strings.TrimSpace(name); !isPair || err != nil || name == "" || strings.ContainsAny(name, " :") ||
			strings.ContainsFunc(name+value, unicode.IsControl) {
			return nil, exit.Usagef("OTEL_EXPORTER_OTLP_HEADERS cannot be read; write name=value,name=value, with percent-encoded values")
		}
		header.Add(name, value)
	}
	header.Set("Content-Type", "application/json")
	return &exporter{url: endpoint.String(), header: header, log: log, client: &http.Client{
		Transport: http.DefaultTransport.(*http.Transport).Clone(),
		// A redirect would carry the headers, which hold a key, to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Close sends the spans that are left.
func (t *Tracer) Close() {
	if t != nil {
		ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
		defer cancel()
		_ = t.provider.Shutdown(ctx) // the exporter logs its own failures
	}
}
