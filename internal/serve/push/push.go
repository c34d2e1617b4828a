// Package push carries best-effort messages from a transaction on any pod to the WebSocket clients of every pod,
// over PostgreSQL's LISTEN and NOTIFY. It imports only internal packages.
package push

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

// maxBytes bounds an encoded message. Data beyond it is left out, and clients are told so.
const maxBytes = 256 << 10

// Message is what the clients of one tenant get who have joined any of its rooms on its topic. Each gets it once.
type Message struct {
	// Topic says what Data is, such as "observation/invoice/invoice".
	Topic string
	// Rooms are paths such as "merchants/7".
	Rooms []string
	// Data is encoded as JSON.
	Data any
}

// Tx is a tenant's transaction, such as a *consumers.Tx.
type Tx interface {
	TenantID() string
	AfterCommit(func(context.Context, postgres.DB))
}

// wireMessage is a Message on its way between pods.
type wireMessage struct {
	Tenant  string          `json:"tenant"`
	Topic   string          `json:"topic"`
	Rooms   []string        `json:"rooms"`
	Data    json.RawMessage `json:"data,omitempty"`
	Omitted bool            `json:"omitted,omitempty"`
}

// Send pushes a message if, and after, the transaction commits. It fails only for data that is not JSON:
// a push that cannot be delivered never fails the work that it tells of.
func Send(tx Tx, m Message) error {
	data, err := json.Marshal(m.Data)
	if err != nil {
		return fmt.Errorf("encode a push on %s: %w", m.Topic, err)
	}
	wire := wireMessage{Tenant: tx.TenantID(), Topic: m.Topic, Rooms: m.Rooms, Data: data}
	if len(data) > maxBytes {
		wire.Data, wire.Omitted = nil, true
	}
	encoded, err := json.Marshal(wire)
	if err != nil {
		return fmt.Errorf("encode a push on %s: %w", m.Topic, err)
	}
	// Not in the transaction itself: NOTIFY holds one lock of the whole server until the commit is on disk,
	// so such commits would queue up. Alone, it has nothing to flush.
	tx.AfterCommit(func(ctx context.Context, db postgres.DB) { _ = notify(ctx, db, encoded) })
	return nil
}
