// Package broker is the only code that talks to RabbitMQ: connections, confirmed publishing,
// messages with their exact types, and the management API. It imports only internal/exit.
package broker

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"syscall"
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
	done   chan struct{}
	user   string

	mu           sync.Mutex
	closeReason  error
	blockReason  string
	blockedSince time.Time
}

// Dial connects to the first node of the address that answers. The broker shows purpose as the connection's name.
func Dial(ctx context.Context, address Address, purpose string) (*Conn, error) {
	var failures []error
	for _, node := range address.nodes {
		conn, err := dialNode(ctx, node, purpose)
		if err == nil {
			return conn, nil
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		failures = append(failures, explainDial(node, err))
	}
	if len(failures) == 0 {
		return nil, errNoAddress
	}
	return nil, errors.Join(failures...)
}

func dialNode(ctx context.Context, node node, purpose string) (*Conn, error) {
	c := &Conn{done: make(chan struct{}), user: node.user()}
	secure, err := node.tls.load() // the library uses it only for amqps
	if err != nil {
		return nil, err
	}
	properties := amqp.NewConnectionProperties()
	properties.SetClientConnectionName("dlqctl " + purpose)
	release := func() bool { return true }
	conn, err := amqp.DialConfig(node.url, amqp.Config{
		Heartbeat:       heartbeat,
		Properties:      properties,
		TLSClientConfig: secure,
		Dial: func(network, address string) (net.Conn, error) {
			dialled, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			socket := newSocket(dialled)
			c.socket = socket
			release = context.AfterFunc(ctx, func() { _ = socket.Close() })
			// The library lifts this deadline once the handshake is done.
			return socket, socket.SetDeadline(time.Now().Add(dialTimeout))
		},
	})
	release()
	if err != nil {
		if c.socket != nil {
			_ = c.socket.Close()
		}
		return nil, err
	}
	c.amqp = conn
	go c.watch(conn.NotifyClose(make(chan *amqp.Error, 1)), conn.NotifyBlocked(make(chan amqp.Blocking, 4)))
	return c, nil
}

func explainDial(node node, err error) error {
	uri, advice := node.uri, tlsAdvice(err, node.variable)
	host := net.JoinHostPort(uri.Host, strconv.Itoa(uri.Port))
	switch {
	case advice != "":
		return fmt.Errorf("no TLS connection to RabbitMQ at %s: %w; %s", host, err, advice)
	case errors.Is(err, amqp.ErrSASL), errors.Is(err, amqp.ErrCredentials) && node.byCertificate():
		return fmt.Errorf("RabbitMQ at %s refused this way of logging in; auth_mechanism=external in %s takes the plugin "+
			"rabbitmq_auth_mechanism_ssl, and a user named as in the certificate", host, node.variable)
	case errors.Is(err, amqp.ErrCredentials):
		return fmt.Errorf("RabbitMQ at %s refused the login of %q; check the user and password in %s", host, uri.Username, node.variable)
	case errors.Is(err, amqp.ErrVhost), HasCode(err, amqp.NotAllowed) && !strings.Contains(err.Error(), "limit"):
		return fmt.Errorf("RabbitMQ at %s has no vhost %q that %q may use; check the path of %s (a slash in the name is %%2F)",
			host, uri.Vhost, node.user(), node.variable)
	case node.encrypted() && !errors.Is(err, syscall.ECONNREFUSED):
		// In TLS 1.3 the handshake ends before the server has judged our certificate, so its refusal may be any write error.
		return fmt.Errorf("cannot reach RabbitMQ at %s: %w; check in %s that this is its TLS port, and certfile and keyfile if it wants a client certificate",
			host, err, node.variable)
	default:
		return fmt.Errorf("cannot reach RabbitMQ at %s: %w; check that it runs, and the host and port in %s", host, err, node.variable)
	}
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

// ErrNoQueue means that the vhost has no queue of that name.
var ErrNoQueue = errors.New("no such queue")

// Depth is what a queue says of itself at this moment. Unacknowledged messages are not in it.
type Depth struct {
	Ready     int
	Consumers int
}

// Depth asks the queue itself, so it does not lag as the management API does.
func (c *Conn) Depth(queue string) (Depth, error) {
	if queue == "" || len(queue) > maxShortString {
		return Depth{}, ErrNoQueue
	}
	channel, err := c.Channel()
	if err != nil {
		return Depth{}, err
	}
	defer func() { _ = channel.Close() }()
	found, err := channel.QueueDeclarePassive(queue, false, false, false, false, nil)
	if HasCode(err, amqp.NotFound) {
		return Depth{}, ErrNoQueue
	}
	if err != nil {
		return Depth{}, fmt.Errorf("ask RabbitMQ about queue %q: %w", queue, err)
	}
	return Depth{Ready: found.Messages, Consumers: found.Consumers}, nil
}

// HasCode reports whether the broker refused an operation with that AMQP reply code.
func HasCode(err error, code int) bool {
	var refusal *amqp.Error
	return errors.As(err, &refusal) && refusal.Code == code
}
