package broker

import (
	"fmt"

	amqp "github.com/rabbitmq/amqp091-go"
)

const (
	maxShortString = 255
	// The library drops its connection on receiving headers past these, and so would every scan of that queue.
	maxHeaderDepth    = 32
	maxHeaderElements = 8192
	// The frame's own bytes, then class, weight, body size and property flags.
	headerFrameOverhead = 8 + 14
)

// CheckSendable returns the ErrUnsendable that publishing on this connection would, without publishing.
func (c *Conn) CheckSendable(out Outgoing) error { return out.check(c.amqp.Config.FrameSize) }

// check finds what would make the broker or the library end the whole connection over one message.
func (o *Outgoing) check(frameSize int) error {
	size := headerFrameOverhead + 1 + 1 + 8 // delivery mode, priority, timestamp
	for _, text := range o.Message.shortStrings() {
		if len(*text) > maxShortString {
			return fmt.Errorf("%w: a property is longer than %d bytes", ErrUnsendable, maxShortString)
		}
		if *text != "" {
			size += 1 + len(*text)
		}
	}
	if len(o.Exchange) > maxShortString || len(o.Key) > maxShortString {
		return fmt.Errorf("%w: its exchange or routing key is longer than %d bytes", ErrUnsendable, maxShortString)
	}
	headers, err := wireSize(o.Message.Headers, 0)
	if err != nil {
		return err
	}
	if size += headers; frameSize > 0 && size > frameSize {
		return fmt.Errorf("%w: its headers take %d bytes and the broker's frame holds %d", ErrUnsendable, size, frameSize)
	}
	return nil
}

// wireSize is the length of a header value as AMQP writes it, with its type tag.
func wireSize(value any, depth int) (int, error) {
	table, isTable := value.(amqp.Table)
	array, isArray := value.([]any)
	if (isTable || isArray) && (depth > maxHeaderDepth || len(table)+len(array) > maxHeaderElements) {
		return 0, fmt.Errorf("%w: its headers are nested more than %d deep or hold more than %d values in one place",
			ErrUnsendable, maxHeaderDepth, maxHeaderElements)
	}
	switch v := value.(type) {
	case amqp.Table:
		total := 5
		for name, field := range v {
			if len(name) > maxShortString {
				return 0, fmt.Errorf("%w: a header's name is longer than %d bytes", ErrUnsendable, maxShortString)
			}
			size, err := wireSize(field, depth+1)
			if err != nil {
				return 0, err
			}
			total += 1 + len(name) + size
		}
		return total, nil
	case []any:
		total := 5
		for _, element := range v {
			size, err := wireSize(element, depth+1)
			if err != nil {
				return 0, err
			}
			total += size
		}
		return total, nil
	case string:
		return 5 + len(v), nil
	default:
		var scratch [16]byte
		return len(appendValue(scratch[:0], value)), nil
	}
}
