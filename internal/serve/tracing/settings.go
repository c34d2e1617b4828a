package tracing

import (
	"cmp"
	"log/slog"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

const (
	endpointVariable, tracesEndpointVariable = "OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"
	protocolVariable, tracesProtocolVariable = "OTEL_EXPORTER_OTLP_PROTOCOL", "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"
	samplerVariable, shareVariable           = "OTEL_TRACES_SAMPLER", "OTEL_TRACES_SAMPLER_ARG"

	grpc, httpProtobuf, httpJSON = "grpc", "http/protobuf", "http/json"
)

// settings are the variables that start with OTEL_. OpenTelemetry reads most of them itself.
type settings map[string]string

func readSettings(env config.Env) (settings, error) {
	s := settings{}
	for name := range env {
		if name = strings.TrimSuffix(name, "_FILE"); strings.HasPrefix(name, "OTEL_") {
			value, err := env.Get(name)
			if err != nil {
				return nil, err
			}
			s[name] = strings.TrimSpace(value)
		}
	}
	return s, nil
}

func (s settings) enabled() bool {
	return s[endpointVariable]+s[tracesEndpointVariable] != "" &&
		!strings.EqualFold(s["OTEL_SDK_DISABLED"], "true") && !strings.EqualFold(s["OTEL_TRACES_EXPORTER"], "none")
}

// applyDefaults adds our defaults. As the specification asks, a value that cannot be used is logged and counts as unset.
func (s settings) applyDefaults(log *slog.Logger) {
	ignore := func(name, wanted string) {
		log.Warn("ignoring a setting", "variable", name, "reason", "it must be "+wanted)
		s[name] = ""
	}
	for _, name := range []string{protocolVariable, tracesProtocolVariable} {
		if s[name] = strings.ToLower(s[name]); s[name] != "" && s[name] != grpc && s[name] != httpProtobuf && s[name] != httpJSON {
			ignore(name, "grpc, http/protobuf or http/json")
		}
	}
	s[tracesProtocolVariable], s[protocolVariable] = cmp.Or(s[tracesProtocolVariable], s[protocolVariable], httpProtobuf), ""
	if kind := s["OTEL_TRACES_EXPORTER"]; kind != "" && !strings.EqualFold(kind, "otlp") {
		ignore("OTEL_TRACES_EXPORTER", "otlp or none")
	}
	if share, err := strconv.ParseFloat(cmp.Or(s[shareVariable], "1"), 64); err != nil || !(share >= 0 && share <= 1) {
		ignore(shareVariable, "a number from 0 to 1")
	}
	if s[shareVariable] != "" { // a share with no sampler has always meant this one here
		s[samplerVariable] = cmp.Or(s[samplerVariable], "parentbased_traceidratio")
	}
	s["OTEL_BSP_SCHEDULE_DELAY"], s["OTEL_BSP_MAX_QUEUE_SIZE"] = cmp.Or(s["OTEL_BSP_SCHEDULE_DELAY"], "1000"), cmp.Or(s["OTEL_BSP_MAX_QUEUE_SIZE"], "8192")
}

// checkEndpoint refuses what the exporter would silently replace with its default address. It gives gRPC's host:port a scheme.
func (s settings) checkEndpoint() error {
	name := endpointVariable
	if s[tracesEndpointVariable] != "" {
		name, s[endpointVariable] = tracesEndpointVariable, ""
	}
	if _, _, err := net.SplitHostPort(s[name]); err == nil && s[tracesProtocolVariable] == grpc && !strings.Contains(s[name], "/") {
		scheme := "https://"
		if strings.EqualFold(cmp.Or(s["OTEL_EXPORTER_OTLP_TRACES_INSECURE"], s["OTEL_EXPORTER_OTLP_INSECURE"]), "true") {
			scheme = "http://"
		}
		s[name] = scheme + s[name]
	}
	if endpoint, err := url.Parse(s[name]); err != nil || (endpoint.Scheme != "http" && endpoint.Scheme != "https") || endpoint.Hostname() == "" {
		return exit.Usagef("%s is not an HTTP URL; write http://host:4318, or http://host:4317 for gRPC", name)
	}
	return nil
}

var environmentMu sync.Mutex

// setInEnvironment puts the settings into the process's environment until restore is called. OpenTelemetry looks nowhere else,
// and ours may come from .env or from a file.
func (s settings) setInEnvironment() (restore func()) {
	environmentMu.Lock()
	set := func(name, value string) {
		if value == "" {
			_ = os.Unsetenv(name)
		} else {
			_ = os.Setenv(name, value) // it fails only for a NUL, and the variable then counts as unset
		}
	}
	before := map[string]string{}
	for name, value := range s {
		before[name] = os.Getenv(name)
		set(name, value)
	}
	return func() {
		defer environmentMu.Unlock()
		for name, value := range before {
			set(name, value)
		}
	}
}
