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
	// Each waits for its own confirm, so several let failures be passed on side by side.
	forwarders = 8
	// The outbox is read this often while messages are being handled, and at every tenth tick otherwise.
	outboxTick = 50 * time.Millisecond
)

// outlet is the publishing connection. It comes and goes on its own: a resource alarm ends it again and
// again, and consumers that went down with it would return their messages until the delivery limit.
type outlet struct {
	current atomic.Pointer[outletLink]
	// stirred says that the outbox may have something new.
	stirred atomic.Bool
}

type outletLink struct {
	conn *broker.Conn
	idle chan *broker.Publisher
}

func (o *outlet) connected() bool {
	link := o.current.Load()
	return link != nil && link.conn.Err() == nil
}

func (o *outlet) publish(ctx context.Context, out broker.Outgoing) error {
	link := o.current.Load()
	if link == nil {
		return errors.New("no connection to RabbitMQ")
	}
	publisher := <-link.idle
	defer func() { link.idle <- publisher }()
	// A publisher cuts its connection when its context ends, and others are using it. It never hangs for long.
	return publisher.Publish(context.WithoutCancel(ctx), out)
}

func (s *site) dialToPublish(ctx context.Context) (*broker.Conn, error) {
	return broker.Dial(ctx, s.Address, "serve (publishing)")
}

// publishOn offers a connection to the consumers and runs the outbox on it, until stop ends or the connection does.
func (s *site) publishOn(stop context.Context, conn *broker.Conn) error {
	r := s.runtime
	link := &outletLink{conn: conn, idle: make(chan *broker.Publisher, forwarders)}
	for range forwarders {
		link.idle <- broker.NewPublisher(conn)
	}
	s.outlet.current.Store(link)
	defer s.outlet.current.Store(nil)

	dispatcher := outbox.Dispatcher{
		Pool: r.Pool, Prefix: s.Catalogue.Name(""), FirstWait: s.Catalogue.Scale(time.Second), Log: r.Log,
		Groups: s.Groups, Elsewhere: s.elsewhere, Tracer: r.Tracer,
		Confirmed: func(exchange, key string, confirm, sinceDue time.Duration) {
			r.metrics.outboxLatency.Observe(float64(sinceDue) / float64(time.Millisecond))
			queues, _ := topology.Destination(exchange, key)
			for _, queue := range queues {
				r.metrics.confirmed(s.Catalogue.Name(queue), confirm)
			}
		},
	}
	publisher := broker.NewPublisher(conn)
	var lastErr error
	for tick, last := 0, false; !last && conn.Err() == nil; tick++ {
		last = !sleep(stop, outboxTick)
		if due := s.outlet.stirred.Swap(false) || tick%10 == 0 || last; !due || !r.database.up.Load() {
			continue
		}
		err := dispatcher.Drain(r.work, conn, publisher)
		if err != nil && lastErr == nil && conn.Err() == nil {
			r.Log.Warn("cannot read the outbox", "error", errorText(err))
		}
		lastErr = err
	}
	return conn.Err()
}
