package testenv

import (
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// For returns the same vhost for a subtest, with a connection of its own.
func (b Broker) For(t testing.TB) *Broker {
	t.Helper()
	b.t = t
	b.Conn = b.Dial()
	b.publisher = broker.NewPublisher(b.Conn)
	return &b
}

// For returns the same database for a subtest.
func (d Database) For(t testing.TB) *Database {
	d.t = t
	return &d
}
