package sqlitestore

import (
	"bytes"
	"cmp"
	"database/sql/driver"
	"encoding/json"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// field returns the value at a path in a JSON document as PostgreSQL's jsonb writes it, and NULL where there is none.
// The path is a JSON array of steps.
func field(document, path string) driver.Value {
	var steps []string
	if json.Unmarshal([]byte(path), &steps) != nil {
		return nil
	}
	value := jsontext.Value(strings.TrimSpace(document))
	for _, step := range steps {
		if value = child(value, step); value == nil {
			return nil
		}
	}
	switch value.Kind() {
	case 'n':
		return nil
	case '"':
		return unquote(value)
	default:
		return string(appendValue(nil, value))
	}
}

// children passes an object's members or an array's elements to visit, which may keep them. Elements have no name.
func children(value jsontext.Value, visit func(name string, child jsontext.Value)) {
	in := jsontext.NewDecoder(bytes.NewBuffer(value), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if _, err := in.ReadToken(); err != nil {
		return
	}
	for kind := in.PeekKind(); kind != '}' && kind != ']' && kind != 0; kind = in.PeekKind() {
		name := ""
		if value.Kind() == '{' {
			token, err := in.ReadToken()
			if err != nil {
				return
			}
			name = token.String()
		}
		child, err := in.ReadValue()
		if err != nil {
			return
		}
		end := int(in.InputOffset())
		visit(name, value[end-len(child):end:end])
	}
}

// child takes the last of members with one name, and counts a negative index from the end.
func child(value jsontext.Value, step string) (found jsontext.Value) {
	switch value.Kind() {
	case '{':
		children(value, func(name string, child jsontext.Value) {
			if name == step {
				found = child
			}
		})
	case '[':
		index, err := strconv.Atoi(strings.TrimLeft(step, " \t\n\v\f\r"))
		var elements []jsontext.Value
		children(value, func(_ string, child jsontext.Value) { elements = append(elements, child) })
		if index < 0 {
			index += len(elements)
		}
		if err == nil && index >= 0 && index < len(elements) {
			found = elements[index]
		}
	}
	return found
}

func unquote(value jsontext.Value) string {
	text, _ := jsontext.AppendUnquote(nil, value) // the document is valid
	return string(text)
}

func appendValue(out []byte, value jsontext.Value) []byte {
	switch value.Kind() {
	case '"':
		out, _ = jsontext.AppendQuote(out, unquote(value))
		return out
	case '0':
		return appendNumber(out, string(value))
	case '[':
		out = append(out, '[')
		start := len(out)
		children(value, func(_ string, child jsontext.Value) { out = appendValue(separate(out, start), child) })
		return append(out, ']')
	case '{':
		members := map[string]jsontext.Value{}
		children(value, func(name string, child jsontext.Value) { members[name] = child })
		out = append(out, '{')
		start := len(out)
		shortestFirst := func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b)) }
		for _, name := range slices.SortedFunc(maps.Keys(members), shortestFirst) {
			out, _ = jsontext.AppendQuote(separate(out, start), name)
			out = appendValue(append(out, ": "...), members[name])
		}
		return append(out, '}')
	default:
		return append(out, value...)
	}
}

func separate(out []byte, start int) []byte {
	if len(out) > start {
		return append(out, ", "...)
	}
	return out
}

// appendNumber writes a number without an exponent, and with as many decimals as it was given.
func appendNumber(out []byte, text string) []byte {
	digits, exponent, _ := strings.Cut(strings.ToLower(text), "e")
	_, decimals, _ := strings.Cut(digits, ".")
	shift, _ := strconv.Atoi(exponent) // a searchable document bounds it
	number, isNumber := new(big.Rat).SetString(text)
	if !isNumber {
		return append(out, text...)
	}
	return append(out, number.FloatString(max(len(decimals)-shift, 0))...)
}
