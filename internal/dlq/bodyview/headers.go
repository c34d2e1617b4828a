package bodyview

import (
	"encoding/hex"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// Header is a header or a property, on one line that is safe for a terminal.
type Header struct {
	Name  string `json:"name"`
	Type  string `json:"type"`
	Value string `json:"value"`
}

// Headers returns a message's headers by name, with their AMQP types.
func Headers(m broker.Message, reveal bool) []Header { return rows(m.Headers, reveal) }

// Properties returns the properties that are set, by name.
func Properties(m broker.Message, reveal bool) []Header {
	properties := amqp.Table{
		"app_id": m.AppId, "content_encoding": m.ContentEncoding, "content_type": m.ContentType, "correlation_id": m.CorrelationId,
		"delivery_mode": m.DeliveryMode, "expiration": m.Expiration, "message_id": m.MessageId, "priority": m.Priority,
		"reply_to": m.ReplyTo, "type": m.Type, "user_id": m.UserId,
	}
	maps.DeleteFunc(properties, func(_ string, value any) bool { return value == "" || value == uint8(0) })
	if !m.Timestamp.IsZero() {
		properties["timestamp"] = m.Timestamp
	}
	return rows(properties, reveal)
}

func rows(table amqp.Table, reveal bool) []Header {
	headers := make([]Header, 0, len(table))
	for _, name := range slices.Sorted(maps.Keys(table)) {
		headers = append(headers, Header{
			Name: safetext.Line(nameText(name, reveal)), Type: broker.TypeName(table[name]),
			Value: safetext.Line(valueText(table[name], redact.Place{}.Child(name), reveal)),
		})
	}
	return headers
}

func nameText(name string, reveal bool) string {
	if reveal {
		return name
	}
	return redact.Text(name)
}

func valueText(value any, place redact.Place, reveal bool) string {
	var text string
	switch v := value.(type) {
	case nil:
		return "null"
	case bool:
		return strconv.FormatBool(v)
	case amqp.Table:
		parts, names := make([]string, 0, len(v)), slices.Sorted(maps.Keys(v))
		object := redact.Object{Place: place}
		for i := 0; i < len(names) && !reveal; i++ {
			text, _ := v[names[i]].(string)
			object.Note(names[i], text)
		}
		for _, name := range names {
			inner := place
			if !reveal {
				inner = object.Child(name)
			}
			parts = append(parts, nameText(name, reveal)+": "+valueText(v[name], inner, reveal))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	case []any:
		parts := make([]string, len(v))
		for i, element := range v {
			parts[i] = valueText(element, place, reveal)
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case []byte:
		// Bytes that hold something to hide are shown as text, since hex would carry it past the mask.
		if text = string(v); !decode.IsText(v) && (reveal || place.Mask(text) == text) {
			return "0x" + hex.EncodeToString(v)
		}
	case string:
		text = v
	case time.Time:
		text = v.UTC().Format(time.RFC3339)
	case amqp.Decimal:
		scale := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(v.Scale)), nil)
		text = new(big.Rat).SetFrac(big.NewInt(int64(v.Value)), scale).FloatString(int(v.Scale))
	case float32:
		text = strconv.FormatFloat(float64(v), 'f', -1, 32)
	case float64:
		text = strconv.FormatFloat(v, 'f', -1, 64)
	default:
		text = fmt.Sprint(v)
	}
	if reveal {
		return text
	}
	return place.Mask(text)
}
