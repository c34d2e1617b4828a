package exportfile

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

const (
	rawStringTag  = "string_base64"
	rawNamePrefix = "base64:"
	nanPrefix     = "NaN:"
	// The AMQP library drops the connection over a message that is nested deeper.
	maxDepth = 32

	errHeader = formatError(`a header is not a string, a boolean, a number, a list or one {"type": value} that fits its type; see docs/export-format.md`)
)

var errTooDeep = formatError(fmt.Sprintf("a header is nested more than %d levels deep; flatten or remove it", maxDepth))

var toBase64, fromBase64 = base64.StdEncoding.EncodeToString, base64.StdEncoding.DecodeString

// text is a string that need not be UTF-8.
type text string

func (t text) MarshalJSON() ([]byte, error) { return marshal(encodeValue(string(t))) }

func (t *text) UnmarshalJSON(data []byte) error {
	value, err := decodeValue(parseJSON(data), 0)
	s, isString := value.(string)
	if err != nil || (!isString && value != nil) {
		return formatError("a name, an id or a property that must be a string is not one; put it in quotes")
	}
	*t = text(s)
	return nil
}

type headers amqp.Table

func (h headers) MarshalJSON() ([]byte, error) { return marshal(encodeTable(amqp.Table(h))) }

func (h *headers) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	table, err := decodeTable(parseJSON(data), 0)
	*h = headers(table)
	return err
}

// parseJSON reads what the decoder has already found valid.
func parseJSON(data []byte) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	_ = decoder.Decode(&value)
	return value
}

func encodeTable(table amqp.Table) map[string]any {
	object := make(map[string]any, len(table))
	for name, value := range table {
		if !utf8.ValidString(name) || strings.HasPrefix(name, rawNamePrefix) {
			name = rawNamePrefix + toBase64([]byte(name))
		}
		object[name] = encodeValue(value)
	}
	return object
}

// encodeValue writes as strings the numbers that jq would round.
func encodeValue(value any) any {
	tag, content := broker.TypeName(value), value
	switch v := value.(type) {
	case nil, bool:
		return v
	case string:
		if utf8.ValidString(v) {
			return v
		}
		tag, content = rawStringTag, toBase64([]byte(v))
	case []any:
		list := make([]any, len(v))
		for i, element := range v {
			list[i] = encodeValue(element)
		}
		return list
	case amqp.Table:
		content = encodeTable(v)
	case []byte:
		content = toBase64(v)
	case int:
		content = int32(v)
	case int64:
		content = strconv.FormatInt(v, 10)
	case float32:
		content = formatFloat(float64(v), 32, uint64(math.Float32bits(v)))
	case float64:
		content = formatFloat(v, 64, math.Float64bits(v))
	case amqp.Decimal:
		content = fmt.Sprintf("%de-%d", v.Value, v.Scale)
	case time.Time:
		content = formatTime(v)
	}
	return map[string]any{tag: content}
}

func formatFloat(f float64, size int, bits uint64) string {
	if math.IsNaN(f) {
		return nanPrefix + strconv.FormatUint(bits, 16)
	}
	return strconv.FormatFloat(f, 'g', -1, size)
}

// formatTime falls back on seconds for what RFC 3339 cannot hold, as when a producer sends milliseconds.
func formatTime(t time.Time) string {
	const year10000 = 253402300800
	if seconds := t.Unix(); seconds < 0 || seconds >= year10000 {
		return strconv.FormatInt(seconds, 10)
	}
	return t.UTC().Format(time.RFC3339)
}

func parseTime(s string) (time.Time, error) {
	if seconds, err := strconv.ParseInt(s, 10, 64); err == nil {
		return time.Unix(seconds, 0), nil
	}
	t, err := time.Parse(time.RFC3339, s)
	return time.Unix(t.Unix(), 0), err
}

func decodeTable(value any, depth int) (amqp.Table, error) {
	object, isObject := value.(map[string]any)
	if !isObject {
		return nil, errHeader
	}
	table := make(amqp.Table, len(object))
	for name, field := range object {
		if encoded, isRaw := strings.CutPrefix(name, rawNamePrefix); isRaw {
			raw, err := fromBase64(encoded)
			if err != nil {
				return nil, formatError("a header's name starts with base64: and is not base64; correct it, or export the file again")
			}
			name = string(raw)
		}
		var err error
		if table[name], err = decodeValue(field, depth); err != nil {
			return nil, err
		}
	}
	return table, nil
}

func decodeValue(value any, depth int) (_ any, err error) {
	object, isObject := value.(map[string]any)
	list, isList := value.([]any)
	switch number, isNumber := value.(json.Number); {
	case depth >= maxDepth && (isList || object["table"] != nil):
		return nil, errTooDeep
	case isList:
		for i := range list {
			if list[i], err = decodeValue(list[i], depth+1); err != nil {
				return nil, err
			}
		}
		return list, nil
	case isNumber && strings.ContainsAny(string(number), ".eE"):
		return decodeScalar("float64", string(number))
	case isNumber:
		return decodeScalar("int64", string(number))
	case !isObject:
		return value, nil
	}
	for tag, content := range object {
		switch content.(type) {
		case map[string]any:
			if len(object) == 1 && tag == "table" {
				return decodeTable(content, depth+1)
			}
		case string, json.Number:
			if len(object) == 1 {
				return decodeScalar(tag, fmt.Sprint(content))
			}
		}
	}
	return nil, errHeader
}

func decodeScalar(tag, content string) (any, error) {
	if parse, known := scalars[tag]; known {
		if value, err := parse(content); err == nil {
			return value, nil
		}
	}
	return nil, errHeader
}

var scalars = map[string]func(string) (any, error){
	"int8": parseInteger[int8], "int16": parseInteger[int16], "int32": parseInteger[int32], "int64": parseInteger[int64],
	"uint8": parseInteger[uint8], "uint16": parseInteger[uint16], "uint32": parseInteger[uint32],
	"timestamp": func(s string) (any, error) { return parseTime(s) },
	"bytes":     func(s string) (any, error) { return fromBase64(s) },
	rawStringTag: func(s string) (any, error) {
		raw, err := fromBase64(s)
		return string(raw), err
	},
	"float32": func(s string) (any, error) {
		if hex, isNaN := strings.CutPrefix(s, nanPrefix); isNaN {
			bits, err := strconv.ParseUint(hex, 16, 32)
			return math.Float32frombits(uint32(bits)), err
		}
		f, err := strconv.ParseFloat(s, 32)
		return float32(f), err
	},
	"float64": func(s string) (any, error) {
		if hex, isNaN := strings.CutPrefix(s, nanPrefix); isNaN {
			bits, err := strconv.ParseUint(hex, 16, 64)
			return math.Float64frombits(bits), err
		}
		return strconv.ParseFloat(s, 64)
	},
	"decimal": func(s string) (any, error) {
		var d amqp.Decimal
		_, err := fmt.Sscanf(s+"\n", "%de-%d\n", &d.Value, &d.Scale)
		return d, err
	},
}

func parseInteger[T int8 | int16 | int32 | int64 | uint8 | uint16 | uint32](s string) (any, error) {
	n, err := strconv.ParseInt(s, 10, 64)
	if int64(T(n)) != n {
		return nil, strconv.ErrRange
	}
	return T(n), err
}
