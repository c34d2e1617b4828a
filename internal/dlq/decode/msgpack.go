package decode

import (
	"time"

	"github.com/tinylib/msgp/msgp"
)

func likelyMessagePack(data []byte) bool {
	t := msgp.NextType(data)
	return len(data) > 2 && (t == msgp.MapType || t == msgp.ArrayType)
}

func readMessagePack(data []byte, limit int) ([]byte, func([]byte) ([]byte, error), error) {
	root, err := messagePackValue(data, new(budget), 0)
	if err != nil {
		return nil, nil, err
	}
	if len(root.raw) < len(data) {
		return nil, nil, errMalformed
	}
	return asJSON(root, messagePackWriter{}, limit)
}

func messagePackValue(data []byte, b *budget, depth int) (v *value, err error) {
	if err := b.spend(depth); err != nil {
		return nil, err
	}
	var rest []byte
	var count uint32
	items := 0
	switch msgp.NextType(data) {
	case msgp.MapType:
		count, rest, err = msgp.ReadMapHeaderBytes(data)
		v, items = &value{kind: mapKind}, 2*int(count)
	case msgp.ArrayType:
		count, rest, err = msgp.ReadArrayHeaderBytes(data)
		v, items = &value{kind: listKind}, int(count)
	case msgp.NilType, msgp.BoolType, msgp.IntType, msgp.UintType, msgp.Float32Type, msgp.Float64Type, msgp.StrType, msgp.BinType:
		var decoded any
		decoded, rest, err = msgp.ReadIntfBytes(data)
		v = scalar(decoded)
	default:
		if rest, err = msgp.Skip(data); err == nil {
			v = messagePackExtension(data[:len(data)-len(rest)])
		}
	}
	for ; err == nil && items > 0; items-- {
		var item *value
		if item, err = messagePackValue(rest, b, depth+1); err == nil {
			rest, err = rest[len(item.raw):], v.add(item)
		}
	}
	if err != nil {
		return nil, err
	}
	v.raw = data[:len(data)-len(rest)]
	return v, nil
}

// messagePackExtension knows the standard's one extension, the timestamp. The others mean what an application says.
func messagePackExtension(raw []byte) *value {
	const ext8, ext32, timestamp = 0xc7, 0xc9, 0xff
	typeAt := 1
	if raw[0] >= ext8 && raw[0] <= ext32 {
		typeAt += 1 << (raw[0] - ext8)
	}
	if at, _, err := msgp.ReadTimeBytes(raw); err == nil && raw[typeAt] == timestamp {
		return scalar(at)
	}
	return foreign(raw[typeAt+1:])
}

type messagePackWriter struct{}

func (messagePackWriter) scalar(native any, _ *value) ([]byte, error) {
	switch v := native.(type) {
	case time.Time:
		return msgp.AppendTimeExt(nil, v), nil
	case int64:
		if v >= 0 { // as other libraries do, since some read no signed type into an unsigned field
			return msgp.AppendUint64(nil, uint64(v)), nil
		}
	}
	return msgp.AppendIntf(nil, native)
}

func (messagePackWriter) container(k kind, count int, items []byte, _ *value) ([]byte, error) {
	if k == mapKind {
		return append(msgp.AppendMapHeader(nil, uint32(count/2)), items...), nil
	}
	return append(msgp.AppendArrayHeader(nil, uint32(count)), items...), nil
}
