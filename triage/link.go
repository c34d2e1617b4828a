package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// brokerLink is all that triage asks of one vhost without holding a message. It is safe for concurrent use, and reconnects by itself.
type brokerLink struct {
	address    broker.Address
	management *broker.Management // nil without one
	catalogue  *topology.Catalogue
	// commandFlags may be nil.
	commandFlags func(vhost string) []string

	mu   sync.Mutex
	conn *broker.Conn
}

func newBrokerLink(config Config) (b *brokerLink, err error) {
	b = &brokerLink{catalogue: topology.Default(), commandFlags: config.CommandFlags}
	b.address, err = broker.ParseAddress(config.RabbitMQURL)
	if b.address = b.address.WithPassword(config.Password); err == nil && config.ManagementURL != "" {
		b.management, err = broker.NewManagement(config.ManagementURL, b.address)
	}
	return b, err
}

func (b *brokerLink) close() {
	if b.conn != nil {
		b.conn.Close()
	}
	if b.management != nil {
		b.management.Close()
	}
}

func (b *brokerLink) connection(ctx context.Context) (*broker.Conn, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.conn != nil && b.conn.Err() == nil {
		return b.conn, nil
	}
	if b.conn != nil {
		b.conn.Close()
	}
	conn, err := broker.Dial(ctx, b.address, "triage")
	if err != nil {
		return nil, err
	}
	b.conn = conn
	return conn, nil
}

// depth asks a queue itself. A broker that has gone silent gives an error and not a hang.
func (b *brokerLink) depth(ctx context.Context, queue string) (broker.Depth, error) {
	return b.depthBy(ctx, (*broker.Conn).Depth, queue)
}

func (b *brokerLink) depthBy(ctx context.Context, ask func(*broker.Conn, string) (broker.Depth, error), queue string) (broker.Depth, error) {
	conn, err := b.connection(ctx)
	if err != nil {
		return broker.Depth{}, err
	}
	defer abortAfter(conn, answerTimeout)()
	// RabbitMQ can take a minute to give up on a queue whose node has died.
	down := make(chan error, 1)
	slow := time.AfterFunc(time.Second, func() {
		if err := b.whyDown(ctx, queue); err != nil {
			down <- err
			conn.Abort(errors.New("gave up waiting for RabbitMQ, since a queue's node is down"))
		}
	})
	defer slow.Stop()
	depth, err := ask(conn, queue)
	switch {
	case err != nil && len(down) > 0:
		err = <-down
	case errors.Is(err, broker.ErrQueueDown):
		err = cmp.Or(b.whyDown(ctx, queue), err)
	}
	return depth, err
}

// whyDown returns nil unless the management API says that the queue is down.
func (b *brokerLink) whyDown(ctx context.Context, name string) error {
	if b.management == nil {
		return nil
	}
	queues, _ := b.management.Queues(ctx) // only the list says it of a classic queue
	for _, queue := range queues {
		if queue.Name == name && queue.Down() {
			return downError(queue)
		}
	}
	return nil
}

func downError(queue broker.Queue) error {
	return fmt.Errorf("%q: %w, since node %s or too many of its replicas are down; its messages may all be there, so try again once that is mended",
		queue.Name, broker.ErrQueueDown, queue.Node)
}

// release gives an Asker's channel back, and does not hang on a silent broker either.
func (b *brokerLink) release(asker *broker.Asker) {
	b.mu.Lock()
	conn := b.conn
	b.mu.Unlock()
	if conn != nil {
		defer abortAfter(conn, answerTimeout)()
	}
	asker.Close()
}

func abortAfter(conn *broker.Conn, timeout time.Duration) (cancel func()) {
	timer := time.AfterFunc(timeout, func() { conn.Abort(fmt.Errorf("RabbitMQ did not answer within %s", timeout)) })
	return func() { timer.Stop() }
}
