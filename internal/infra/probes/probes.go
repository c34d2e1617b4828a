// Package probes serves the health checks and metrics of a process that runs as a pod.
package probes

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dlqctl/dlqctl/internal/base/exit"
)

const (
	healthTimeout = 2 * time.Second
	// How long requests that are under way get at the end.
	shutdownTimeout = 2 * time.Second
)

// What /healthz can say.
const (
	Healthy             = "ok"
	DatabaseUnreachable = "db_unreachable"
)

// Address is where to listen.
type Address struct {
	Host string `env:"LISTEN_HOST"`
	Port string `env:"PORT" envDefault:"3000"`
}

// Check finds a wrong port without listening.
func (a Address) Check() error {
	if _, err := strconv.ParseUint(a.Port, 10, 16); err != nil {
		return exit.Usagef("PORT is %q; give a number up to 65535, or 0 for any free port", a.Port)
	}
	return nil
}

// Listen serves the routes until stop is called.
func (a Address) Listen(routes http.Handler, log *slog.Logger) (_ net.Addr, stop func(), err error) {
	if err := a.Check(); err != nil {
		return nil, nil, err
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(a.Host, a.Port))
	if err != nil {
		return nil, nil, fmt.Errorf("%w; choose another PORT or LISTEN_HOST", err)
	}
	server := &http.Server{
		Handler: routes, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	go func() { _ = server.Serve(listener) }() // it ends only when it is closed
	log.Info("listening", "address", listener.Addr().String())
	return listener.Addr(), func() {
		ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
		defer cancel()
		_ = server.Shutdown(ctx)
		_ = server.Close()
	}, nil
}

// Routes are /metrics, /livez, /readyz and /healthz.
func Routes(metrics prometheus.Gatherer, isReady func() bool, health func(context.Context) string) *http.ServeMux {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(metrics, promhttp.HandlerOpts{}))
	// For a liveness probe: a restart mends no outage of a server.
	routes.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) {
		Answer(w, true, struct {
			Alive bool `json:"alive"`
		}{true})
	})
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		ready := isReady()
		Answer(w, ready, struct {
			Ready bool `json:"ready"`
		}{ready})
	})
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), healthTimeout)
		defer cancel()
		status := health(ctx)
		Answer(w, status == Healthy, struct {
			Status string `json:"status"`
		}{status})
	})
	return routes
}

// Answer writes JSON, with 200 or else 503.
func Answer(w http.ResponseWriter, good bool, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	if !good {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	encoded, _ := json.Marshal(body)
	_, _ = w.Write(encoded)
}
