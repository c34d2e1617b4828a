package decode

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	amqp10 "github.com/Azure/go-amqp"
)

// RabbitMQ hands a 0-9-1 client the encoded sections of an AMQP 1.0 body, unless those are plain data.
var (
	amqpSection      = []byte{0x00, 0x53}
	amqpValueSection = []byte{0x00, 0x53, 0x77}
)

// Type codes of AMQP 1.0. Those of a variable size have a second form, with sizes of four bytes.
const (
	amqpDescribed = 0x00
	amqpEmptyList = 0x45
	amqpChar      = 0x73
	amqpBinary    = 0xa0
	amqpString    = 0xa1
	amqpSymbol    = 0xa3
	amqpList      = 0xc0
	amqpMap       = 0xc1
	amqpArray     = 0xe0
	amqpLongForm  = 0x10

	amqpDataSection = 0x75
)

// openAMQPValue takes out a body that is one string or binary, which may itself be JSON or packed.
func (b *Body) openAMQPValue() bool {
	encoded, found := bytes.CutPrefix(b.Content, amqpValueSection)
	if !found || len(encoded) == 0 {
		return false
	}
	code := encoded[0] &^ amqpLongForm
	content, rest, err := amqpContent(encoded[0], encoded[1:])
	if err != nil || len(rest) > 0 || (code != amqpBinary && code != amqpString) {
		return false
	}
	b.take(content, step{"AMQP 1.0", func(content []byte) ([]byte, error) {
		if code == amqpString {
			return (&amqp10.Message{Value: string(content)}).MarshalBinary()
		}
		return (&amqp10.Message{Value: content}).MarshalBinary()
	}})
	return true
}

// amqpContent cuts off the bytes of one value, whose size the top half of its code tells.
func amqpContent(code byte, data []byte) (content, rest []byte, err error) {
	var size uint64
	switch {
	case code < 0x40:
		return nil, nil, errMalformed
	case code < amqpBinary:
		size = uint64(1) << (code>>4 - 4) >> 1
	default:
		size, data, err = amqpCount(code, data)
	}
	if err != nil || size > uint64(len(data)) {
		return nil, nil, errMalformed
	}
	return data[:size], data[size:], nil
}

func amqpCount(code byte, data []byte) (uint64, []byte, error) {
	switch {
	case code&amqpLongForm == 0 && len(data) >= 1:
		return uint64(data[0]), data[1:], nil
	case code&amqpLongForm != 0 && len(data) >= 4:
		return uint64(binary.BigEndian.Uint32(data)), data[4:], nil
	}
	return 0, nil, errMalformed
}

func readAMQP(data []byte, limit int) ([]byte, func([]byte) ([]byte, error), error) {
	sections, b := &value{kind: listKind}, new(budget)
	var joined []byte
	for rest := data; len(rest) > 0; {
		section, err := amqpValue(rest, b, 0)
		if err != nil {
			return nil, nil, err
		}
		if !bytes.HasPrefix(rest, amqpSection) || rest[2] < amqpDataSection || rest[2] > amqpValueSection[2] {
			return nil, nil, errMalformed
		}
		if rest[2] == amqpDataSection {
			content, _, _ := amqpContent(rest[3], rest[4:])
			joined = append(joined, content...)
		}
		sections.items, rest = append(sections.items, section), rest[len(section.raw):]
	}
	inSections := refusal("it is in several AMQP 1.0 sections, or in one of data")
	switch {
	case joined != nil:
		return joined, inSections, nil
	case len(sections.items) > 1:
		content, err := sections.json(limit)
		return content, inSections, err
	}
	root, head := sections.items[0], data[:len(amqpValueSection)]
	root.raw, root.tagBytes = root.raw[len(head):], root.tagBytes-len(head)
	content, undo, err := asJSON(root, amqpWriter{}, limit)
	return content, func(edited []byte) ([]byte, error) {
		if !bytes.Equal(head, amqpValueSection) && !bytes.HasPrefix(bytes.TrimSpace(edited), []byte("[")) {
			return nil, errors.New("it is an AMQP 1.0 sequence, and must stay a list")
		}
		encoded, err := undo(edited)
		return slices.Concat(head, encoded), err
	}, err
}

// amqpValue walks lists and maps itself, since the library keeps neither the order of keys nor a bound on depth.
func amqpValue(data []byte, b *budget, depth int) (*value, error) {
	if len(data) == 0 {
		return nil, errMalformed
	}
	if data[0] != amqpDescribed {
		v, rest, err := amqpPrimitive(data[0], data[1:], b, depth)
		if err == nil {
			v.raw = data[:len(data)-len(rest)]
		}
		return v, err
	}
	if err := b.spend(depth); err != nil {
		return nil, err
	}
	descriptor, err := amqpValue(data[1:], b, depth+1)
	if err != nil {
		return nil, err
	}
	head := 1 + len(descriptor.raw)
	v, err := amqpValue(data[head:], b, depth+1)
	if err == nil {
		v.raw, v.tagBytes = data[:head+len(v.raw)], head+v.tagBytes
	}
	return v, err
}

func amqpPrimitive(code byte, data []byte, b *budget, depth int) (v *value, rest []byte, err error) {
	if err := b.spend(depth); err != nil {
		return nil, nil, err
	}
	content, rest, err := amqpContent(code, data)
	if err != nil {
		return nil, nil, err
	}
	var decoded amqp10.Message
	switch {
	case code == amqpEmptyList:
		v = &value{kind: listKind}
	case code >= amqpList:
		v, err = amqpItems(code, content, b, depth)
	case code == amqpChar:
		v = foreign(string(rune(binary.BigEndian.Uint32(content))))
	case decoded.UnmarshalBinary(slices.Concat(amqpValueSection, []byte{code}, data[:len(data)-len(rest)])) == nil:
		v = scalar(decoded.Value)
	default: // a decimal
		v = foreign(content)
	}
	return v, rest, err
}

func amqpItems(code byte, content []byte, b *budget, depth int) (*value, error) {
	count, content, err := amqpCount(code, content)
	v, short := &value{kind: listKind}, code&^amqpLongForm
	var elementCode byte
	switch {
	case short == amqpMap && count%2 == 0:
		v.kind = mapKind
	case short == amqpArray && len(content) > 0:
		elementCode, content = content[0], content[1:]
	case short != amqpList:
		return nil, errMalformed
	}
	for ; err == nil && count > 0; count-- {
		var item *value
		var rest []byte
		if short != amqpArray {
			if item, err = amqpValue(content, b, depth+1); err == nil {
				rest = content[len(item.raw):]
			}
		} else if item, rest, err = amqpPrimitive(elementCode, content, b, depth+1); err == nil {
			item.raw = append([]byte{elementCode}, content[:len(content)-len(rest)]...)
		}
		if err == nil {
			content, err = rest, v.add(item)
		}
	}
	if err == nil && len(content) > 0 {
		err = errMalformed
	}
	return v, err
}

type amqpWriter struct{}

func (amqpWriter) scalar(native any, was *value) ([]byte, error) {
	var code byte
	if was.raw != nil {
		code = was.raw[was.tagBytes]
	}
	switch v := native.(type) {
	case nil:
		native = amqp10.Null{}
	case int64:
		native = amqpInteger(v, code)
	case string:
		if code&^amqpLongForm == amqpSymbol {
			native = amqp10.Symbol(v)
		}
	}
	encoded, err := (&amqp10.Message{Value: native}).MarshalBinary()
	return bytes.TrimPrefix(encoded, amqpValueSection), err
}

// amqpInteger keeps the width and sign of the integer that had the code, since a typed consumer casts to them.
func amqpInteger(n int64, code byte) any {
	is := func(codes ...byte) bool { return slices.Contains(codes, code) }
	switch {
	case is(0x50) && n >= 0 && n <= math.MaxUint8:
		return uint8(n)
	case is(0x60) && n >= 0 && n <= math.MaxUint16:
		return uint16(n)
	case is(0x70, 0x52, 0x43) && n >= 0 && n <= math.MaxUint32:
		return uint32(n)
	case is(0x80, 0x53, 0x44) && n >= 0:
		return uint64(n)
	case is(0x51) && int64(int8(n)) == n:
		return int8(n)
	case is(0x61) && int64(int16(n)) == n:
		return int16(n)
	case is(0x71, 0x54) && int64(int32(n)) == n:
		return int32(n)
	}
	return n
}

func (amqpWriter) container(k kind, count int, items []byte, was *value) ([]byte, error) {
	if was.raw != nil && was.raw[was.tagBytes] >= amqpArray {
		return nil, errors.New("the edit changes an AMQP 1.0 array, whose elements share one type")
	}
	head := []byte{amqpList | amqpLongForm}
	if k == mapKind {
		head[0] = amqpMap | amqpLongForm
	}
	head = binary.BigEndian.AppendUint32(head, uint32(4+len(items)))
	return append(binary.BigEndian.AppendUint32(head, uint32(count)), items...), nil
}
