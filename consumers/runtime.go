package consumers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/topology"
)

// How long a message is held through an outage.
const (
	// A third of the time after which RabbitMQ takes an unacknowledged message back.
	maxHold = 10 * time.Minute
	// However small the delay scale, a message must be held long enough to reach maxDatabaseFaults.
	minHold = (maxDatabaseFaults + 2) * probeInterval
)

// Config is what a Runtime runs on.
type Config struct {
	// Places are declared on every new connection. They hold the family of each consumer.
	Places []topology.Place
	// ManagementURL, if set, adds the publish rates that only the broker knows to the metrics, and has the queues' policies checked.
	ManagementURL string
	// Pool is a migrated database.
	Pool      *pgxpool.Pool
	Consumers []Consumer
	Tasks     []Task
	Tuning    Tuning
	Metrics   prometheus.Registerer
	Tracer    *tracing.Tracer
	Log       *slog.Logger
}

// Runtime runs consumers and the outbox, through any number of lost connections.
type Runtime struct {
	Config
	host     string
	maxHold  time.Duration
	metrics  metrics
	database *databaseMonitor
	vhosts   []*vhost

	// workCtx ends when the grace period does, and cuts short whatever still runs.
	workCtx context.Context
	lastTag atomic.Int64
	stopped chan struct{}
}

// Start declares the catalogue and starts the consumers. It fails if the broker cannot be used now; after that it reconnects
// by itself. When ctx ends, the runtime finishes what is in flight and stops.
func Start(ctx context.Context, config Config) (*Runtime, error) {
	host, _ := os.Hostname()
	r := &Runtime{
		Config: config, host: safetext.Cut(host, 100), metrics: newMetrics(config.Metrics), stopped: make(chan struct{}),
		maxHold: min(max(config.Places[0].Catalogue.Scale(maxHold), minHold), maxHold),
	}
	if err := r.assignConsumers(); err != nil {
		return nil, err
	}
	var first []*broker.Conn
	closeAndFail := func(err error) (*Runtime, error) {
		for _, conn := range first {
			conn.Close()
		}
		return nil, err
	}
	for _, v := range r.vhosts {
		conn, err := v.dialAndDeclare(ctx)
		if err != nil {
			return closeAndFail(err)
		}
		first = append(first, conn)
	}
	var err error
	if r.database, err = newDatabaseMonitor(ctx, config.Pool, r.Log); err != nil {
		return closeAndFail(err)
	}
	var abort context.CancelFunc
	r.workCtx, abort = context.WithCancel(context.WithoutCancel(ctx))
	if r.ManagementURL == "" {
		r.Log.Info("not checking whether a policy overrides the queues' settings", "reason", "RABBITMQ_MANAGEMENT_URL is not set")
	}
	config.Metrics.MustRegister(&gaugeCollector{runtime: r})
	go r.run(ctx, abort, first)
	return r, nil
}

// assignConsumers makes a vhost of each place, and gives each consumer to the one that has its family.
func (r *Runtime) assignConsumers() error {
	for _, place := range r.Places {
		v := &vhost{Place: place, runtime: r}
		if r.vhosts = append(r.vhosts, v); len(r.vhosts) > 1 {
			r.vhosts[0].otherGroups = append(r.vhosts[0].otherGroups, place.Groups...)
		}
		if r.ManagementURL != "" {
			var err error
			if v.api, err = broker.NewManagement(r.ManagementURL, place.Address); err != nil {
				return err
			}
		}
	}
	for _, consumer := range r.Consumers {
		at := slices.IndexFunc(r.vhosts, func(v *vhost) bool { _, there := v.Catalogue.Family(consumer.queue); return there })
		if at < 0 {
			return fmt.Errorf("queue %q has a handler but is not in the catalogue", consumer.queue)
		}
		v := r.vhosts[at]
		family, _ := v.Catalogue.Family(consumer.queue)
		limits, err := r.Tuning.limitsOf(family)
		if err != nil {
			return err
		}
		r.metrics.startAtZero(family.Work)
		v.queues = append(v.queues, &queueConsumer{runtime: r, vhost: v, consumer: consumer, family: family, limits: limits, log: r.Log.With("queue", family.Work)})
	}
	return nil
}

func (r *Runtime) run(stop context.Context, abort context.CancelFunc, first []*broker.Conn) {
	defer close(r.stopped)
	defer r.database.probePool.Close()
	defer abort()

	// Publishing outlasts consuming, since the last messages still fail, and still emit events.
	consumed, endConsuming := context.WithCancel(r.workCtx)
	var consuming, tasks sync.WaitGroup
	for _, task := range append(slices.Clone(r.Tasks), Task{Name: "pruning", Run: r.prunePeriodically}) {
		consuming.Go(func() { r.runAndRestart(stop, task) })
	}
	for i, v := range r.vhosts {
		if v.api != nil {
			defer v.api.Close()
			consuming.Go(func() { r.runAndRestart(stop, Task{Name: "checking policies", Run: v.watchPolicies}) })
		}
		consuming.Go(func() { r.runAndReconnect(stop, first[i], v.dialAndDeclare, v.consumeOn) })
		tasks.Go(func() { r.runAndReconnect(consumed, nil, v.dialToPublish, v.publishOn) })
	}
	tasks.Go(func() {
		consuming.Wait()
		endConsuming()
	})
	tasks.Go(func() { r.database.watch(consumed) })

	<-stop.Done()
	defer time.AfterFunc(r.Tuning.Grace, func() {
		r.Log.Warn("the grace period is over; unfinished messages go back to their queues")
		abort()
	}).Stop()
	tasks.Wait()
}

// runAndReconnect uses one connection after another, starting with conn if there is one, until stop ends.
func (r *Runtime) runAndReconnect(
	stop context.Context, conn *broker.Conn,
	dial func(context.Context) (*broker.Conn, error), use func(context.Context, *broker.Conn) error,
) {
	var waits backoff
	for ; ; conn = nil {
		var err error
		if conn == nil {
			conn, err = dial(stop)
		}
		if began, current := time.Now(), conn; err == nil {
			release := context.AfterFunc(r.workCtx, func() { current.Abort(errors.New("the grace period is over")) })
			err = use(stop, conn)
			release()
			conn.Close()
			waits.resetIfLongSince(began)
		}
		if stop.Err() != nil {
			return
		}
		r.Log.Warn("connecting to RabbitMQ again", "error", fmt.Sprint(err))
		if !waits.sleep(stop) {
			return
		}
	}
}

// wakeOutbox says that the outbox may have something new.
func (r *Runtime) wakeOutbox() {
	for _, v := range r.vhosts {
		v.publishing.outboxDue.Store(true)
	}
}

// Ready reports whether the queues are declared, every consumer runs, and both servers answer.
// A consumer that waits for its vendor counts as running.
func (r *Runtime) Ready() bool {
	return r.database.up.Load() && !r.database.roleLost.Load() && !slices.ContainsFunc(r.vhosts, func(v *vhost) bool { return !v.ready() })
}

// CheckDatabase asks PostgreSQL now whether it takes writes.
func (r *Runtime) CheckDatabase(ctx context.Context) error { return r.database.probe(ctx) }

// Stopped is closed when everything has ended, after the context of Start did.
func (r *Runtime) Stopped() <-chan struct{} { return r.stopped }
