package decode

import (
	"bytes"

	"github.com/go-json-experiment/json/jsontext"
)

const maxEmbedding = 4

// IsJSON allows what PostgreSQL and most readers do: a key twice, and stray bytes in a string.
func IsJSON(content []byte) bool {
	return jsontext.Value(content).IsValid(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
}

// isDocument reports whether content is a JSON object or array, which nothing else is by chance.
func isDocument(content []byte) bool {
	content = bytes.TrimLeft(content, " \t\r\n")
	return len(content) > 0 && (content[0] == '{' || content[0] == '[') && IsJSON(content)
}

// Expand replaces each string of valid JSON that holds an object or an array with what it holds. It is for reading only.
func Expand(document []byte) (expanded []byte, changed bool) { return expand(document, maxEmbedding) }

func expand(document []byte, levels int) (expanded []byte, changed bool) {
	if levels == 0 || (!mayEmbed(document, '{') && !mayEmbed(document, '[')) {
		return document, false
	}
	copied := 0
	for i := 0; i < len(document); i++ {
		if document[i] != '"' {
			continue
		}
		from := i
		for i++; document[i] != '"'; i++ {
			if document[i] == '\\' {
				i++
			}
		}
		isKey := bytes.HasPrefix(bytes.TrimLeft(document[i+1:], " \t\r\n"), []byte(":"))
		if isKey || !bytes.ContainsAny(document[from+1:from+2], `{[\ `) {
			continue
		}
		inner, err := jsontext.AppendUnquote(nil, document[from:i+1])
		if err != nil || !IsJSON(inner) {
			continue
		}
		if inner, _ = expand(bytes.TrimSpace(inner), levels-1); inner[0] == '{' || inner[0] == '[' {
			expanded, copied = append(append(expanded, document[copied:from]...), inner...), i+1
		}
	}
	if copied == 0 {
		return document, false
	}
	return append(expanded, document[copied:]...), true
}

// mayEmbed looks for a bracket after a quote, which spares nearly every body the walk through its strings.
func mayEmbed(document []byte, bracket byte) bool {
	for {
		i := bytes.IndexByte(document, bracket)
		if i < 0 {
			return false
		}
		before := i - 1
		for before >= 0 && isSpaceInString(document[before]) {
			before--
		}
		if before >= 0 && document[before] == '"' {
			return true
		}
		document = document[i+1:]
	}
}

func isSpaceInString(c byte) bool { return c == ' ' || c == '\\' || c == 'n' || c == 'r' || c == 't' }
