package decode

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/dlqctl/dlqctl/internal/text/output"
)

// kind is a type of value. The first six are JSON's own.
type kind uint8

const (
	nullKind kind = iota
	boolKind
	numberKind // an integer, or any number of an edit
	stringKind
	listKind
	mapKind
	floatKind
	textBytesKind // bytes, shown as the text that they are
	bytesKind     // bytes, shown in base64
	timeKind
	foreignKind // of a type that can be shown but not written
)

// value is a part of a MessagePack, CBOR, AMQP or protobuf body, or of the JSON that is to replace it.
type value struct {
	kind kind
	// text is a scalar as JSON has it, without quotes.
	text   string
	quoted bool
	items  []*value // of a map: key, value, key, value
	// raw is how it was encoded, and the first tagBytes of that say what it means to its consumer.
	raw      []byte
	tagBytes int
	// from and to are its place in the JSON of the whole.
	from, to int
}

var errMalformed = errors.New("malformed")

// budget counts a body's values against the bounds.
type budget struct{ values int }

func (b *budget) spend(depth int) error {
	if b.values++; b.values > maxValues {
		return boundError("has more than " + output.Number(maxValues) + " values")
	}
	if depth > maxDepth {
		return boundError(fmt.Sprintf("is nested deeper than %d levels", maxDepth))
	}
	return nil
}

// scalar takes what the libraries decode to.
func scalar(decoded any) *value {
	switch v := decoded.(type) {
	case nil:
		return &value{kind: nullKind, text: "null"}
	case bool:
		return &value{kind: boolKind, text: strconv.FormatBool(v)}
	case int8, int16, int32, int64, uint8, uint16, uint32, uint64:
		return &value{kind: numberKind, text: fmt.Sprint(v)}
	case float32:
		return float(float64(v), 32)
	case float64:
		return float(v, 64)
	case string:
		return &value{kind: stringKind, text: v, quoted: true}
	case []byte:
		if isClean(v) {
			return &value{kind: textBytesKind, text: string(v), quoted: true}
		}
		return &value{kind: bytesKind, text: base64.StdEncoding.EncodeToString(v), quoted: true}
	case time.Time:
		return &value{kind: timeKind, text: v.UTC().Format(time.RFC3339Nano), quoted: true}
	default:
		return &value{kind: foreignKind, text: fmt.Sprint(v), quoted: true}
	}
}

func foreign(decoded any) *value {
	v := scalar(decoded)
	v.kind = foreignKind
	return v
}

// float keeps a point in a whole number, so that a copy of it is a float too.
func float(f float64, bits int) *value {
	style := byte('f')
	if size := math.Abs(f); size != 0 && (size < 1e-6 || size >= 1e21) {
		style = 'e'
	}
	v := &value{kind: floatKind, text: strconv.FormatFloat(f, style, -1, bits), quoted: math.IsNaN(f) || math.IsInf(f, 0)}
	if !v.quoted && !strings.ContainsAny(v.text, ".e") {
		v.text += ".0"
	}
	return v
}

func (v *value) isContainer() bool { return v.kind == listKind || v.kind == mapKind }

func (v *value) appendJSON(out []byte) []byte {
	v.from = len(out)
	switch {
	case v.kind == listKind:
		out = append(out, '[')
		for i, item := range v.items {
			if i > 0 {
				out = append(out, ',')
			}
			out = item.appendJSON(out)
		}
		out = append(out, ']')
	case v.kind == mapKind:
		out = append(out, '{')
		for i := 0; i < len(v.items); i += 2 {
			if i > 0 {
				out = append(out, ',')
			}
			out = v.items[i+1].appendJSON(append(appendQuoted(out, v.items[i].text), ':'))
		}
		out = append(out, '}')
	case v.quoted:
		out = appendQuoted(out, v.text)
	default:
		out = append(out, v.text...)
	}
	v.to = len(out)
	return out
}

func appendQuoted(out []byte, text string) []byte {
	out, _ = jsontext.AppendQuote(out, text) // it replaces what is not UTF-8, and says so
	return out
}

// add refuses a key that JSON could not show.
func (v *value) add(item *value) error {
	if v.kind == mapKind && len(v.items)%2 == 0 && item.isContainer() {
		return boundError("has a list or a map as a key")
	}
	v.items = append(v.items, item)
	return nil
}

func (v *value) json(limit int) ([]byte, error) { return within(v.appendJSON(nil), limit) }

func within(content []byte, limit int) ([]byte, error) {
	if len(content) > limit {
		return nil, boundError("is more than " + output.Bytes(limit) + " as JSON")
	}
	return content, nil
}

// parseEdit reads JSON with its keys in order and its numbers as written.
func parseEdit(content []byte) (*value, error) {
	if !IsJSON(content) {
		return nil, errors.New("the edit is not JSON")
	}
	v, err := parseValue(jsontext.NewDecoder(bytes.NewReader(content)), new(budget), 0)
	var bound boundError
	if errors.As(err, &bound) {
		return nil, fmt.Errorf("the edit %w", bound)
	} else if err != nil {
		return nil, errors.New("the edit has a key twice in one object, or text that is not Unicode")
	}
	return v, nil
}

func parseValue(decoder *jsontext.Decoder, b *budget, depth int) (*value, error) {
	token, err := decoder.ReadToken()
	if err != nil {
		return nil, err
	}
	if err := b.spend(depth); err != nil {
		return nil, err
	}
	v := &value{kind: listKind}
	switch token.Kind() {
	case 'n':
		return scalar(nil), nil
	case 't', 'f':
		return scalar(token.Bool()), nil
	case '"':
		return scalar(token.String()), nil
	case '0':
		return &value{kind: numberKind, text: token.String()}, nil
	case '{':
		v.kind = mapKind
	}
	for next := decoder.PeekKind(); next != '}' && next != ']'; next = decoder.PeekKind() {
		item, err := parseValue(decoder, b, depth+1)
		if err != nil {
			return nil, err
		}
		v.items = append(v.items, item)
	}
	_, err = decoder.ReadToken()
	return v, err
}
