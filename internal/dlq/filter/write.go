package filter

import (
	"strings"
	"unicode"
)

// Field writes a key and its path as a filter names them, such as body.ship.carrier.
func Field(key string, path ...string) string {
	special := `.:=<>[]!`
	for _, step := range path {
		if key == "header" && !strings.HasPrefix(step, ".") && !strings.HasSuffix(step, ".") {
			special = special[1:] // a header's name is one step, dots and all
		}
		key += "." + quoteIf(step, special)
	}
	return key
}

// Quote writes a value so that a filter reads it whole.
func Quote(value string) string { return quoteIf(value, "=<>") }

var escaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func quoteIf(text, special string) string {
	if text != "" && !strings.ContainsAny(text, special+`"'“‘`) && !strings.ContainsFunc(text, unicode.IsSpace) {
		return text
	}
	return `"` + escaper.Replace(text) + `"`
}
