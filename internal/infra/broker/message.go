package broker

import (
	"crypto/sha256"
	"maps"

	amqp "github.com/rabbitmq/amqp091-go"
)

// Message is a body with its properties and typed headers: all that a publisher decides.
type Message amqp.Publishing

// FromDelivery copies the message out of a delivery, less the broker's delivery counters.
func FromDelivery(d *amqp.Delivery) Message {
	m := Message{
		Headers: d.Headers, ContentType: d.ContentType, ContentEncoding: d.ContentEncoding,
		DeliveryMode: d.DeliveryMode, Priority: d.Priority, CorrelationId: d.CorrelationId,
		ReplyTo: d.ReplyTo, Expiration: d.Expiration, MessageId: d.MessageId, Timestamp: d.Timestamp,
		Type: d.Type, UserId: d.UserId, AppId: d.AppId, Body: d.Body,
	}.Clone()
	for _, counter := range DeliveryCounters {
		delete(m.Headers, counter)
	}
	return m
}

// Clone returns a message whose top-level headers can be changed freely. The body is shared.
func (m Message) Clone() Message {
	headers := make(amqp.Table, len(m.Headers))
	maps.Copy(headers, m.Headers)
	m.Headers = headers
	return m
}

// Header returns a header that is text. Some clients send text as a byte array.
func (m Message) Header(name string) string {
	switch value := m.Headers[name].(type) {
	case string:
		return value
	case []byte:
		return string(value)
	default:
		return ""
	}
}

// Forwardable returns m without what does harm when user publishes it again, and names what it removed:
// an expiration would run out in the next queue, CC and BCC would route extra copies, and the broker
// closes the channel on another user's id.
func (m Message) Forwardable(user string) (forward Message, removed []string) {
	forward = m.Clone()
	if forward.Expiration != "" {
		forward.Expiration = ""
		removed = append(removed, "expiration")
	}
	if forward.UserId != "" && forward.UserId != user {
		forward.UserId = ""
		removed = append(removed, "user_id")
	}
	return forward, append(removed, forward.Remove("CC", "BCC")...)
}

// DeathRecords are the headers in which the broker notes dead-lettering. Published again, they can
// make it drop the message as a dead-letter cycle.
var DeathRecords = []string{
	"x-death",
	"x-first-death-queue", "x-first-death-reason", "x-first-death-exchange",
	"x-last-death-queue", "x-last-death-reason", "x-last-death-exchange",
}

// Remove deletes headers in place and returns the names of those that were there.
func (m Message) Remove(names ...string) (removed []string) {
	for _, name := range names {
		if _, present := m.Headers[name]; present {
			delete(m.Headers, name)
			removed = append(removed, name)
		}
	}
	return removed
}

// Fingerprint identifies stored content: properties from EncodeProperties, and the body.
// Message ids are derived from it, so it must never change.
func Fingerprint(properties, body []byte) [sha256.Size]byte {
	hash := sha256.New()
	hash.Write(properties) // self-delimiting, so the two parts cannot be confused
	hash.Write(body)
	return [sha256.Size]byte(hash.Sum(nil))
}

// Fingerprint is equal for two messages exactly when their bodies, properties and headers are.
func (m Message) Fingerprint() [sha256.Size]byte {
	return Fingerprint(m.EncodeProperties(), m.Body)
}

func (m *Message) shortStrings() []*string {
	return []*string{
		&m.ContentType, &m.ContentEncoding, &m.CorrelationId, &m.ReplyTo,
		&m.Expiration, &m.MessageId, &m.Type, &m.UserId, &m.AppId,
	}
}
