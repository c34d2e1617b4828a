package invoices

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxDepth = 64
	// PostgreSQL writes every number out in full, so that 1e100000 is a hundred kilobytes, and refuses larger ones.
	maxNumberBytes, maxExponentSum = 1000, 10_000
)

// storableObject decodes a JSON object of unknown shape, if jsonb will take it once it is encoded again.
// Its errors quote nothing.
func storableObject(encoded []byte, maxBytes int) (map[string]any, error) {
	encoded = bytes.TrimPrefix(encoded, []byte("\ufeff"))
	switch {
	case len(encoded) > maxBytes:
		return nil, fmt.Errorf("it is larger than %d KiB", maxBytes>>10)
	case len(encoded) == 0:
		return nil, errors.New("it is empty")
	case encoded[0] == 0:
		return nil, errors.New("it starts as a schema registry's records do; have the producer write plain JSON")
	case !utf8.Valid(encoded):
		return nil, errors.New("it is not UTF-8 text")
	}
	var fields map[string]any
	decoder := json.NewDecoder(bytes.NewReader(encoded))
	decoder.UseNumber()
	if !json.Valid(encoded) || decoder.Decode(&fields) != nil || fields == nil {
		return nil, errors.New("it is not a JSON object")
	}
	return fields, new(sizeCheck).walk(fields, 0)
}

type sizeCheck struct{ exponents int64 }

func (c *sizeCheck) walk(value any, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("it is nested more than %d deep", maxDepth)
	}
	switch value := value.(type) {
	case map[string]any:
		for _, inner := range value {
			if err := c.walk(inner, depth+1); err != nil {
				return err
			}
		}
	case []any:
		for _, inner := range value {
			if err := c.walk(inner, depth+1); err != nil {
				return err
			}
		}
	case json.Number:
		if i := strings.IndexAny(string(value), "eE"); i >= 0 {
			exponent, _ := strconv.ParseInt(string(value[i+1:]), 10, 32) // out of range, it gives the nearest
			c.exponents += max(exponent, -exponent)
		}
		if len(value) > maxNumberBytes || c.exponents > maxExponentSum {
			return errors.New("its numbers are too long to store")
		}
	}
	return nil
}
