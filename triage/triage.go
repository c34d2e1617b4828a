// Package triage looks at dead letters and acts on them, on any RabbitMQ broker. A scan copies a queue
// into PostgreSQL and gives every message back; an action sends a message on, or stores it, before it
// acknowledges it. It knows no business domain, and imports only topology, migrations and internal packages.
package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

const (
	defaultScanMessages = 50_000
	defaultScanBytes    = 256 << 20
	answerTimeout       = 10 * time.Second
)

// Config says where to connect. Only the two URLs without "Management" are required.
type Config struct {
	RabbitMQURL, ManagementURL, DatabaseURL string
	// Operator defaults to the OS user, and Cluster to the name that the broker reports.
	Operator, Cluster string
	// A scan holds at most this much; 0 is 50,000 messages and 256 MiB.
	ScanMessages int
	ScanBytes    int64
	// Headers in which a team's own code leaves the error and the origin.
	ErrorHeaders, OriginHeaders []string
	// Validate checks an edited body against the contract of the queue that it goes to. It may be nil.
	Validate func(queue string, body []byte) error
}

// Service is triage on one vhost. It is safe for concurrent use, and reconnects by itself.
type Service struct {
	config       Config
	info         Info
	osUser, host string
	clusters     []string // every name that the store may know this broker by

	address    broker.Address
	management *broker.Management // nil without one
	catalogue  *topology.Catalogue
	letters    deadletter.Reader
	pool       *pgxpool.Pool
	store      *store.Queries

	mu   sync.Mutex
	conn *broker.Conn // asks about queues, and never holds a message
}

// Open connects to the broker and to a migrated database.
func Open(ctx context.Context, config Config) (*Service, error) {
	if config.ScanMessages < 0 || config.ScanBytes < 0 {
		return nil, exit.Usagef("DLQCTL_SCAN_MESSAGES and DLQCTL_SCAN_BYTES must be positive")
	}
	config.ScanMessages = cmp.Or(config.ScanMessages, defaultScanMessages)
	config.ScanBytes = cmp.Or(config.ScanBytes, defaultScanBytes)
	operator := audit.ByOperator(config.Operator)
	s := &Service{config: config, catalogue: topology.Default(), osUser: operator.OSUser, host: operator.Host}
	s.letters = deadletter.Reader{ErrorHeaders: config.ErrorHeaders, OriginHeaders: config.OriginHeaders}
	if err := s.connect(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Service) connect(ctx context.Context) (err error) {
	if s.address, err = broker.ParseAddress(s.config.RabbitMQURL); err != nil {
		return err
	}
	if s.config.ManagementURL != "" {
		if s.management, err = broker.NewManagement(s.config.ManagementURL, s.address); err != nil {
			return err
		}
	}
	if s.pool, err = postgres.Connect(ctx, s.config.DatabaseURL, 8); err != nil {
		return err
	}
	s.store = store.New(s.pool)
	conn, err := s.broker(ctx)
	if err != nil {
		return err
	}
	if err := migrations.Require(ctx, s.pool, migrations.Console); err != nil {
		return err
	}
	s.info = Info{
		Vhost: s.address.Vhost(), BrokerVersion: conn.ServerVersion(), Operator: cmp.Or(s.config.Operator, s.osUser), HasManagement: s.management != nil,
	}
	if s.info.CanAct, err = s.store.CanAct(ctx); err != nil {
		return err
	}
	if s.clusters, err = s.identify(ctx, conn.ClusterName()); err != nil {
		return err
	}
	s.info.Cluster = s.clusters[0]
	return nil
}

// Close releases the connections. Let running calls return first.
func (s *Service) Close() {
	if s.conn != nil {
		s.conn.Close()
	}
	if s.management != nil {
		s.management.Close()
	}
	if s.pool != nil {
		s.pool.Close()
	}
}

// Info says where the Service is connected.
func (s *Service) Info() Info { return s.info }

// Ping checks that the broker and the database answer.
func (s *Service) Ping(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	// A refusal is an answer too.
	if _, err := s.depth(ctx, "dlqctl.ping"); err != nil && !errors.Is(err, broker.ErrNoQueue) && !isPrivate(err) {
		return err
	}
	if err := s.pool.Ping(ctx); err != nil {
		return fmt.Errorf("PostgreSQL does not answer: %w", err)
	}
	return nil
}

func (s *Service) broker(ctx context.Context) (*broker.Conn, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conn != nil && s.conn.Err() == nil {
		return s.conn, nil
	}
	if s.conn != nil {
		s.conn.Close()
	}
	conn, err := broker.Dial(ctx, s.address, "triage")
	if err != nil {
		return nil, err
	}
	s.conn = conn
	return conn, nil
}

// depth asks a queue itself. A broker that has gone silent gives an error and not a hang.
func (s *Service) depth(ctx context.Context, queue string) (broker.Depth, error) {
	conn, err := s.broker(ctx)
	if err != nil {
		return broker.Depth{}, err
	}
	defer abortAfter(conn, answerTimeout)()
	depth, err := conn.Depth(queue)
	if errors.Is(err, broker.ErrQueueDown) && s.management != nil && !strings.Contains(err.Error(), "@") {
		if node := s.management.NodeOf(ctx, queue); node != "" {
			err = fmt.Errorf("on node %s, %w", node, err)
		}
	}
	return depth, err
}

func abortAfter(conn *broker.Conn, timeout time.Duration) (cancel func()) {
	timer := time.AfterFunc(timeout, func() { conn.Abort(fmt.Errorf("RabbitMQ did not answer within %s", timeout)) })
	return func() { timer.Stop() }
}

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
