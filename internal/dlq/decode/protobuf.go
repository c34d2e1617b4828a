package decode

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// protoCodec reads and writes one type of message in protobuf's own JSON form, with the names of the .proto file.
type protoCodec struct {
	message protoreflect.MessageDescriptor
	types   *dynamicpb.Types
}

var errUnknownFields = errors.New("the edit would lose fields that the schema does not know; bring DLQCTL_PROTO up to date")

func (c protoCodec) read(data []byte, limit int) ([]byte, func([]byte) ([]byte, error), error) {
	// The library has no bound on the number of values, and an empty message of two bytes takes hundreds.
	if _, err := wireMessage(data, new(budget), 0); err != nil {
		return nil, nil, err
	}
	whole, content, err := c.toJSON(data)
	if err != nil {
		return nil, nil, err
	}
	if len(whole.GetUnknown()) == len(data) { // it is of some other type
		return nil, nil, errMalformed
	}
	content, err = within(content, limit)
	return content, func(edited []byte) ([]byte, error) { return c.write(data, edited) }, err
}

func (c protoCodec) toJSON(data []byte) (*dynamicpb.Message, []byte, error) {
	whole := dynamicpb.NewMessage(c.message)
	if err := (proto.UnmarshalOptions{AllowPartial: true, Resolver: c.types, RecursionLimit: maxDepth}).Unmarshal(data, whole); err != nil {
		return nil, nil, err
	}
	spaced, err := protojson.MarshalOptions{AllowPartial: true, Resolver: c.types, UseProtoNames: true, EmitDefaultValues: true}.Marshal(whole)
	if err != nil {
		return nil, nil, err
	}
	var compact bytes.Buffer // the library varies its spacing on purpose
	err = json.Compact(&compact, spaced)
	return whole, compact.Bytes(), err
}

func (c protoCodec) fromJSON(content []byte) (*dynamicpb.Message, error) {
	message := dynamicpb.NewMessage(c.message)
	return message, protojson.UnmarshalOptions{AllowPartial: true, Resolver: c.types, RecursionLimit: maxDepth}.Unmarshal(content, message)
}

// versions returns a message whole, and as it is after a trip through JSON.
func (c protoCodec) versions(data []byte) (whole, seen *dynamicpb.Message, err error) {
	whole, content, err := c.toJSON(data)
	if err == nil {
		seen, err = c.fromJSON(content)
	}
	return whole, seen, err
}

func (c protoCodec) write(data, edited []byte) ([]byte, error) {
	whole, seen, err := c.versions(data)
	if err != nil {
		return nil, errors.New("its protobuf cannot be written from JSON")
	}
	wanted, err := c.fromJSON(edited)
	if err == nil && proto.CheckInitialized(seen) == nil {
		err = proto.CheckInitialized(wanted)
	}
	if err != nil {
		return nil, fmt.Errorf("the edit does not fit %s: %s", c.message.FullName(), safetext.Cut(redact.Text(err.Error()), 200))
	}
	written, err := protoEdit{whole, seen, wanted}.splice(data)
	if err != nil {
		return nil, err
	}
	if _, got, err := c.versions(written); err != nil || !proto.Equal(got, wanted) {
		return nil, errors.New("its protobuf would not read as the edit says")
	}
	return written, nil
}

// protoEdit is a message as it is, as the editor saw it, and as the editor left it.
type protoEdit struct{ whole, seen, wanted protoreflect.Message }

// splice keeps the bytes of each field that is unchanged, or unknown to the schema.
func (e protoEdit) splice(data []byte) (out []byte, err error) {
	fields, err := wireFields(data)
	if err != nil {
		return nil, err
	}
	var numbers []protowire.Number
	written := map[protowire.Number][]wireField{}
	for _, f := range fields {
		numbers, written[f.number] = append(numbers, f.number), append(written[f.number], f)
	}
	known := e.wanted.Descriptor().Fields()
	for i := range known.Len() {
		if number := known.Get(i).Number(); written[number] == nil {
			numbers = append(numbers, number)
		}
	}
	changed := map[protowire.Number]bool{}
	for i, number := range numbers {
		field := known.ByNumber(number)
		isChanged, decided := changed[number]
		if !decided {
			isChanged = field != nil && !sameField(e.seen, e.wanted, field)
			changed[number] = isChanged
		}
		if !isChanged && i < len(fields) {
			out = append(out, fields[i].raw...)
		} else if isChanged && !decided {
			encoded, err := e.field(field, written[number])
			if err != nil {
				return nil, err
			}
			out = append(out, encoded...)
		}
	}
	return out, nil
}

func sameField(a, b protoreflect.Message, field protoreflect.FieldDescriptor) bool {
	return a.Has(field) == b.Has(field) && a.Get(field).Equal(b.Get(field))
}

func (e protoEdit) field(field protoreflect.FieldDescriptor, was []wireField) ([]byte, error) {
	isMessage := field.Kind() == protoreflect.MessageKind && !field.IsMap()
	switch {
	case !e.wanted.Has(field):
		return nil, nil
	case isMessage && field.IsList() && len(was) == e.whole.Get(field).List().Len():
		return e.list(field, was)
	case isMessage && !field.IsList() && len(was) == 1 && e.whole.Has(field):
		inner, err := protoEdit{e.whole.Get(field).Message(), e.seen.Get(field).Message(), e.wanted.Get(field).Message()}.splice(was[0].content)
		return appendMessage(nil, field, inner), err
	case !sameField(e.whole, e.seen, field):
		return nil, errUnknownFields
	}
	alone := e.wanted.New()
	alone.Set(field, e.wanted.Get(field))
	return marshal(alone)
}

func (e protoEdit) list(field protoreflect.FieldDescriptor, was []wireField) (out []byte, err error) {
	whole, seen, wanted := e.whole.Get(field).List(), e.seen.Get(field).List(), e.wanted.Get(field).List()
	before, after := marshalEach(seen), marshalEach(wanted)
	sources := pairUp(before, after)
	lossy := false
	for j := range before {
		lossy = lossy || !whole.Get(j).Equal(seen.Get(j))
	}
	for i, j := range sources {
		// Where elements come and go, nothing tells which one a changed element was.
		if lossy && (j < 0 || before[j] != after[i]) && (len(after) < len(before) || slices.Contains(sources[:len(before)], -1)) {
			return nil, errUnknownFields
		}
		inner := []byte(after[i])
		if j >= 0 {
			if inner, err = (protoEdit{whole.Get(j).Message(), seen.Get(j).Message(), wanted.Get(i).Message()}).splice(was[j].content); err != nil {
				return nil, err
			}
		}
		out = appendMessage(out, field, inner)
	}
	return out, nil
}

func appendMessage(out []byte, field protoreflect.FieldDescriptor, inner []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(out, field.Number(), protowire.BytesType), inner)
}

func marshal(message protoreflect.Message) ([]byte, error) {
	return proto.MarshalOptions{AllowPartial: true, Deterministic: true}.Marshal(message.Interface())
}

func marshalEach(list protoreflect.List) []string {
	each := make([]string, list.Len())
	for i := range each {
		encoded, _ := marshal(list.Get(i).Message()) // it came from JSON, so its text is valid
		each[i] = string(encoded)
	}
	return each
}
