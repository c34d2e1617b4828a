package platform

import (
	"context"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/infra/probes"
)

func (s *Server) routes(run consumers.Config, metrics prometheus.Gatherer, domains map[string]consumers.Route) http.Handler {
	routes := probes.Routes(metrics, s.Ready, func(ctx context.Context) string { return s.health(ctx, run) })
	for pattern, route := range domains {
		routes.HandleFunc(pattern, run.Tracer.Route(pattern, run.Log, func(w http.ResponseWriter, r *http.Request) {
			if runtime := s.runtime.Load(); runtime != nil {
				route(runtime.Database(), w, r)
				return
			}
			probes.Answer(w, false, struct {
				Error string `json:"error"`
			}{"starting"})
		}))
	}
	return routes
}

func (s *Server) health(ctx context.Context, run consumers.Config) string {
	check := run.Pool.Ping
	if runtime := s.runtime.Load(); runtime != nil {
		check = runtime.CheckDatabase // it does not queue behind the handlers
	}
	switch {
	case check(ctx) != nil:
		return probes.DatabaseUnreachable
	case s.columnsMissing.Load():
		return "schema_mismatch"
	}
	return probes.Healthy
}
