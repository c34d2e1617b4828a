package broker

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

// The stored form of properties: a version byte, nine strings, delivery mode, priority, a timestamp
// and the header table. Values are written as AMQP writes them, with names sorted and every length
// in 32 bits, so equal messages give equal bytes. Databases hold it: never change it, add a version.
const propertiesVersion = 1

var order = binary.BigEndian

// EncodeProperties returns the stored form of everything but the body.
func (m Message) EncodeProperties() []byte {
	out := append(make([]byte, 0, 512), propertiesVersion)
	for _, text := range m.shortStrings() {
		out = appendText(out, *text)
	}
	out = append(out, m.DeliveryMode, m.Priority)
	out = order.AppendUint64(out, uint64(m.Timestamp.Unix()))
	return appendTable(out, m.Headers)
}

func appendText[T string | []byte](out []byte, text T) []byte {
	return append(order.AppendUint32(out, uint32(len(text))), text...)
}

func appendTable(out []byte, table amqp.Table) []byte {
	out = order.AppendUint32(out, uint32(len(table)))
	for _, name := range slices.Sorted(maps.Keys(table)) {
		out = appendValue(appendText(out, name), table[name])
	}
	return out
}

func appendValue(out []byte, value any) []byte {
	switch v := value.(type) {
	case nil:
		return append(out, 'V')
	case bool:
		if v {
			return append(out, 't', 1)
		}
		return append(out, 't', 0)
	case uint8:
		return append(out, 'B', v)
	case int8:
		return append(out, 'b', byte(v))
	case int16:
		return order.AppendUint16(append(out, 's'), uint16(v))
	case uint16:
		return order.AppendUint16(append(out, 'u'), v)
	case int: // the library sends an int as 32 bits
		return appendValue(out, int32(v))
	case int32:
		return order.AppendUint32(append(out, 'I'), uint32(v))
	case uint32:
		return order.AppendUint32(append(out, 'i'), v)
	case int64:
		return order.AppendUint64(append(out, 'l'), uint64(v))
	case float32:
		return order.AppendUint32(append(out, 'f'), math.Float32bits(v))
	case float64:
		return order.AppendUint64(append(out, 'd'), math.Float64bits(v))
	case amqp.Decimal:
		return order.AppendUint32(append(out, 'D', v.Scale), uint32(v.Value))
	case string:
		return appendText(append(out, 'S'), v)
	case []byte:
		return appendText(append(out, 'x'), v)
	case time.Time:
		return order.AppendUint64(append(out, 'T'), uint64(v.Unix()))
	case amqp.Table:
		return appendTable(append(out, 'F'), v)
	case []any:
		out = order.AppendUint32(append(out, 'A'), uint32(len(v)))
		for _, element := range v {
			out = appendValue(out, element)
		}
		return out
	default:
		// The library delivers no other type, so only our own code can have put it there.
		panic(fmt.Sprintf("broker: %T is not an AMQP header type", value))
	}
}

// DecodeMessage is the inverse of EncodeProperties.
func DecodeMessage(properties, body []byte) (Message, error) {
	d := decoder{rest: properties}
	if version := d.byte(); version != propertiesVersion {
		return Message{}, fmt.Errorf("stored properties have version %d, which this dlqctl cannot read; upgrade it", version)
	}
	m := Message{Body: body}
	for _, text := range m.shortStrings() {
		*text = string(d.text())
	}
	m.DeliveryMode, m.Priority = d.byte(), d.byte()
	if at := d.time(); !at.IsZero() {
		m.Timestamp = at
	}
	m.Headers = d.table()
	if d.damaged || len(d.rest) > 0 {
		return Message{}, errors.New("the stored properties of a message are damaged")
	}
	return m, nil
}

type decoder struct {
	rest    []byte
	damaged bool
}

func (d *decoder) take(n int) []byte {
	if n > len(d.rest) {
		d.damaged, d.rest = true, nil
		return make([]byte, min(n, 8))
	}
	taken := d.rest[:n:n]
	d.rest = d.rest[n:]
	return taken
}

func (d *decoder) byte() byte      { return d.take(1)[0] }
func (d *decoder) uint16() uint16  { return order.Uint16(d.take(2)) }
func (d *decoder) uint32() uint32  { return order.Uint32(d.take(4)) }
func (d *decoder) uint64() uint64  { return order.Uint64(d.take(8)) }
func (d *decoder) text() []byte    { return d.take(int(d.uint32())) }
func (d *decoder) time() time.Time { return time.Unix(int64(d.uint64()), 0) }

func (d *decoder) table() amqp.Table {
	table := amqp.Table{}
	for n := d.uint32(); n > 0 && !d.damaged; n-- {
		name := string(d.text())
		table[name] = d.value()
	}
	return table
}

func (d *decoder) value() any {
	switch d.byte() {
	case 'V':
		return nil
	case 't':
		return d.byte() != 0
	case 'B':
		return d.byte()
	case 'b':
		return int8(d.byte())
	case 's':
		return int16(d.uint16())
	case 'u':
		return d.uint16()
	case 'I':
		return int32(d.uint32())
	case 'i':
		return d.uint32()
	case 'l':
		return int64(d.uint64())
	case 'f':
		return math.Float32frombits(d.uint32())
	case 'd':
		return math.Float64frombits(d.uint64())
	case 'D':
		return amqp.Decimal{Scale: d.byte(), Value: int32(d.uint32())}
	case 'S':
		return string(d.text())
	case 'x':
		return d.text()
	case 'T':
		return d.time()
	case 'F':
		return d.table()
	case 'A':
		array := []any{}
		for n := d.uint32(); n > 0 && !d.damaged; n-- {
			array = append(array, d.value())
		}
		return array
	default:
		d.damaged = true
		return nil
	}
}
