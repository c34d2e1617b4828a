package bodyview

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// Within these bounds PostgreSQL takes any JSON, with room to spare.
const (
	maxJSONBytes  = 20 << 20
	maxJSONDepth  = 200
	maxJSONNumber = 400 // digits, and the size of an exponent
)

// A scan unpacks every message, so what each may grow to depends on its size.
const (
	maxPackingRatio   = 100
	minSearchedUnpack = 256 << 10
)

// SearchLimit is what a message's body may grow to when it is decoded for a search.
func SearchLimit(m broker.Message) int {
	return min(maxJSONBytes, max(minSearchedUnpack, maxPackingRatio*len(m.Body)))
}

// Searchable returns a decoded body as a text column can hold it, not masked. JSON inside a string is JSON there.
// When isJSON is true, casting the text to jsonb cannot fail.
func Searchable(content []byte) (text string, isJSON bool) {
	if len(content) > maxJSONBytes || !decode.IsJSON(content) {
		return cleanText(content), false
	}
	if expanded, changed := decode.Expand(content); changed {
		if text, fits := fitJSONB(cleanText(expanded)); fits {
			return text, true
		}
	}
	return fitJSONB(cleanText(content))
}

func cleanText(content []byte) string {
	if utf8.Valid(content) && bytes.IndexByte(content, 0) < 0 {
		return string(content)
	}
	return postgres.Text(string(content))
}

// fitJSONB replaces the escapes that jsonb refuses in valid JSON, and reports whether depth and numbers are within bounds.
func fitJSONB(s string) (text string, fits bool) {
	depth := 0
	for i := 0; i < len(s); {
		end := i + 1
		switch c := s[i]; {
		case c == '"':
			end = tokenEnd(s, i)
		case c == '{' || c == '[':
			if depth++; depth > maxJSONDepth {
				return s, false
			}
		case c == '}' || c == ']':
			depth--
		case c >= '0' && c <= '9':
			if end = tokenEnd(s, i); !numberFits(s[i:end]) {
				return s, false
			}
		}
		i = end
	}
	if strings.Contains(s, `\u`) {
		s = replaceRefusedEscapes(s)
	}
	return s, true
}

func numberFits(number string) bool {
	e := strings.IndexAny(number, "eE")
	if e < 0 || len(number) > maxJSONNumber {
		return len(number) <= maxJSONNumber
	}
	exponent, err := strconv.Atoi(number[e+1:])
	return err == nil && exponent >= -maxJSONNumber && exponent <= maxJSONNumber
}

// replaceRefusedEscapes turns \u0000 and halves of surrogate pairs into \ufffd.
func replaceRefusedEscapes(s string) string {
	const width = len(`\u0000`)
	escaped := func(i int) rune {
		if !strings.HasPrefix(s[i:], `\u`) {
			return -1
		}
		code, _ := strconv.ParseUint(s[i+2:i+width], 16, 16) // the JSON is valid
		return rune(code)
	}
	clean := []byte(s)
	for i := 0; i < len(s); i++ {
		if s[i] != '\\' {
			continue
		}
		switch r := escaped(i); {
		case utf16.IsSurrogate(r) && utf16.DecodeRune(r, escaped(i+width)) != utf8.RuneError:
			i += width
		case r == 0 || utf16.IsSurrogate(r):
			copy(clean[i:], `\ufffd`)
		}
		i++ // what a backslash escapes starts no escape itself
	}
	return string(clean)
}

// SearchableHeaders returns a flat JSON object of each header's name and text, not masked, that jsonb accepts.
func SearchableHeaders(m broker.Message) []byte {
	flat := make(map[string]string, len(m.Headers))
	for name, value := range m.Headers {
		flat[postgres.Text(name)] = postgres.Text(valueText(value, redact.Place{}, true))
	}
	encoded, _ := json.Marshal(flat) // any map of strings can be encoded
	return encoded
}
