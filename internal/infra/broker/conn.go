// Package broker is the only code that talks to RabbitMQ: connections, confirmed publishing,
// messages with their exact types, and the management API. It imports only internal/base/exit and internal/text/safetext.
package broker

import (
	"errors"
	"fmt"
	"sync"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

const (
	dialTimeout  = 5 * time.Second
	heartbeat    = 30 * time.Second
	closeTimeout = 3 * time.Second
)

// Conn is one AMQP connection. It does not reconnect: its owner dials again once Done is closed.
// Publish and consume on separate connections, since a resource alarm freezes a publishing one.
type Conn struct {
	amqp   *amqp.Connection
	socket *socket
	frames *frames
	node   node
	done   chan struct{}
	user   string

	mu           sync.Mutex
	closeReason  error
	blockReason  string
	blockedSince time.Time
}

func (c *Conn) watch(closed <-chan *amqp.Error, blocked <-chan amqp.Blocking) {
	defer close(c.done)
	for {
		select {
		case reason := <-closed:
			if reason != nil {
				c.noteClosed(fmt.Errorf("lost the connection to RabbitMQ: %w", reason))
			}
			return
		case block, open := <-blocked:
			if !open {
				blocked = nil
				continue
			}
			c.mu.Lock()
			c.blockReason, c.blockedSince = block.Reason, time.Time{}
			if block.Active {
				c.blockedSince = time.Now()
			}
			c.mu.Unlock()
		}
	}
}

func (c *Conn) noteClosed(reason error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closeReason == nil {
		c.closeReason = reason
	}
}

func (c *Conn) blocked() (reason string, duration time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.blockedSince.IsZero() {
		return "", 0
	}
	return c.blockReason, time.Since(c.blockedSince)
}

// Channel opens a channel for declaring or consuming. Publish through a Publisher.
func (c *Conn) Channel() (*amqp.Channel, error) {
	channel, err := c.amqp.Channel()
	if err != nil {
		if lost := c.Err(); lost != nil {
			return nil, lost
		}
		return nil, fmt.Errorf("open a channel to RabbitMQ: %w", err)
	}
	return channel, nil
}

// Done is closed when the connection has ended, for any reason.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err says why the connection ended, and is nil while it lives.
func (c *Conn) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closeReason == nil && c.amqp.IsClosed() {
		return errors.New("lost the connection to RabbitMQ")
	}
	return c.closeReason
}

// Abort cuts the socket, which frees every call that waits on the broker. The broker takes back what was unacknowledged.
func (c *Conn) Abort(reason error) {
	c.noteClosed(reason)
	_ = c.socket.Close()
}

// Close ends the connection politely, or by force when the broker does not answer.
func (c *Conn) Close() {
	c.noteClosed(errors.New("the connection to RabbitMQ is closed"))
	force := time.AfterFunc(closeTimeout, func() { _ = c.socket.Close() })
	defer force.Stop()
	_ = c.amqp.Close()
	_ = c.socket.Close()
	<-c.done
}

// Gather holds writes back until flush is called, so that many small ones go as one. Nothing may wait for an answer in between.
func (c *Conn) Gather() (flush func() error) { return c.socket.gather() }

// User is the login of this connection.
func (c *Conn) User() string { return c.user }

// ClusterName is the name that the broker reports for its cluster.
func (c *Conn) ClusterName() string { return c.serverProperty("cluster_name") }

// ServerVersion is the broker's version, such as "3.10.8".
func (c *Conn) ServerVersion() string { return c.serverProperty("version") }

func (c *Conn) serverProperty(name string) string {
	value, _ := c.amqp.Properties[name].(string)
	return value
}

// HasCode reports whether the broker refused an operation with that AMQP reply code.
func HasCode(err error, code int) bool {
	var refusal *amqp.Error
	return errors.As(err, &refusal) && refusal.Code == code
}
