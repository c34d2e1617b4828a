package postgres

import (
	"bytes"
	"strings"
)

// Text makes any bytes fit a text column, which refuses NUL and broken UTF-8.
func Text(s string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(s, "\uFFFD"), "\x00", "\uFFFD")
}

// JSON makes the output of json.Marshal fit a jsonb column, which refuses \u0000.
func JSON(encoded []byte) []byte {
	nul := []byte(`\u0000`)
	if !bytes.Contains(encoded, nul) {
		return encoded
	}
	clean := bytes.Clone(encoded)
	for i := 0; i < len(clean); i++ {
		if clean[i] != '\\' {
			continue
		}
		if bytes.HasPrefix(clean[i:], nul) {
			copy(clean[i:], `\ufffd`)
		}
		i++ // what a backslash escapes starts no escape itself
	}
	return clean
}
