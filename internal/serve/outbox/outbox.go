// Package outbox stores events in the transaction that causes them, and publishes them after its commit, at least once.
// It imports only topology and internal packages.
package outbox

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/dlqctl/dlqctl/internal/base/version"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox/internal/outboxdb"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
	"github.com/dlqctl/dlqctl/topology"
)

// A message that the broker finds too large closes the channel under its whole batch.
const maxPayloadBytes = 8 << 20

// Event is a message to be sent.
type Event struct {
	Type                       string // such as "FloodCompleted"
	Schema                     string
	AggregateType, AggregateID string
	// Exchange is named without the catalogue's prefix.
	Exchange, RoutingKey string
	// Data must encode as a JSON object. It gains the field event_id.
	Data any
	// IdempotencyKey defaults to the message id.
	IdempotencyKey string
	// NotBefore schedules the message.
	NotBefore time.Time
	// ID, if set, is the bytes of the message id. An event whose ID the outbox still holds is not added again.
	ID uuid.UUID
}

// Cause is the tenant of an event, and the message or request that led to it.
// TraceID counts only where the context of Add has no trace.
type Cause struct{ TenantID, MessageID, CorrelationID, TraceID string }

// Add stores an event. Pass the transaction that makes the change which the event tells of.
func Add(ctx context.Context, db postgres.DB, cause Cause, e Event) error {
	payload, err := json.Marshal(e.Data)
	if err != nil {
		return fmt.Errorf("encode the event %s: %w", e.Type, err)
	}
	if !bytes.HasPrefix(payload, []byte("{")) || len(payload) > maxPayloadBytes {
		return fmt.Errorf("the data of the event %s must be a JSON object of at most %d MiB", e.Type, maxPayloadBytes>>20)
	}
	// Version 7 starts with the time in milliseconds, as a ULID does.
	id, err := uuid.NewV7()
	if err != nil {
		return err
	}
	trace := tracing.Of(ctx)
	_, group := topology.Destination(e.Exchange, e.RoutingKey)
	return outboxdb.New(db).Add(ctx, outboxdb.AddParams{
		ID: cmp.Or(e.ID, id), TenantID: cause.TenantID, AggregateType: e.AggregateType, AggregateID: postgres.Text(e.AggregateID),
		EventType: e.Type, Schema: e.Schema, Payload: postgres.JSON(payload), Exchange: e.Exchange, RoutingKey: e.RoutingKey,
		IdempotencyKey: e.IdempotencyKey, CorrelationID: cause.CorrelationID, CausationID: cause.MessageID, QueueGroup: group,
		TraceID: cmp.Or(trace.ID(), cause.TraceID), Traceparent: trace.Parent, Tracestate: trace.State,
		Version: version.String(), NotBefore: e.NotBefore,
	})
}
