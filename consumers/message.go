package consumers

import (
	"cmp"
	"context"
	"errors"

	"github.com/dlqctl/dlqctl/consumers/internal/runtimedb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
)

var errDuplicate = errors.New("the message was handled before")

// Message is one attempt at a message, and a handler's only way to the database.
type Message[T any] struct {
	envelope.Envelope
	Data T
	// Attempt counts from 1.
	Attempt int
	// EventID is the data's event_id, if it has one and the Spec is OncePerEvent.
	EventID string

	delivery  *delivery
	committed bool
}

// Read runs a read-only transaction as the tenant.
func (m *Message[T]) Read(ctx context.Context, work TxFunc) error {
	return m.Write(ctx, func(ctx context.Context, tx *Tx) error {
		if _, err := tx.Later().Exec(ctx, "SET TRANSACTION READ ONLY"); err != nil {
			return err
		}
		return work(ctx, tx)
	})
}

// Write runs a transaction as the tenant that does not mark the message as handled, such as one that records an intent.
func (m *Message[T]) Write(ctx context.Context, work TxFunc) error {
	return Database{m.delivery.runtime}.As(ctx, m.delivery.origin(), work)
}

// Commit marks the message as handled and runs work, all or nothing. For a duplicate, work does not run.
// The handler returns its error.
func (m *Message[T]) Commit(ctx context.Context, work TxFunc) error {
	return m.commitWithKey(ctx, m.IdempotencyKey, work)
}

// Refuse is Commit for a business refusal: the message is handled, but its key stays free for a later, valid one.
func (m *Message[T]) Refuse(ctx context.Context, work TxFunc) error {
	return m.commitWithKey(ctx, "", work)
}

func (m *Message[T]) commitWithKey(ctx context.Context, key string, work TxFunc) error {
	if m.committed {
		panic("a handler may commit its message only once")
	}
	err := m.Write(ctx, func(ctx context.Context, tx *Tx) error {
		if key == "" { // the insert below leaves the key out, so it would not notice an earlier message that has it
			if err := m.delivery.checkInbox(ctx, tx); err != nil {
				return err
			}
		}
		if err := m.delivery.addToInbox(ctx, tx, key); err != nil {
			return err
		}
		return work(ctx, tx)
	})
	m.committed = err == nil
	return err
}

// Body is the message as it was delivered. It must not be changed.
func (m *Message[T]) Body() []byte { return m.delivery.amqp.Body }

// Caller describes the message to a vendor's client.
func (m *Message[T]) Caller() vendorapi.Caller {
	return vendorapi.Caller{
		TenantID: m.TenantID, IdempotencyKey: m.IdempotencyKey, CorrelationID: m.CorrelationID,
		Retried: m.Attempt > 1, Redriven: m.Redriven(),
	}
}

// Redriven reports whether an operator sent the message again after it had died.
func (m *Message[T]) Redriven() bool {
	return m.delivery.header(broker.HeaderAction) != "" || m.delivery.header(broker.HeaderPrevious) != ""
}

// inboxID is a message id and an idempotency key under which the inbox may know a message.
type inboxID struct{ id, key string }

// inboxIDs has the envelope's ids. If the envelope has a key of its own and the data has an event_id, it has that too.
func (d *delivery) inboxIDs() []inboxID {
	ids := []inboxID{{d.envelope.MessageID, d.envelope.IdempotencyKey}}
	if key := d.event.inboxKey; key != "" && key != d.envelope.IdempotencyKey {
		ids = append(ids, inboxID{"event of " + d.envelope.MessageID, key})
	}
	return ids
}

// addToInbox writes the inbox rows. Of two consumers with the same message, the second waits here for the first one's commit.
func (d *delivery) addToInbox(ctx context.Context, tx *Tx, key string) error {
	ids := d.inboxIDs()
	if key == "" {
		ids = []inboxID{{id: d.envelope.MessageID}}
	}
	for _, n := range ids {
		claimed, err := runtimedb.New(tx).Claim(ctx, runtimedb.ClaimParams{
			Consumer: d.family.Work, TenantID: d.envelope.TenantID, MessageID: n.id, IdempotencyKey: n.key, ResultHash: d.businessHash,
		})
		if err != nil {
			return err
		}
		if claimed == 0 {
			return cmp.Or(d.checkInboxID(ctx, tx, n), errtype.Transientf("inbox", "the message's inbox row was removed while it was being read"))
		}
	}
	return nil
}

// checkInbox returns nil for a message that is new.
func (d *delivery) checkInbox(ctx context.Context, tx *Tx) error {
	for _, n := range d.inboxIDs() {
		if err := d.checkInboxID(ctx, tx, n); err != nil {
			return err
		}
	}
	return nil
}

func (d *delivery) checkInboxID(ctx context.Context, tx *Tx, n inboxID) error {
	earlier, err := runtimedb.New(tx).Earlier(ctx, runtimedb.EarlierParams{
		Consumer: d.family.Work, TenantID: d.envelope.TenantID, MessageID: n.id, IdempotencyKey: n.key,
	})
	switch {
	case err != nil:
		return err
	case earlier.SameID, earlier.HashUnderKey == d.businessHash:
		return errDuplicate
	case earlier.HashUnderKey != "" && n.key == d.event.inboxKey:
		return errtype.Permanentf("key_conflict", "the event_id was already used by a message with other values")
	case earlier.HashUnderKey != "":
		return errtype.Permanentf("key_conflict", "the idempotency key was already used by a message with other values")
	default:
		return nil
	}
}
