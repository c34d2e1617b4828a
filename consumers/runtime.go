package consumers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/safetext"
	"github.com/dlqctl/dlqctl/topology"
)

// How long a message is held through an outage.
const (
	// A third of the time after which RabbitMQ takes an unacknowledged message back.
	maxHold = 10 * time.Minute
	// However small the delay scale, a message must stay long enough to be found the cause of database faults.
	minHold = (maxDatabaseFaults + 2) * probeInterval
)

// Config is what a Runtime runs on.
type Config struct {
	Address broker.Address
	// Pool is a migrated database.
	Pool *pgxpool.Pool
	// Catalogue is declared on every new connection. It holds the family of each consumer.
	Catalogue *topology.Catalogue
	Consumers []Consumer
	Tasks     []Task
	Tuning    Tuning
	Metrics   prometheus.Registerer
	Log       *slog.Logger
}

// Runtime runs consumers and the outbox, through any number of lost connections.
type Runtime struct {
	Config
	host     string
	maxHold  time.Duration
	metrics  metrics
	database *database
	outlet   outlet
	queues   []*queue

	// work ends when the grace period does, and cuts short whatever still runs.
	work          context.Context
	consuming     atomic.Bool
	subscriptions atomic.Int64
	stopped       chan struct{}
}

// Start declares the catalogue and starts the consumers. It fails if the broker cannot be used now; later faults are
// outlived. When ctx ends, the runtime finishes what is in flight and stops.
func Start(ctx context.Context, config Config) (*Runtime, error) {
	host, _ := os.Hostname()
	r := &Runtime{
		Config: config, host: safetext.Cut(host, 100), metrics: newMetrics(config.Metrics), stopped: make(chan struct{}),
		maxHold: min(max(config.Catalogue.Scale(maxHold), minHold), maxHold),
	}
	for _, consumer := range config.Consumers {
		family, listed := config.Catalogue.Family(consumer.queue)
		if !listed {
			return nil, fmt.Errorf("queue %q has a handler but is not in the catalogue", consumer.queue)
		}
		limits, err := config.Tuning.limitsOf(family)
		if err != nil {
			return nil, err
		}
		r.metrics.expose(family.Work)
		r.queues = append(r.queues, &queue{runtime: r, consumer: consumer, family: family, limits: limits, log: r.Log.With("queue", family.Work)})
	}

	conn, err := r.dialAndDeclare(ctx)
	if err != nil {
		return nil, err
	}
	if r.database, err = newDatabase(ctx, config.Pool, r.Log); err != nil {
		conn.Close()
		return nil, err
	}
	go r.run(ctx, conn)
	return r, nil
}

func (r *Runtime) run(stop context.Context, first *broker.Conn) {
	defer close(r.stopped)
	defer r.database.own.Close()
	work, abort := context.WithCancel(context.WithoutCancel(stop))
	defer abort()
	r.work = work

	// Publishing outlasts consuming, since the last messages still fail, and still emit events.
	consumed, endConsuming := context.WithCancel(work)
	var tasks sync.WaitGroup
	tasks.Go(func() {
		defer endConsuming()
		var background sync.WaitGroup
		for _, task := range r.Tasks {
			background.Go(func() { r.keepRunning(stop, task) })
		}
		r.keepConnected(stop, first, r.dialAndDeclare, r.consumeOn)
		background.Wait()
	})
	tasks.Go(func() {
		r.keepConnected(consumed, nil, func(ctx context.Context) (*broker.Conn, error) {
			return broker.Dial(ctx, r.Address, "serve (publishing)")
		}, r.publishOn)
	})
	tasks.Go(func() { r.database.watch(consumed) })

	<-stop.Done()
	defer time.AfterFunc(r.Tuning.Grace, func() {
		r.Log.Warn("the grace period is over; unfinished messages go back to their queues")
		abort()
	}).Stop()
	tasks.Wait()
}

// keepConnected uses one connection after another, starting with conn if there is one, until stop ends.
func (r *Runtime) keepConnected(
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
			release := context.AfterFunc(r.work, func() { current.Abort(errors.New("the grace period is over")) })
			err = use(stop, conn)
			release()
			conn.Close()
			waits.resetAfter(began)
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

func (r *Runtime) dialAndDeclare(ctx context.Context) (*broker.Conn, error) {
	conn, err := broker.Dial(ctx, r.Address, "serve (consuming)")
	if err != nil {
		return nil, err
	}
	outcomes, err := r.Catalogue.Apply(ctx, conn, nil)
	for _, outcome := range outcomes {
		if err == nil && outcome.State == topology.Differs {
			err = r.judge(outcome)
		}
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// judge refuses a difference in a family that we consume, where a nack or a retry might lose the message.
func (r *Runtime) judge(differing topology.Outcome) error {
	difference := strings.Join(differing.Differences, "; ")
	listed, _ := r.Catalogue.Lookup(differing.Name)
	if differing.Object == "queue" && slices.ContainsFunc(r.queues, func(q *queue) bool { return q.family.Work == listed.Family }) {
		return fmt.Errorf("queue %q exists with other settings, so consuming %s could lose messages: %s; "+
			"`dlqctl topology apply` lists every difference. Check DLQCTL_DELAY_SCALE, or empty and delete that queue",
			differing.Name, listed.Family, difference)
	}
	r.Log.Warn("exists with other settings", differing.Object, differing.Name, "difference", difference)
	return nil
}

func (r *Runtime) consumeOn(stop context.Context, conn *broker.Conn) error {
	stop, halt := context.WithCancel(stop)
	var running sync.WaitGroup
	for _, q := range r.queues {
		running.Go(func() { q.run(stop, conn) })
	}
	r.consuming.Store(true)
	r.Log.Info("connected to RabbitMQ", "broker", r.Address.String(), "vhost", r.Address.Vhost())
	select {
	case <-stop.Done():
	case <-conn.Done():
	}
	r.consuming.Store(false)
	halt()
	running.Wait()
	return conn.Err()
}

// Ready reports whether the queues are declared, every consumer runs, and both servers answer.
// A consumer that waits for its vendor counts as running.
func (r *Runtime) Ready() bool {
	return r.consuming.Load() && r.outlet.connected() && r.database.up.Load() &&
		!slices.ContainsFunc(r.queues, func(q *queue) bool { return !q.attached.Load() })
}

// CheckDatabase asks PostgreSQL now whether it takes writes.
func (r *Runtime) CheckDatabase(ctx context.Context) error { return r.database.probe(ctx) }

// Stopped is closed when everything has ended, after the context of Start did.
func (r *Runtime) Stopped() <-chan struct{} { return r.stopped }
