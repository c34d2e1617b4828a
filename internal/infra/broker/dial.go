package broker

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"syscall"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

// Dial connects to the first node of the address that answers. The broker shows purpose as the connection's name.
func Dial(ctx context.Context, address Address, purpose string) (*Conn, error) {
	return dial(ctx, address, purpose, false)
}

// DialReader is Dial for one channel that receives strangers' messages. Headers that the library cannot read
// do not end it: ask Quirk about every delivery.
func DialReader(ctx context.Context, address Address, purpose string) (*Conn, error) {
	return dial(ctx, address, purpose, true)
}

func dial(ctx context.Context, address Address, purpose string, mends bool) (*Conn, error) {
	var failures []error
	for _, node := range address.nodes {
		node, err := node.withPassword(ctx)
		if err != nil {
			return nil, err
		}
		conn, err := dialNode(ctx, node, purpose, mends)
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

func dialNode(ctx context.Context, node node, purpose string, mends bool) (*Conn, error) {
	socket, wire, err := node.connect(ctx)
	if err != nil {
		return nil, err
	}
	c := &Conn{done: make(chan struct{}), user: node.user(), node: node, socket: socket}
	c.frames = &frames{Conn: wire, mends: mends, quirks: map[uint64]Quirk{}}
	properties := amqp.NewConnectionProperties()
	properties.SetClientConnectionName("dlqctl " + purpose)
	release := context.AfterFunc(ctx, func() { _ = socket.Close() })
	// TLS is already in place, below the frames, so the library must not add its own.
	conn, err := amqp.DialConfig("amqp"+node.url[strings.Index(node.url, ":"):], amqp.Config{
		Heartbeat:  heartbeat,
		Properties: properties,
		// The library lifts this deadline once the handshake is done.
		Dial: func(string, string) (net.Conn, error) {
			return c.frames, socket.SetDeadline(time.Now().Add(dialTimeout))
		},
	})
	release()
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	c.amqp = conn
	c.frames.limit.Store(int64(conn.Config.FrameSize))
	go c.watch(conn.NotifyClose(make(chan *amqp.Error, 1)), conn.NotifyBlocked(make(chan amqp.Blocking, 4)))
	return c, nil
}

// connect returns the socket, and the wire to speak on: the same, or TLS over it.
func (n node) connect(ctx context.Context) (*socket, net.Conn, error) {
	config, err := n.tls.load()
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	dialled, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(n.uri.Host, strconv.Itoa(n.uri.Port)))
	if err != nil {
		return nil, nil, err
	}
	socket := newSocket(dialled)
	if !n.encrypted() {
		return socket, socket, nil
	}
	config.ServerName = cmp.Or(config.ServerName, n.uri.Host)
	secure := tls.Client(socket, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = socket.Close()
		return nil, nil, err
	}
	return socket, secure, nil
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
	case errors.Is(err, amqp.ErrCredentials) && node.source != nil:
		return fmt.Errorf("RabbitMQ at %s refused the login of %q; check the user, and what the password command prints", host, uri.Username)
	case errors.Is(err, amqp.ErrCredentials) && !HasPassword(node.url):
		return fmt.Errorf("RabbitMQ at %s refused the login of %q, for which no password was given; "+
			"put one into %s or add --password-command, or name the user and run this on a terminal", host, uri.Username, node.variable)
	case errors.Is(err, amqp.ErrCredentials):
		return fmt.Errorf("RabbitMQ at %s refused the login of %q; check the user and password in %s", host, uri.Username, node.variable)
	case errors.Is(err, amqp.ErrVhost), HasCode(err, amqp.NotAllowed) && !strings.Contains(err.Error(), "limit"):
		return fmt.Errorf("RabbitMQ at %s has %w %q that %q may use; check --vhost, or the path of %s (a slash in the name is %%2F)",
			host, ErrNoVhost, uri.Vhost, node.user(), node.variable)
	case node.encrypted() && !errors.Is(err, syscall.ECONNREFUSED):
		// In TLS 1.3 the handshake ends before the server has judged our certificate, so its refusal may be any write error.
		return fmt.Errorf("cannot reach RabbitMQ at %s: %w; check in %s that this is its TLS port, and certfile and keyfile if it wants a client certificate",
			host, err, node.variable)
	default:
		return fmt.Errorf("cannot reach RabbitMQ at %s: %w; check that it runs, and the host and port in %s", host, err, node.variable)
	}
}
