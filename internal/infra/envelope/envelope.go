// Package envelope reads and writes the JSON wrapper around every message of the platform.
// It knows no schema, and imports only internal/infra/broker and internal/base/version.
package envelope

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/google/uuid"
	"github.com/oklog/ulid/v2"

	"github.com/dlqctl/dlqctl/internal/base/version"
)

// MaxBytes is the largest body that is read.
const MaxBytes = 16 << 20

// Envelope is the form that we send. Decode also turns the older, flat form into it.
type Envelope struct {
	Schema         string          `json:"schema"`
	MessageID      string          `json:"message_id"`
	CorrelationID  string          `json:"correlation_id"`
	CausationID    string          `json:"causation_id,omitempty"`
	IdempotencyKey string          `json:"idempotency_key"`
	TenantID       string          `json:"tenant_id"`
	OccurredAt     time.Time       `json:"occurred_at"`
	Producer       string          `json:"producer"`
	TraceID        string          `json:"trace_id,omitempty"`
	Data           json.RawMessage `json:"data"`
}

// New wraps data in an envelope with new ids. Its idempotency key is its message id.
func New(schema, tenant string, data any) (Envelope, error) {
	encoded, err := json.Marshal(data)
	if err != nil {
		return Envelope{}, fmt.Errorf("encode the data of %s: %w", schema, err)
	}
	id := ulid.Make().String()
	return Envelope{
		Schema: schema, MessageID: id, CorrelationID: uuid.NewString(), IdempotencyKey: id, TenantID: tenant,
		OccurredAt: time.Now().UTC().Truncate(time.Millisecond), Producer: Producer(), Data: encoded,
	}, nil
}

// Producer names this program in the messages that it sends.
func Producer() string { return "dlqctl@" + version.String() }

// Identity is what the inbox knows a message by. What the body lacks, or has in a form that Decode refuses, is empty.
type Identity struct{ MessageID, TenantID, IdempotencyKey, CorrelationID string }

// Identify reads the ids of any body, as Decode would, and never fails.
func Identify(body []byte) Identity {
	e, _ := Decode(body)
	return Identity{e.MessageID, e.TenantID, e.IdempotencyKey, e.CorrelationID}
}
