package platform

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dlqctl/dlqctl/consumers"
)

const healthTimeout = 2 * time.Second

func (s *Server) routes(run consumers.Config, metrics prometheus.Gatherer, domains map[string]consumers.Route) http.Handler {
	routes := http.NewServeMux()
	for pattern, route := range domains {
		routes.HandleFunc(pattern, run.Tracer.Route(pattern, run.Log, func(w http.ResponseWriter, r *http.Request) {
			if runtime := s.runtime.Load(); runtime != nil {
				route(runtime.Database(), w, r)
				return
			}
			answer(w, false, struct {
				Error string `json:"error"`
			}{"starting"})
		}))
	}
	routes.Handle("GET /metrics", promhttp.HandlerFor(metrics, promhttp.HandlerOpts{}))
	// For a liveness probe: a restart mends no outage of a server.
	routes.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) {
		answer(w, true, struct {
			Alive bool `json:"alive"`
		}{true})
	})
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		ready := s.Ready()
		answer(w, ready, struct {
			Ready bool `json:"ready"`
		}{ready})
	})
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), healthTimeout)
		defer cancel()
		check := run.Pool.Ping
		if runtime := s.runtime.Load(); runtime != nil {
			check = runtime.CheckDatabase // it does not queue behind the handlers
		}
		status := "ok"
		if check(ctx) != nil {
			status = "db_unreachable"
		} else if s.misfit.Load() {
			status = "schema_mismatch"
		}
		answer(w, status == "ok", struct {
			Status string `json:"status"`
		}{status})
	})
	return routes
}

func answer(w http.ResponseWriter, good bool, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	if !good {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	encoded, _ := json.Marshal(body)
	_, _ = w.Write(encoded)
}
