package tracing_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// receiver passes on a description of each export, by gRPC or HTTP.
type receiver struct {
	collector.UnimplementedTraceServiceServer
	got chan string
}

func (r *receiver) Export(ctx context.Context, request *collector.ExportTraceServiceRequest) (*collector.ExportTraceServiceResponse, error) {
	r.got <- fmt.Sprint("grpc ", metadata.ValueFromIncomingContext(ctx, "x-key"), request)
	return &collector.ExportTraceServiceResponse{}, nil
}

func (r *receiver) ServeHTTP(_ http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body)
	r.got <- fmt.Sprint(request.URL.Path, " ", request.Header.Get("Content-Type"), " ", request.Header.Values("X-Key"), string(body))
}

func TestTheSettingsMeanWhatOpenTelemetrySays(t *testing.T) {
	r := &receiver{got: make(chan string, 10)}
	web, rpc := httptest.NewServer(r), grpc.NewServer()
	defer web.Close()
	defer rpc.Stop()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	collector.RegisterTraceServiceServer(rpc, r)
	go func() { _ = rpc.Serve(listener) }()
	byGRPC := "EXPORTER_OTLP_PROTOCOL=grpc EXPORTER_OTLP_ENDPOINT="

	for _, c := range []struct{ settings, sends, logs string }{
		{"", "/v1/traces application/x-protobuf [a b]", ""},
		{"EXPORTER_OTLP_PROTOCOL=http/json", "/v1/traces application/json [a b]", ""},
		{"EXPORTER_OTLP_TRACES_ENDPOINT=" + web.URL + "/own", "/own application", ""},
		{byGRPC + "http://" + listener.Addr().String(), "grpc [a b]", ""},
		{byGRPC + listener.Addr().String() + " EXPORTER_OTLP_INSECURE=true", "grpc [a b]", ""},
		{"EXPORTER_OTLP_PROTOCOL=grpc EXPORTER_OTLP_TRACES_PROTOCOL=http/json", "application/json", ""},
		{"EXPORTER_OTLP_PROTOCOL=pigeon", "x-protobuf", "OTEL_EXPORTER_OTLP_PROTOCOL"},
		{"RESOURCE_ATTRIBUTES=team=servicing", "servicing", ""},
		{"SERVICE_NAME=loans-eu", "loans-eu", ""},
		{"TRACES_SAMPLER_ARG=half", "process orders", "OTEL_TRACES_SAMPLER_ARG"},
		{"TRACES_SAMPLER_ARG=NaN", "process orders", "OTEL_TRACES_SAMPLER_ARG"},
		{"TRACES_SAMPLER=sometimes", "process orders", "unsupported sampler"},
		{"EXPORTER_OTLP_TRACES_HEADERS=hunter2", "process orders", "parse headers"},
		{"SDK_DISABLED=no", "process orders", ""},
		{"TRACES_SAMPLER_ARG=0", "", ""}, {"TRACES_SAMPLER=always_off", "", ""}, {"SDK_DISABLED=TRUE", "", ""}, {"TRACES_EXPORTER=none", "", ""},
	} {
		env := config.Env{"OTEL_EXPORTER_OTLP_ENDPOINT": web.URL, "OTEL_EXPORTER_OTLP_HEADERS": "x-key=a%20b"}
		for setting := range strings.FieldsSeq(c.settings) {
			name, value, _ := strings.Cut(setting, "=")
			env["OTEL_"+name] = value
		}
		var log bytes.Buffer
		tracer, err := tracing.New(env, slog.New(slog.NewJSONHandler(&log, nil)))
		testenv.Must(t, err)
		_, span := tracer.Process(t.Context(), tracing.Trace{}, tracing.Message{Destination: "orders", ID: "m-1"})
		span.End(nil)
		tracer.Close()
		var sent string
		if len(r.got) > 0 {
			sent = <-r.got
		}
		for _, pair := range [][2]string{{sent, c.sends}, {log.String(), c.logs}} {
			if got, want := pair[0], pair[1]; !strings.Contains(got, want) || (got == "") != (want == "") || strings.Contains(got, "hunter2") {
				t.Errorf("%s: got %q, want %q", c.settings, got, want)
			}
		}
	}
}
