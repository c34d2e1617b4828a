// Package rpc is the caller's side of request and reply. It imports only internal/infra/broker.
package rpc

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// QueuePrefix starts the name of every reply queue.
const QueuePrefix = "reply."

// ErrDeadline means that the request was delivered, and no reply came in time.
var ErrDeadline = errors.New("no reply came before the deadline")

// Client has one exclusive reply queue, which all its calls share.
type Client struct {
	queue     string
	conn      *broker.Conn
	publisher *broker.Publisher

	mu      sync.Mutex
	waiting map[string]chan []byte // by correlation id
}

// Open declares the reply queue, which goes with the connection that receives.
func Open(receiving, sending *broker.Conn) (*Client, error) {
	c := &Client{
		queue: QueuePrefix + strings.ToLower(rand.Text()), conn: receiving,
		publisher: broker.NewPublisher(sending), waiting: map[string]chan []byte{},
	}
	channel, err := receiving.Channel()
	if err != nil {
		return nil, err
	}
	if _, err := channel.QueueDeclare(c.queue, false, true, true, false, nil); err != nil {
		return nil, fmt.Errorf("declare a reply queue: %w", err)
	}
	replies, err := channel.Consume(c.queue, "", true, true, false, false, nil)
	if err != nil {
		return nil, fmt.Errorf("read the reply queue: %w", err)
	}
	go func() {
		for reply := range replies {
			if waiter := c.takeWaiter(reply.CorrelationId); waiter != nil { // a late reply has none, and is dropped
				waiter <- reply.Body
			}
		}
	}()
	return c, nil
}

func (c *Client) takeWaiter(id string) chan []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	waiter := c.waiting[id]
	delete(c.waiting, id)
	return waiter
}

// Call sends a request with a deadline, and returns the body of its reply.
func (c *Client) Call(ctx context.Context, request broker.Outgoing, wait time.Duration) ([]byte, error) {
	// Not the envelope's correlation id, which the requests of one piece of work share.
	id, waiter, deadline := rand.Text(), make(chan []byte, 1), time.Now().Add(wait)
	c.mu.Lock()
	c.waiting[id] = waiter
	c.mu.Unlock()
	defer c.takeWaiter(id)

	headers := amqp.Table{}
	maps.Copy(headers, request.Message.Headers)
	headers[broker.HeaderDeadline] = deadline.UTC().Format(time.RFC3339Nano)
	request.Message.ReplyTo, request.Message.CorrelationId, request.Message.Headers = c.queue, id, headers
	if err := c.publisher.Publish(ctx, request); err != nil {
		return nil, err
	}
	select {
	case body := <-waiter:
		return body, nil
	case <-time.After(time.Until(deadline)):
		return nil, ErrDeadline
	case <-c.conn.Done():
		return nil, cmp.Or(c.conn.Err(), ErrDeadline)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
