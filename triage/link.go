package triage

import (
	"context"
	"errors"
	"fmt"
	"strings"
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
	conn, err := b.connection(ctx)
	if err != nil {
		return broker.Depth{}, err
	}
	defer abortAfter(conn, answerTimeout)()
	depth, err := conn.Depth(queue)
	if errors.Is(err, broker.ErrQueueDown) && b.management != nil && !strings.Contains(err.Error(), "@") {
		if node := b.management.NodeOf(ctx, queue); node != "" {
			err = fmt.Errorf("on node %s, %w", node, err)
		}
	}
	return depth, err
}

func abortAfter(conn *broker.Conn, timeout time.Duration) (cancel func()) {
	timer := time.AfterFunc(timeout, func() { conn.Abort(fmt.Errorf("RabbitMQ did not answer within %s", timeout)) })
	return func() { timer.Stop() }
}
