package deadletter

import (
	"encoding/json"
	"maps"
	"strconv"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"
)

// lookUp follows a path such as failure.errors.0.message through tables, arrays and JSON text. A name may itself hold dots.
func lookUp(value any, path string) any {
	switch v := value.(type) {
	case amqp.Table:
		if whole, present := v[path]; present {
			return whole
		}
		for name, rest := range splits(path) {
			if found := lookUp(v[name], rest); found != nil {
				return found
			}
		}
	case []any:
		step, rest, deeper := strings.Cut(path, ".")
		if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(v) {
			if deeper {
				return lookUp(v[i], rest)
			}
			return v[i]
		}
	case string, []byte:
		decoder := json.NewDecoder(strings.NewReader(text(v)))
		decoder.UseNumber()
		var document any
		if decoder.Decode(&document) == nil {
			return lookUp(headerFromJSON(document), path)
		}
	}
	return nil
}

// without returns a copy of a table that lacks the field at a path through tables.
func without(fields amqp.Table, path string) (trimmed amqp.Table, found bool) {
	if _, present := fields[path]; present {
		trimmed = maps.Clone(fields)
		delete(trimmed, path)
		return trimmed, true
	}
	for name, rest := range splits(path) {
		if inner, found := without(table(fields[name]), rest); found {
			trimmed = maps.Clone(fields)
			trimmed[name] = inner
			return trimmed, true
		}
	}
	return nil, false
}

// splits yields each way to cut a path at a dot.
func splits(path string) func(yield func(name, rest string) bool) {
	return func(yield func(name, rest string) bool) {
		for i := range len(path) {
			if path[i] == '.' && !yield(path[:i], path[i+1:]) {
				return
			}
		}
	}
}
