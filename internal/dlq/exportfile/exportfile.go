// Package exportfile writes and reads the lossless JSON Lines format of export and import; docs/export-format.md
// describes it. People keep these files, so a version's meaning never changes. It also reads the messages that
// the management API and rabtap save.
// It imports internal/infra/broker and internal/text/textfile.
package exportfile

import (
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

const (
	version = 1
	// maxLine admits, as base64, the 128 MiB that are the largest message of a broker's default settings.
	maxLine = 192 << 20
	// Escapes can triple the length of text, so a larger body is written as base64.
	maxTextBody = 32 << 20
)

// Record is a message and what was known of it when it was exported.
type Record struct {
	ID, Queue, State, Origin, Error, Exchange, RoutingKey string

	Attempts int
	FailedAt time.Time
	Message  broker.Message
	Format   Format // set by Read
}

type line struct {
	Version    int        `json:"export_version"`
	ID         text       `json:"id,omitempty"`
	Queue      text       `json:"queue,omitempty"`
	State      text       `json:"state,omitempty"`
	Origin     text       `json:"origin,omitempty"`
	Error      text       `json:"error,omitempty"`
	Attempts   int        `json:"attempts,omitempty"`
	FailedAt   time.Time  `json:"failed_at,omitzero"`
	Exchange   text       `json:"exchange,omitempty"`
	RoutingKey text       `json:"routing_key,omitempty"`
	Properties properties `json:"properties"`
	Headers    headers    `json:"headers"`
	Body       *string    `json:"body,omitempty"`
	BodyBase64 *[]byte    `json:"body_base64,omitempty"`
	// BodySHA256 guards text that is not all ASCII, which a tool may unescape and an editor then re-encode.
	BodySHA256 string `json:"body_sha256,omitempty"`
}

type properties struct {
	ContentType     text   `json:"content_type,omitempty"`
	ContentEncoding text   `json:"content_encoding,omitempty"`
	DeliveryMode    uint8  `json:"delivery_mode,omitempty"`
	Priority        uint8  `json:"priority,omitempty"`
	CorrelationID   text   `json:"correlation_id,omitempty"`
	ReplyTo         text   `json:"reply_to,omitempty"`
	Expiration      text   `json:"expiration,omitempty"`
	MessageID       text   `json:"message_id,omitempty"`
	Timestamp       string `json:"timestamp,omitempty"`
	Type            text   `json:"type,omitempty"`
	UserID          text   `json:"user_id,omitempty"`
	AppID           text   `json:"app_id,omitempty"`
}

// texts pairs each string of a line with its place in a record, for both directions.
func (l *line) texts(r *Record) map[*text]*string {
	p, m := &l.Properties, &r.Message
	return map[*text]*string{
		&l.ID: &r.ID, &l.Queue: &r.Queue, &l.State: &r.State, &l.Origin: &r.Origin, &l.Error: &r.Error,
		&l.Exchange: &r.Exchange, &l.RoutingKey: &r.RoutingKey,
		&p.ContentType: &m.ContentType, &p.ContentEncoding: &m.ContentEncoding, &p.CorrelationID: &m.CorrelationId,
		&p.ReplyTo: &m.ReplyTo, &p.Expiration: &m.Expiration, &p.MessageID: &m.MessageId, &p.Type: &m.Type,
		&p.UserID: &m.UserId, &p.AppID: &m.AppId,
	}
}

func digest(body []byte) string {
	sum := sha256.Sum256(body)
	return hex.EncodeToString(sum[:])
}
