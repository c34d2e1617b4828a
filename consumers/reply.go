package consumers

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/serve/rpc"
)

// AwaitsReply reports whether the sender has named a queue for the answer. Only a reply queue counts,
// or a request could have us publish into any work queue.
func (m *Message[T]) AwaitsReply() bool {
	return strings.HasPrefix(m.delivery.amqp.ReplyTo, rpc.QueuePrefix)
}

// Deadline is when the sender stops waiting, if it has said so.
func (m *Message[T]) Deadline() (time.Time, bool) {
	deadline, err := time.Parse(time.RFC3339, m.delivery.header(broker.HeaderDeadline))
	return deadline, err == nil
}

// Reply answers a sender that AwaitsReply. One that has gone is no error.
func (m *Message[T]) Reply(ctx context.Context, schema string, data any) error {
	answer, err := envelope.New(schema, m.TenantID, data)
	if err != nil {
		return err
	}
	answer.CorrelationID, answer.CausationID = m.CorrelationID, m.MessageID
	message, err := answer.Message()
	if err != nil {
		return err
	}
	if asked := m.delivery.amqp.CorrelationId; asked != "" {
		message.CorrelationId = asked
	}
	err = m.delivery.vhost.publishing.publish(ctx, broker.Outgoing{Key: m.delivery.amqp.ReplyTo, Message: message})
	if errors.Is(err, broker.ErrUnroutable) {
		return nil
	}
	return err
}
