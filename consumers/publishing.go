package consumers

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	// A publisher waits for its confirm, so it takes several to pass failed messages on at the same time.
	publishersPerConn = 8
	// The outbox is read this often while messages are being handled, and at every tenth tick otherwise.
	outboxTick = 50 * time.Millisecond
)

// publishing is the connection that publishes. It reconnects apart from the consumers: a resource alarm ends it again and
// again, and consumers that went down with it would give their messages back until the delivery limit.
type publishing struct {
	pool atomic.Pointer[publisherPool]
	// outboxDue says that the outbox may have something new.
	outboxDue atomic.Bool
}

type publisherPool struct {
	conn *broker.Conn
	idle chan *broker.Publisher
}

func (p *publishing) connected() bool {
	pool := p.pool.Load()
	return pool != nil && pool.conn.Err() == nil
}

func (p *publishing) publish(ctx context.Context, out broker.Outgoing) error {
	pool := p.pool.Load()
	if pool == nil {
		return errors.New("no connection to RabbitMQ")
	}
	publisher := <-pool.idle
	defer func() { pool.idle <- publisher }()
	// A publisher aborts its connection when its context ends, and other publishers share that. It has timeouts of its own.
	return publisher.Publish(context.WithoutCancel(ctx), out)
}

func (v *vhost) dialToPublish(ctx context.Context) (*broker.Conn, error) {
	return broker.Dial(ctx, v.Address, "serve (publishing)")
}

// publishOn offers a connection to the consumers and runs the outbox on it, until stop ends or the connection does.
func (v *vhost) publishOn(stop context.Context, conn *broker.Conn) error {
	r := v.runtime
	pool := &publisherPool{conn: conn, idle: make(chan *broker.Publisher, publishersPerConn)}
	for range publishersPerConn {
		pool.idle <- broker.NewPublisher(conn)
	}
	v.publishing.pool.Store(pool)
	defer v.publishing.pool.Store(nil)

	dispatcher := outbox.Dispatcher{
		Pool: r.Pool, Prefix: v.Catalogue.Name(""), FirstWait: v.Catalogue.Scale(time.Second), Log: r.Log,
		Groups: v.Groups, ExceptGroups: v.otherGroups, Tracer: r.Tracer,
		Confirmed: func(exchange, key string, confirm, sinceDue time.Duration) {
			r.metrics.outboxLatency.Observe(float64(sinceDue) / float64(time.Millisecond))
			queues, _ := topology.Destination(exchange, key)
			for _, queue := range queues {
				r.metrics.observeConfirm(v.Catalogue.Name(queue), confirm)
			}
		},
	}
	publisher := broker.NewPublisher(conn)
	var lastErr error
	for tick, last := 0, false; !last && conn.Err() == nil; tick++ {
		last = !sleep(stop, outboxTick)
		if due := v.publishing.outboxDue.Swap(false) || tick%10 == 0 || last; !due || !r.database.up.Load() {
			continue
		}
		err := dispatcher.Drain(r.workCtx, conn, publisher)
		if err != nil && lastErr == nil && conn.Err() == nil {
			r.Log.Warn("cannot read the outbox", "error", errorText(err))
		}
		lastErr = err
	}
	return conn.Err()
}
