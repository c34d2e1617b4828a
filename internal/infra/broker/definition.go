package broker

import (
	"encoding/json"
	"math"
)

// Definition is a table of arguments or of policy keys.
type Definition map[string]any

// UnmarshalJSON also accepts an empty array, which is how some versions write an empty table.
func (d *Definition) UnmarshalJSON(data []byte) error {
	if string(data) == "[]" {
		*d = Definition{}
		return nil
	}
	return json.Unmarshal(data, (*map[string]any)(d))
}

func firstText(values []any) (string, bool) {
	for _, value := range values {
		if text, ok := value.(string); ok {
			return text, true
		}
	}
	return "", false
}

// Integer reads a number of any AMQP or JSON type.
func Integer(value any) (int64, bool) {
	switch v := value.(type) {
	case int:
		return int64(v), true
	case int8:
		return int64(v), true
	case uint8:
		return int64(v), true
	case int16:
		return int64(v), true
	case uint16:
		return int64(v), true
	case int32:
		return int64(v), true
	case uint32:
		return int64(v), true
	case int64:
		return v, true
	case float32:
		return Integer(float64(v))
	case float64:
		if v >= math.MaxInt64 { // JSON rounds the largest int64 up, and converting that would make it negative
			return math.MaxInt64, true
		}
		return int64(v), true
	default:
		return 0, false
	}
}
