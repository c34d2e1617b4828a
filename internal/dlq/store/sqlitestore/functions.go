package sqlitestore

import (
	"database/sql/driver"
	"encoding/json"
	"math/big"
	"regexp"
	"strings"
	"sync"

	"modernc.org/sqlite"
)

// registerFunctions gives filters the meaning that they have in PostgreSQL. SQLite's own LIKE folds only ASCII,
// and its JSON turns true into 1 and rounds long numbers. Each function takes two texts, and gives NULL for a NULL.
var registerFunctions = sync.OnceFunc(func() {
	for name, function := range map[string]func(a, b string) driver.Value{
		"has_part":          func(text, folded string) driver.Value { return strings.Contains(fold(text), folded) },
		"has_start":         func(text, folded string) driver.Value { return strings.HasPrefix(fold(text), folded) },
		"fits":              func(text, pattern string) driver.Value { return fits(text, pattern) },
		"compare_numbers":   compareNumbers,
		"header":            header,
		"headers_have_part": headersHavePart,
		"field":             field,
	} {
		sqlite.MustRegisterDeterministicScalarFunction(name, 2, func(_ *sqlite.FunctionContext, args []driver.Value) (driver.Value, error) {
			a, isText := args[0].(string)
			if !isText {
				return nil, nil
			}
			b, _ := args[1].(string)
			return function(a, b), nil
		})
	}
})

func fold(text string) string { return strings.ToLower(text) }

// fits matches a pattern in which * stands for any text.
func fits(text, pattern string) bool {
	parts := strings.Split(pattern, "*")
	text, found := strings.CutPrefix(text, parts[0])
	if len(parts) == 1 {
		return found && text == ""
	}
	for _, part := range parts[1 : len(parts)-1] {
		if found {
			_, text, found = strings.Cut(text, part)
		}
	}
	return found && strings.HasSuffix(text, parts[len(parts)-1])
}

var plainNumber = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^-?[0-9]{1,60}(\.[0-9]{1,60})?$`) })

func compareNumbers(text, number string) driver.Value {
	if !plainNumber().MatchString(text) {
		return nil
	}
	a, _ := new(big.Rat).SetString(text)
	b, _ := new(big.Rat).SetString(number) // the filter has checked it
	return int64(a.Cmp(b))
}

func decodeHeaders(encoded string) (headers map[string]string) {
	_ = json.Unmarshal([]byte(encoded), &headers) // what cannot be read matches nothing
	return headers
}

func header(encoded, name string) driver.Value {
	if value, has := decodeHeaders(encoded)[name]; has {
		return value
	}
	return nil
}

func headersHavePart(encoded, folded string) driver.Value {
	for name, value := range decodeHeaders(encoded) {
		if strings.Contains(fold(name), folded) || strings.Contains(fold(value), folded) {
			return true
		}
	}
	return false
}
