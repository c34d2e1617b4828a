package exportfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Format is who wrote a record.
type Format int

// Only Own keeps the types of headers.
const (
	Own Format = iota
	ManagementAPI
	Rabtap
)

// parseForeign reads a message as another tool saved it. Names are matched exactly, so that no other JSON passes for one.
func parseForeign(content []byte) (Record, error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(content, &fields); err != nil {
		return Record{}, explain(err)
	}
	switch {
	case fields["payload"] != nil && fields["payload_encoding"] != nil:
		return parseManagement(content)
	case fields["Body"] != nil && fields["DeliveryMode"] != nil && fields["RoutingKey"] != nil:
		return parseRabtap(content)
	case fields["error"] != nil && fields["reason"] != nil:
		return Record{}, errors.New("it is an error from the management API, and holds no message; read it, and repeat the request")
	}
	return Record{}, errors.New("it has no export_version, payload_encoding or Body; " + supportedFormats)
}

// managementMessage is an element of the answer to POST /api/queues/VHOST/QUEUE/get.
type managementMessage struct {
	Payload    *string         `json:"payload"`
	Encoding   string          `json:"payload_encoding"`
	Size       *int            `json:"payload_bytes"`
	Properties json.RawMessage `json:"properties"`
}

type managementProperties struct {
	ContentType     string          `json:"content_type"`
	ContentEncoding string          `json:"content_encoding"`
	DeliveryMode    uint8           `json:"delivery_mode"`
	Priority        uint8           `json:"priority"`
	CorrelationID   string          `json:"correlation_id"`
	ReplyTo         string          `json:"reply_to"`
	Expiration      string          `json:"expiration"`
	MessageID       string          `json:"message_id"`
	Timestamp       *int64          `json:"timestamp"`
	Type            string          `json:"type"`
	UserID          string          `json:"user_id"`
	AppID           string          `json:"app_id"`
	Headers         json.RawMessage `json:"headers"`
}

func parseManagement(content []byte) (Record, error) {
	var saved managementMessage
	var p managementProperties
	err := json.Unmarshal(content, &saved)
	if err == nil && !isAbsent(saved.Properties) {
		err = json.Unmarshal(saved.Properties, &p)
	}
	if err != nil {
		return Record{}, explain(err)
	}
	m := broker.Message{
		ContentType: p.ContentType, ContentEncoding: p.ContentEncoding, DeliveryMode: p.DeliveryMode, Priority: p.Priority,
		CorrelationId: p.CorrelationID, ReplyTo: p.ReplyTo, Expiration: p.Expiration, MessageId: p.MessageID,
		Type: p.Type, UserId: p.UserID, AppId: p.AppID,
	}
	if p.Timestamp != nil {
		m.Timestamp = time.Unix(*p.Timestamp, 0)
	}
	if m.Body, err = saved.body(); err != nil {
		return Record{}, err
	}
	m.Headers, err = untypedHeaders(p.Headers, fromManagementText)
	return Record{Format: ManagementAPI, Message: m}, err
}

func (m managementMessage) body() (body []byte, err error) {
	switch {
	case m.Payload == nil:
		return nil, errors.New("its payload is null; get the message again")
	case m.Encoding == "string":
		body = []byte(*m.Payload)
	case m.Encoding != "base64":
		return nil, errors.New("payload_encoding is neither string nor base64; correct it, or get the message again")
	default:
		if body, err = fromBase64(*m.Payload); err != nil {
			return nil, errors.New("its payload is not base64; correct it, or get the message again")
		}
	}
	switch {
	case m.Size == nil || len(body) == *m.Size:
		return body, nil
	case len(body) < *m.Size:
		return nil, fmt.Errorf("its payload is truncated to %d of %d bytes; get the messages again without \"truncate\"", len(body), *m.Size)
	default:
		return nil, fmt.Errorf("its payload has %d bytes and had %d, as happens when a file is saved in another encoding; "+
			"get it again, or remove payload_bytes if you changed the payload on purpose", len(body), *m.Size)
	}
}

// fromManagementText undoes how the management API writes a header's bytes that JSON cannot hold.
func fromManagementText(s string) string {
	if encoded, marked := strings.CutPrefix(s, "Not UTF-8, base64 is: "); marked {
		if raw, err := fromBase64(encoded); err == nil {
			return string(raw)
		}
	}
	return s
}

// rabtapMessage is a message as rabtap writes it with --format json.
type rabtapMessage struct {
	ContentType, ContentEncoding, CorrelationID, ReplyTo, Expiration, MessageID, Type, UserID, AppID string

	DeliveryMode, Priority uint8
	Timestamp              string
	Headers                json.RawMessage
	Body                   string
}

func parseRabtap(content []byte) (Record, error) {
	var t rabtapMessage
	err := json.Unmarshal(content, &t)
	if err != nil {
		return Record{}, explain(err)
	}
	m := broker.Message{
		ContentType: t.ContentType, ContentEncoding: t.ContentEncoding, DeliveryMode: t.DeliveryMode, Priority: t.Priority,
		CorrelationId: t.CorrelationID, ReplyTo: t.ReplyTo, Expiration: t.Expiration, MessageId: t.MessageID,
		Type: t.Type, UserId: t.UserID, AppId: t.AppID,
	}
	if m.Body, err = fromBase64(t.Body); err != nil {
		return Record{}, errors.New("its Body is not base64; correct it, or save the message again")
	}
	if t.Timestamp != "" {
		if m.Timestamp, err = parseTime(t.Timestamp); err != nil {
			return Record{}, errors.New("its Timestamp is not a time; write it as 2026-01-31T03:00:00Z")
		}
	}
	m.Headers, err = untypedHeaders(t.Headers, func(s string) string { return s })
	return Record{Format: Rabtap, Message: m}, err
}

// isAbsent knows that the management API writes an empty table as an empty list.
func isAbsent(table json.RawMessage) bool {
	compact := string(bytes.Join(bytes.Fields(table), nil))
	return compact == "" || compact == "null" || compact == "[]"
}

// untypedHeaders reads headers that were saved as plain JSON.
func untypedHeaders(saved json.RawMessage, unescape func(string) string) (amqp.Table, error) {
	if isAbsent(saved) {
		return amqp.Table{}, nil
	}
	value, err := untypedValue(parseJSON(saved), unescape, 0)
	table, isTable := value.(amqp.Table)
	if err != nil {
		return nil, err
	} else if !isTable {
		return nil, errors.New("its headers are not an object; correct them, or save the message again")
	}
	// The broker and consumers read this one by its type.
	deaths, _ := table["x-death"].([]any)
	for _, entry := range deaths {
		if death, _ := entry.(amqp.Table); death["time"] != nil {
			if at, err := parseTime(fmt.Sprint(death["time"])); err == nil {
				death["time"] = at
			}
		}
	}
	return table, nil
}

func untypedValue(value any, unescape func(string) string, depth int) (_ any, err error) {
	switch v := value.(type) {
	case string:
		return unescape(v), nil
	case json.Number:
		if value, err = decodeValue(v, 0); err != nil {
			return nil, errors.New("a header's number does not fit in 64 bits; put it in quotes")
		}
	case []any:
		if depth > maxDepth {
			return nil, errTooDeep
		}
		for i := range v {
			if v[i], err = untypedValue(v[i], unescape, depth+1); err != nil {
				return nil, err
			}
		}
	case map[string]any:
		if depth > maxDepth {
			return nil, errTooDeep
		}
		for name := range v {
			if v[name], err = untypedValue(v[name], unescape, depth+1); err != nil {
				return nil, err
			}
		}
		return amqp.Table(v), nil
	}
	return value, nil
}
