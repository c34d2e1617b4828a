package deadletter

import (
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

// typedHeader is a header as EasyNetQ writes it with System.Text.Json: {"Type":6,"Value":2}.
type typedHeader struct {
	Type  int
	Value json.RawMessage
}

// The values of EasyNetQ's JsonHeaderType.
const (
	typeNull = iota + 1
	typeBool
	typeByte
	typeSByte
	typeInt16
	typeInt32
	typeUInt32
	typeInt64
	typeSingle
	typeDouble
	typeDecimal
	typeTimestamp
	typeString
	typeBytes
	typeList
	typeDictionary
	typeBinaryTable
)

// maxTypedDepth is as deep as a header can be sent.
const maxTypedDepth = 32

// splitTypedHeaders decodes the typed headers, and returns the others, which Json.NET wrote, as they are.
func splitTypedHeaders(headers map[string]json.RawMessage) (typed amqp.Table, untyped map[string]json.RawMessage, err error) {
	typed, untyped = amqp.Table{}, map[string]json.RawMessage{}
	for name, raw := range headers {
		var fields map[string]json.RawMessage
		var header typedHeader
		if json.Unmarshal(raw, &fields) != nil || len(fields) != 2 || json.Unmarshal(raw, &header) != nil || header.Type == 0 || header.Value == nil {
			untyped[name] = raw
		} else if typed[name], err = header.decode(0); err != nil {
			return nil, nil, err
		}
	}
	return typed, untyped, nil
}

func (h typedHeader) decode(depth int) (any, error) {
	if depth > maxTypedDepth {
		return nil, errors.New("nested too deep")
	}
	switch h.Type {
	case typeNull:
		return nil, nil
	case typeBool:
		return decodeAs[bool](h.Value)
	case typeByte:
		return decodeAs[uint8](h.Value)
	case typeSByte:
		return decodeAs[int8](h.Value)
	case typeInt16:
		return decodeAs[int16](h.Value)
	case typeInt32:
		return decodeAs[int32](h.Value)
	case typeUInt32:
		return decodeAs[uint32](h.Value)
	case typeInt64:
		return decodeAs[int64](h.Value)
	case typeSingle:
		return decodeAs[float32](h.Value)
	case typeDouble:
		return decodeAs[float64](h.Value)
	case typeDecimal:
		whole, fraction, _ := strings.Cut(string(h.Value), ".")
		digits, err := strconv.ParseInt(whole+fraction, 10, 32)
		if len(fraction) > math.MaxUint8 {
			err = strconv.ErrRange
		}
		return amqp.Decimal{Scale: uint8(len(fraction)), Value: int32(digits)}, err
	case typeTimestamp:
		seconds, err := decodeAs[int64](h.Value)
		return time.Unix(seconds, 0), err
	case typeString:
		return decodeAs[string](h.Value)
	case typeBytes: // the .NET client hands over an AMQP string as bytes
		content, err := decodeAs[[]byte](h.Value)
		return string(content), err
	case typeBinaryTable:
		return decodeAs[[]byte](h.Value)
	case typeList:
		elements, err := decodeAs[[]typedHeader](h.Value)
		values := make([]any, len(elements))
		for i := 0; i < len(elements) && err == nil; i++ {
			values[i], err = elements[i].decode(depth + 1)
		}
		return values, err
	case typeDictionary:
		fields, err := decodeAs[map[string]typedHeader](h.Value)
		values := amqp.Table{}
		for name, field := range fields {
			if err == nil {
				values[name], err = field.decode(depth + 1)
			}
		}
		return values, err
	}
	return nil, errors.New("unknown type")
}

func decodeAs[T any](raw json.RawMessage) (value T, err error) {
	err = json.Unmarshal(raw, &value)
	return value, err
}
