package triage

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/itchyny/gojq"
)

// jsonBody is a body's value together with how it was written, so that a changed value can be written the same way.
// Consumers depend on more than the value: some need their type's key first, and others read only ASCII.
type jsonBody struct {
	root        *jsonNode
	lead, trail []byte
	// objects and escaped find what a program has moved to another place. jq passes on an unchanged object as the same map.
	objects map[uintptr]*jsonNode
	escaped map[string][]byte
}

// jsonNode is a value of a body.
type jsonNode struct {
	value   any
	text    []byte
	members []jsonMember
	closing []byte // the white space before } or ]
}

// jsonMember is a field or an element.
type jsonMember struct {
	*jsonNode
	name string
	// The comma lies between gap and indent. Label is the name with its colon.
	gap, indent, label []byte
}

// parseJSONBody refuses what would reach a program as something else than the consumer reads.
func parseJSONBody(body []byte) (*jsonBody, error) {
	if err := checkPlainJSON(body); err != nil {
		return nil, fmt.Errorf("its body %w; leave it out of the selection, or use `dlqctl edit`", err)
	}
	b := &jsonBody{objects: map[uintptr]*jsonNode{}, escaped: map[string][]byte{}}
	root, err := b.parse(jsontext.NewDecoder(bytes.NewReader(body)), body)
	if err != nil {
		return nil, err
	}
	end := len(bytes.TrimRight(body, jsonSpace))
	b.root, b.lead, b.trail = root, body[:end-len(root.text)], body[end:]
	return b, nil
}

const jsonSpace = " \t\r\n"

func checkPlainJSON(content []byte) error {
	switch {
	case jsontext.Value(content).IsValid():
		return nil
	case !json.Valid(content):
		return errors.New("is not JSON")
	case !utf8.Valid(content):
		return errors.New("is not UTF-8, and jq would replace the bytes that it cannot read")
	case jsontext.Value(content).IsValid(jsontext.AllowDuplicateNames(true)):
		return errors.New("has the same key twice in one object, and jq would drop one")
	default:
		return errors.New(`has a \u escape that is half of a surrogate pair, which jq would replace`)
	}
}

// upcoming splits the text at the decoder's place into the separators and what follows them.
func upcoming(decoder *jsontext.Decoder, content []byte) (separators []byte, start int) {
	rest := content[decoder.InputOffset():]
	after := bytes.TrimLeft(rest, jsonSpace+",:")
	return rest[:len(rest)-len(after)], len(content) - len(after)
}

func (b *jsonBody) parse(decoder *jsontext.Decoder, content []byte) (*jsonNode, error) {
	_, start := upcoming(decoder, content)
	token, err := decoder.ReadToken()
	if err != nil {
		return nil, err
	}
	node := &jsonNode{}
	switch kind := token.Kind(); kind {
	case '{', '[':
		err = b.parseMembers(node, kind == '{', decoder, content)
	case '"':
		node.value = token.String()
	case '0':
		node.value = json.Number(token.String()) // amounts and ids must not pass through a float
	case 't', 'f':
		node.value = token.Bool()
	}
	node.text = content[start:decoder.InputOffset()]
	if s, isString := node.value.(string); isString && bytes.IndexByte(node.text, '\\') >= 0 {
		b.escaped[s] = node.text
	}
	return node, err
}

func (b *jsonBody) parseMembers(node *jsonNode, isObject bool, decoder *jsontext.Decoder, content []byte) error {
	fields, elements := map[string]any{}, []any{}
	for {
		separators, start := upcoming(decoder, content)
		if content[start] == '}' || content[start] == ']' {
			node.closing = separators
			break
		}
		member := jsonMember{indent: separators}
		if gap, indent, found := bytes.Cut(separators, []byte(",")); found {
			member.gap, member.indent = gap, indent
		}
		if isObject {
			name, err := decoder.ReadToken()
			if err != nil {
				return err
			}
			_, valueStart := upcoming(decoder, content)
			member.name, member.label = name.String(), content[start:valueStart]
		}
		var err error
		if member.jsonNode, err = b.parse(decoder, content); err != nil {
			return err
		}
		if node.members = append(node.members, member); isObject {
			fields[member.name] = member.value
		} else {
			elements = append(elements, member.value)
		}
	}
	if node.value = elements; isObject {
		node.value, b.objects[reflect.ValueOf(fields).Pointer()] = fields, node
	}
	_, err := decoder.ReadToken()
	return err
}

// with writes the body with another value. What is the same keeps its bytes, and new keys come last.
func (b *jsonBody) with(value any) ([]byte, error) {
	out, err := b.appendValue(slices.Clone(b.lead), value, b.root)
	return append(out, b.trail...), err
}

// appendValue takes the spelling from the node that was in the value's place, which may be nil.
func (b *jsonBody) appendValue(out []byte, value any, was *jsonNode) ([]byte, error) {
	if was == nil {
		was = &jsonNode{}
	}
	switch v := value.(type) {
	case map[string]any:
		if moved := b.objects[reflect.ValueOf(v).Pointer()]; moved != nil {
			was = moved
		} else if _, wasObject := was.value.(map[string]any); !wasObject {
			was = &jsonNode{}
		}
		return b.appendObject(out, v, was)
	case []any:
		if _, wasArray := was.value.([]any); !wasArray {
			was = &jsonNode{}
		}
		members := make([]jsonMember, len(v))
		copy(members, was.members)
		return b.appendMembers(out, "[]", members, func(i int) any { return v[i] }, was)
	case string:
		if was.value == value {
			return append(out, was.text...), nil
		} else if text, moved := b.escaped[v]; moved {
			return append(out, text...), nil
		} else if !utf8.ValidString(v) {
			return nil, errors.New("the jq program gives a string that is not UTF-8, which JSON cannot hold")
		}
	case json.Number:
		return append(out, v...), nil
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return nil, errors.New("the jq program gives nan or an infinite number, which JSON cannot hold")
		}
	}
	text, err := gojq.Marshal(value)
	return append(out, text...), err
}

func (b *jsonBody) appendObject(out []byte, fields map[string]any, was *jsonNode) ([]byte, error) {
	var members []jsonMember
	added := maps.Clone(fields)
	for _, member := range was.members {
		if _, kept := fields[member.name]; kept {
			members = append(members, member)
			delete(added, member.name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(added)) {
		label, err := b.appendValue(nil, name, nil)
		if err != nil {
			return nil, err
		}
		members = append(members, jsonMember{name: name, label: append(label, ':')})
	}
	return b.appendMembers(out, "{}", members, func(i int) any { return fields[members[i].name] }, was)
}

func (b *jsonBody) appendMembers(out []byte, brackets string, members []jsonMember, valueOf func(int) any, was *jsonNode) (_ []byte, err error) {
	out = append(out, brackets[0])
	for i, member := range members {
		if i > 0 {
			out = append(append(out, member.gap...), ',')
		}
		if len(was.members) > 0 { // the spacing belongs to the place
			out = append(out, was.members[min(i, len(was.members)-1)].indent...)
		}
		if out, err = b.appendValue(append(out, member.label...), valueOf(i), member.jsonNode); err != nil {
			return nil, err
		}
	}
	return append(append(out, was.closing...), brackets[1]), nil
}
