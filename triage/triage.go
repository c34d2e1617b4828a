// Package triage looks at dead letters and acts on them, on any RabbitMQ broker. A scan copies a queue
// into the store and gives every message back; an action sends a message on, or stores it, before it
// acknowledges it. It knows no business domain, and imports only topology, migrations and internal packages.
package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/dlq/links"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/stores"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

const (
	defaultScanMessages = 50_000
	defaultScanBytes    = 256 << 20
	answerTimeout       = 10 * time.Second
)

// Config says where to connect. Only RabbitMQURL is required: without a DatabaseURL, the store is a local file.
type Config struct {
	RabbitMQURL, ManagementURL, DatabaseURL string
	// Operator defaults to the OS user, and Cluster to the name that the broker reports.
	Operator, Cluster string
	// A scan holds at most this much; 0 is 50,000 messages and 256 MiB.
	ScanMessages int
	ScanBytes    int64
	// Headers in which a team's own code leaves the error and the origin.
	ErrorHeaders, OriginHeaders []string
	// Proto names protobuf descriptor sets, .proto files and folders. DecodeCommand is a shell line that
	// gets a body on standard input and prints JSON or text.
	Proto         []string
	DecodeCommand string
	// More names to mask, and names never to. They hold for the whole process, until the next Open.
	MaskFields, UnmaskFields []string
	// Links are name=URL templates over {trace_id}, {correlation_id} and {message_id}, with commas between them.
	Links string
	// Validate checks an edited body against the contract of the queue that it goes to. It may be nil.
	Validate func(queue string, body []byte) error

	// Password gives the password or OAuth 2 token for each connection, where the URL has none. It may be nil.
	Password func(context.Context) (string, error)
	// AnyVhost starts in another vhost if the login may not use the URL's.
	AnyVhost bool
	// Context is the name under which the broker was saved, and Production and ReadOnly are its marks.
	Context              string
	Production, ReadOnly bool
	// CommandFlags returns the flags with which a command that the Service suggests reaches one of its vhosts. It may be nil.
	CommandFlags func(vhost string) []string
}

// Service is triage on one vhost. It is safe for concurrent use, and reconnects by itself.
type Service struct {
	config   Config
	info     Info
	broker   *brokerLink
	store    store.Store
	place    store.Place
	operator operator
	siblings *siblings
	// deadLetters reads a stored message, without asking the broker.
	deadLetters deadletter.Reader
	decoder     decode.Decoder
	links       links.Templates
}

// Open connects to the broker and to the store.
func Open(ctx context.Context, config Config) (*Service, error) {
	if config.ScanMessages < 0 || config.ScanBytes < 0 {
		return nil, exit.Usagef("DLQCTL_SCAN_MESSAGES and DLQCTL_SCAN_BYTES must be positive")
	}
	config.ScanMessages = cmp.Or(config.ScanMessages, defaultScanMessages)
	config.ScanBytes = cmp.Or(config.ScanBytes, defaultScanBytes)
	link, err := newBrokerLink(config)
	if err != nil {
		return nil, err
	}
	s := &Service{config: config, broker: link, operator: newOperator(config.Operator)}
	if config.ReadOnly {
		s.operator.readOnly = fmt.Errorf("context %q is read-only", config.Context)
	}
	s.deadLetters = deadletter.Reader{ErrorHeaders: config.ErrorHeaders, OriginHeaders: config.OriginHeaders}
	if err = s.readBodySettings(ctx); err == nil {
		err = s.connect(ctx)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	redact.Configure(config.MaskFields, config.UnmaskFields)
	return s, nil
}

func (s *Service) readBodySettings(ctx context.Context) (err error) {
	if s.links, err = links.Parse(s.config.Links); err == nil {
		s.decoder, err = decode.New(ctx, decode.Settings{Proto: s.config.Proto, Command: s.config.DecodeCommand})
	}
	if err != nil {
		return exit.Usagef("%w", err)
	}
	return nil
}

func (s *Service) connect(ctx context.Context) error {
	conn, err := s.broker.connectFirst(ctx, s.config.AnyVhost)
	if err != nil {
		return err
	}
	if s.store, err = stores.Open(ctx, s.config.DatabaseURL); err != nil {
		return err
	}
	if s.operator.canAct, err = s.store.CanAct(ctx); err != nil {
		return err
	}
	s.place.Vhost = s.broker.address.Vhost()
	if s.place.Clusters, err = s.identify(ctx, conn.ClusterName()); err != nil {
		return err
	}
	s.info = Info{
		Cluster: s.place.Clusters[0], Vhost: s.place.Vhost, BrokerVersion: conn.ServerVersion(),
		Operator: s.operator.name, CanAct: s.operator.canAct, HasManagement: s.broker.management != nil,
		Store: s.store.Location().Name, StorePath: s.store.Location().Path,
		Context: s.config.Context, Production: s.config.Production, ReadOnly: s.config.ReadOnly,
	}
	s.siblings = newSiblings(s)
	return nil
}

// Close releases the connections. Let running calls return first. A Service from InVhost needs no closing.
func (s *Service) Close() {
	if s.siblings != nil {
		if s != s.siblings.first {
			return
		}
		s.siblings.close()
	}
	s.broker.close()
	if s.store != nil {
		s.store.Close()
	}
}

// Info says where the Service is connected.
func (s *Service) Info() Info { return s.info }

// Ping checks that the broker and the database answer.
func (s *Service) Ping(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	// A refusal is an answer too.
	if _, err := s.broker.depth(ctx, "dlqctl.ping"); err != nil && !errors.Is(err, broker.ErrNoQueue) && !isPrivate(err) {
		return err
	}
	return s.store.Ping(ctx)
}

// PingStore checks that the store answers.
func (s *Service) PingStore(ctx context.Context) error { return s.store.Ping(ctx) }

// await polls until the condition holds, and reports whether it did in time.
func await(ctx context.Context, timeout, interval time.Duration, condition func() (bool, error)) (bool, error) {
	deadline := time.Now().Add(timeout)
	for {
		if holds, err := condition(); holds || err != nil || time.Now().After(deadline) {
			return holds, err
		}
		select {
		case <-ctx.Done():
			return false, ctx.Err()
		case <-time.After(interval):
		}
	}
}
