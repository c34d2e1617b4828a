package decode

import (
	"errors"
	"math"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"
)

// wireField is one field of a protobuf message as it was written.
type wireField struct {
	number   protowire.Number
	wireType protowire.Type
	raw      []byte // with its tag
	content  []byte // without its tag or length
}

func wireFields(data []byte) (fields []wireField, err error) {
	for b := new(budget); len(data) > 0; {
		if err := b.spend(0); err != nil {
			return nil, err
		}
		number, wireType, tagSize := protowire.ConsumeTag(data)
		if tagSize < 0 || !number.IsValid() {
			return nil, errMalformed
		}
		size := protowire.ConsumeFieldValue(number, wireType, data[tagSize:])
		if size < 0 {
			return nil, errMalformed
		}
		f := wireField{number, wireType, data[:tagSize+size], data[tagSize : tagSize+size]}
		if wireType == protowire.BytesType {
			f.content, _ = protowire.ConsumeBytes(f.content)
		}
		fields, data = append(fields, f), data[len(f.raw):]
	}
	return fields, nil
}

// likelyWire wants what encoders write and random bytes seldom are: small numbers in order, and no groups.
func likelyWire(data []byte) bool {
	fields, err := wireFields(data)
	for i, f := range fields {
		if f.number > 2047 || f.wireType == protowire.StartGroupType || (i > 0 && f.number < fields[i-1].number) {
			return false
		}
	}
	return err == nil && len(fields) > 0
}

// readWire reads protobuf without a schema: a field's name is its number, and one that comes twice is a list.
func readWire(data []byte, limit int) ([]byte, func([]byte) ([]byte, error), error) {
	root, err := wireMessage(data, new(budget), 0)
	if err != nil {
		return nil, nil, err
	}
	content, err := root.json(limit)
	return content, refusal("it is protobuf without a schema, so the types of its fields are guesses; set DLQCTL_PROTO"), err
}

func wireMessage(data []byte, b *budget, depth int) (*value, error) {
	fields, err := wireFields(data)
	if err != nil {
		return nil, err
	}
	message, lists := &value{kind: mapKind}, map[protowire.Number]*value{}
	for _, f := range fields {
		item, err := wireValue(f, b, depth+1)
		if err != nil {
			return nil, err
		}
		if lists[f.number] == nil {
			lists[f.number] = &value{kind: listKind}
			message.items = append(message.items, scalar(strconv.Itoa(int(f.number))), lists[f.number])
		}
		lists[f.number].items = append(lists[f.number].items, item)
	}
	for i := 1; i < len(message.items); i += 2 {
		if list := message.items[i]; len(list.items) == 1 {
			message.items[i] = list.items[0]
		}
	}
	return message, nil
}

func wireValue(f wireField, b *budget, depth int) (*value, error) {
	if err := b.spend(depth); err != nil {
		return nil, err
	}
	// The bits of an integer make a float that nobody would send.
	plausible := func(f float64) bool { return math.Abs(f) > 1e-9 && math.Abs(f) < 1e15 }
	switch f.wireType {
	case protowire.VarintType:
		n, _ := protowire.ConsumeVarint(f.content)
		return scalar(int64(n)), nil
	case protowire.Fixed32Type:
		n, _ := protowire.ConsumeFixed32(f.content)
		if number := math.Float32frombits(n); plausible(float64(number)) {
			return scalar(number), nil
		}
		return scalar(n), nil
	case protowire.Fixed64Type:
		n, _ := protowire.ConsumeFixed64(f.content)
		if number := math.Float64frombits(n); plausible(number) {
			return scalar(number), nil
		}
		return scalar(n), nil
	}
	// A message that starts with its first field starts with a line feed, and may be clean text by chance.
	if f.wireType == protowire.BytesType && len(f.content) > 0 && (f.content[0] == '\n' || !isClean(f.content)) {
		if message, err := wireMessage(f.content, b, depth); !errors.Is(err, errMalformed) {
			return message, err
		}
	}
	return scalar(f.content), nil
}
