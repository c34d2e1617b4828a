// Package watch runs triage's rounds as a service: on a timer, with a webhook, metrics and probes.
package watch

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/probes"
	"github.com/dlqctl/dlqctl/triage"
)

// After a round that failed, the next comes this soon at the latest.
const retryPause = 10 * time.Second

// Settings come from the environment.
type Settings struct {
	probes.Address
	WebhookURL string `env:"DLQCTL_WEBHOOK_URL"`
}

// Watcher makes rounds.
type Watcher struct {
	settings Settings
	options  triage.WatchOptions
	open     func(context.Context) (*triage.Service, error)
	log      *slog.Logger
	metrics  *metrics
	service  atomic.Pointer[triage.Service]
	// warned says that the log has reported that others cannot ask this watch to give a queue back.
	warned bool
}

// New sets the Post of the options. open is called until it succeeds.
func New(settings Settings, options triage.WatchOptions, open func(context.Context) (*triage.Service, error), log *slog.Logger) (*Watcher, error) {
	w := &Watcher{settings: settings, options: options, open: open, log: log, metrics: newMetrics()}
	w.options.Print = func(e triage.WatchEvent) error {
		w.metrics.events.WithLabelValues(string(e.Kind)).Inc()
		return options.Print(e)
	}
	if settings.WebhookURL == "" {
		return w, nil
	}
	hook, err := newWebhook(settings.WebhookURL)
	w.options.Post = func(ctx context.Context, e triage.WatchEvent) error {
		err := hook.post(ctx, e)
		if err != nil {
			w.metrics.postFailures.Inc()
		}
		return err
	}
	return w, err
}

// Close releases the connections.
func (w *Watcher) Close() {
	if service := w.service.Load(); service != nil {
		service.Close()
	}
}

// Once makes one round, and returns all that failed in it.
func (w *Watcher) Once(ctx context.Context) error {
	round, err := w.round(ctx)
	return errors.Join(append(round.Failures, err)...)
}

func (w *Watcher) round(ctx context.Context) (triage.WatchRound, error) {
	if w.service.Load() == nil {
		service, err := w.open(ctx)
		if err != nil {
			return triage.WatchRound{}, err
		}
		w.service.Store(service)
	}
	round, err := w.service.Load().Watch(ctx, w.options)
	if round.NoBell != nil && !w.warned {
		w.warned = true
		w.log.Warn("a person with another store cannot ask for a queue, and waits for its scan", "error", round.NoBell.Error())
	}
	return round, err
}

// Run makes rounds until ctx ends. It outlasts an outage of either server, also at the start, and ends only for wrong settings.
func (w *Watcher) Run(ctx context.Context, interval time.Duration) error {
	stop, err := w.listen()
	if err != nil {
		return err
	}
	defer stop()
	for {
		next := time.Now().Add(interval)
		round, err := w.round(ctx)
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // a stop during a round is as clean as any other
		case err != nil && exit.Code(err) == exit.Usage:
			return err
		case err != nil:
			w.metrics.round.Store(nil)
			w.log.Error("the round failed", "error", err.Error())
			next = time.Now().Add(min(interval, retryPause))
		default:
			w.metrics.round.Store(&round)
			w.metrics.lastRound.SetToCurrentTime()
			for _, failure := range round.Failures {
				w.log.Warn("part of the round failed", "error", failure.Error())
			}
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Until(next)):
		}
	}
}

func (w *Watcher) listen() (stop func(), err error) {
	routes := probes.Routes(w.metrics.registry, func() bool { return w.metrics.round.Load() != nil }, func(ctx context.Context) string {
		if service := w.service.Load(); service == nil || service.PingStore(ctx) != nil {
			return probes.DatabaseUnreachable
		}
		return probes.Healthy
	})
	_, stop, err = w.settings.Listen(routes, w.log)
	return stop, err
}
