package platform

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/infra/probes"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

const poolSize = 16

type settings struct {
	config.Servers
	topology.Options
	consumers.Tuning
	probes.Address
	Declare string `env:"DLQCTL_DECLARE" envDefault:"all"`
}

func (s settings) validate() error {
	if err := s.Check(); err != nil {
		return err
	}
	if s.Declare != "all" && s.Declare != "consumed" {
		return exit.Usagef("DLQCTL_DECLARE is %q; give all or consumed", s.Declare)
	}
	return errors.Join(s.Options.Validate(), s.Tuning.Validate())
}

// Server is a running serve.
type Server struct {
	address net.Addr
	runtime atomic.Pointer[consumers.Runtime] // nil while it starts
	// columnsMissing is true while a table lacks a column that serve writes.
	columnsMissing atomic.Bool
	// closers run last to first.
	closers []func()
	stopped chan struct{}
}

// Start migrates, declares the topology and consumes the groups and queues in only, or with none, all that are
// configured. When ctx ends, the server finishes what is in flight and stops.
func Start(ctx context.Context, env config.Env, log *slog.Logger, only ...string) (*Server, error) {
	s := &Server{stopped: make(chan struct{})}
	if err := s.start(ctx, env, log, only); err != nil {
		s.close()
		return nil, err
	}
	go func() {
		<-s.runtime.Load().Stopped()
		s.close()
	}()
	return s, nil
}

func (s *Server) start(ctx context.Context, env config.Env, log *slog.Logger, only []string) error {
	given, err := config.Parse[settings](env)
	if err != nil {
		return err
	}
	if err := given.validate(); err != nil {
		return err
	}
	log = tracing.Logger(log)
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	run := consumers.Config{ManagementURL: given.ManagementURL, Tuning: given.Tuning, Metrics: registry, Log: log}
	if run.Tracer, err = tracing.New(env, log); err != nil {
		return err
	}
	s.closers = append(s.closers, run.Tracer.Close)

	catalogue := topology.New(given.Options)
	clients, err := vendorapi.NewClients(env, catalogue.Scale, log)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, clients.Close)
	resources := consumers.NewResources(env, catalogue, clients, registry, log)
	s.closers = append(s.closers, resources.Close)
	chosen, err := open(only, resources)
	if err != nil {
		return err
	}
	clients.RegisterMetrics(registry)
	run.Consumers, run.Tasks = chosen.consumers, chosen.tasks
	if given.Declare == "consumed" {
		if catalogue, err = catalogue.Only(slices.Concat([]string{topology.EventsQueue}, only, chosen.queues)...); err != nil {
			return err
		}
	}
	if run.Places, err = catalogue.Places(env); err != nil {
		return err
	}

	if run.Pool, err = postgres.Connect(ctx, given.DatabaseURL, poolSize); err != nil {
		return err
	}
	s.closers = append(s.closers, run.Pool.Close)
	// Before the slow steps, so that a probe is told "not ready" and not refused.
	if err := s.listen(given.Address, s.routes(run, registry, chosen.routes), log); err != nil {
		return err
	}
	report, err := migrations.Migrate(ctx, run.Pool, migrations.Options{Sets: []migrations.Set{migrations.Console, migrations.Servicing}})
	if err != nil {
		return err
	}
	if len(report.Applied) > 0 {
		log.Info("migrated", "applied", report.Applied)
	}
	for _, note := range report.Notes {
		log.Warn("the database's roles need attention", "note", note)
	}
	if err := s.awaitColumns(ctx, run.Pool, log); err != nil {
		return err
	}
	runtime, err := consumers.Start(ctx, run)
	if err != nil {
		return err
	}
	s.runtime.Store(runtime)
	log.Info("serving", "queues", chosen.queues)
	return nil
}

func (s *Server) listen(at probes.Address, routes http.Handler, log *slog.Logger) error {
	address, stop, err := at.Listen(routes, log)
	if err == nil {
		s.address, s.closers = address, append(s.closers, stop)
	}
	return err
}

func (s *Server) close() {
	for i := len(s.closers) - 1; i >= 0; i-- {
		s.closers[i]()
	}
	close(s.stopped)
}

// URL is where the routes are served.
func (s *Server) URL() string { return "http://" + s.address.String() }

// Ready is what /readyz says.
func (s *Server) Ready() bool {
	runtime := s.runtime.Load()
	return runtime != nil && runtime.Ready()
}

// Wait returns when the server has stopped, after the context of Start ended.
func (s *Server) Wait() { <-s.stopped }
