package testenv

import (
	"math"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Messages generates messages that RabbitMQ accepts and delivers unchanged: every header type, nested, with
// names, strings and bodies that are not UTF-8. It leaves out what the broker acts on, which is user_id,
// expiration and its own headers, and the floats that are not finite. Compare messages by Fingerprint.
func Messages() *rapid.Generator[broker.Message] {
	return rapid.Custom(func(t *rapid.T) broker.Message {
		m := broker.Message{
			Headers:      tables(2).Draw(t, "headers"),
			DeliveryMode: rapid.Uint8Range(0, 2).Draw(t, "delivery mode"),
			Priority:     rapid.Uint8().Draw(t, "priority"),
			Body:         []byte(rapid.OneOf(texts(300), rapid.Just(`{"amount_minor": 9007199254740993}`)).Draw(t, "body")),
		}
		for _, property := range []*string{&m.ContentType, &m.ContentEncoding, &m.CorrelationId, &m.ReplyTo, &m.MessageId, &m.Type, &m.AppId} {
			*property = rapid.OneOf(rapid.Just(""), texts(255)).Draw(t, "property")
		}
		if rapid.Bool().Draw(t, "has timestamp") {
			m.Timestamp = times().Draw(t, "timestamp")
		}
		return m
	})
}

func texts(maxBytes int) *rapid.Generator[string] {
	return rapid.OneOf(
		rapid.StringN(0, -1, maxBytes),
		rapid.Map(rapid.SliceOfN(rapid.Byte(), 0, maxBytes), func(raw []byte) string { return string(raw) }),
		rapid.SampledFrom([]string{"\x00", `\u0000`, "\uFEFF", "\uFFFD", "base64:QQ==", "a\r\nb", "\x1b[2J", "Zoë 💸"}),
	)
}

func times() *rapid.Generator[time.Time] {
	return rapid.Map(rapid.Int64Range(0, math.MaxInt64), func(seconds int64) time.Time { return time.Unix(seconds, 0) })
}

func tables(depth int) *rapid.Generator[amqp.Table] {
	names := texts(255).Filter(func(name string) bool { return name != "CC" && name != "BCC" && (len(name) < 2 || name[:2] != "x-") })
	return rapid.Map(rapid.MapOfN(names, values(depth), 0, 5), func(table map[string]any) amqp.Table { return table })
}

func values(depth int) *rapid.Generator[any] {
	kinds := []*rapid.Generator[any]{
		rapid.Just[any](nil), rapid.Bool().AsAny(), texts(300).AsAny(), times().AsAny(),
		rapid.Int8().AsAny(), rapid.Int16().AsAny(), rapid.Int32().AsAny(), rapid.Int64().AsAny(),
		rapid.Uint8().AsAny(), rapid.Uint16().AsAny(), rapid.Uint32().AsAny(), rapid.Float32().AsAny(), rapid.Float64().AsAny(),
		rapid.Map(texts(300), func(raw string) any { return []byte(raw) }),
		rapid.Custom(func(t *rapid.T) any {
			return amqp.Decimal{Scale: rapid.Uint8().Draw(t, "scale"), Value: rapid.Int32().Draw(t, "value")}
		}),
	}
	if depth > 0 { // first, since rapid favours the first choices
		kinds = append([]*rapid.Generator[any]{tables(depth - 1).AsAny(), rapid.SliceOfN(values(depth-1), 0, 4).AsAny()}, kinds...)
	}
	return rapid.OneOf(kinds...)
}
