package envelope

import (
	"encoding/json"
	"fmt"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Message is the envelope as it is published.
func (e Envelope) Message() (broker.Message, error) {
	body, err := json.Marshal(e)
	if err != nil {
		return broker.Message{}, fmt.Errorf("encode message %s: %w", e.MessageID, err)
	}
	return e.MessageWithBody(body), nil
}

// MessageWithBody is a persistent message with that body, and with the envelope's ids in its properties for tools that read only those.
func (e Envelope) MessageWithBody(body []byte) broker.Message {
	return broker.Message{
		ContentType: "application/json", DeliveryMode: amqp.Persistent, MessageId: e.MessageID,
		CorrelationId: e.CorrelationID, Type: e.Schema, AppId: e.Producer, Timestamp: e.OccurredAt, Body: body,
	}
}

// Carrying is the first release's name for MessageWithBody, which other programs reach through consumers.Message.
func (e Envelope) Carrying(body []byte) broker.Message { return e.MessageWithBody(body) }
