package bodyview

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// json indents valid JSON, or the start of it. It copies tokens as they are written, so the order of keys,
// repeated keys and long numbers survive.
func (p *printer) json(s string) {
	var enclosing []redact.Object // the open objects and arrays
	var current redact.Place
	for i := skipSpace(s, 0); i < len(s); i = skipSpace(s, i) {
		end := tokenEnd(s, i)
		switch token, next := s[i:end], skipSpace(s, end); s[i] {
		case '{', '[':
			switch {
			case next < len(s) && (s[next] == '}' || s[next] == ']'):
				p.write(token + s[next:next+1])
				end = next + 1
			case len(enclosing) == maxDepth:
				p.write("…")
				p.tooDeep, end = true, containerEnd(s, i)
			default:
				enclosing = append(enclosing, p.noteFields(s, i, current))
				p.write(token)
				p.newLine(len(enclosing))
			}
		case '}', ']':
			enclosing = enclosing[:len(enclosing)-1]
			p.newLine(len(enclosing))
			p.write(token)
		case ',':
			current = enclosing[len(enclosing)-1].Place
			p.write(token)
			p.newLine(len(enclosing))
		case ':':
			p.write(": ")
		case 't', 'f', 'n':
			p.write(token)
		default:
			value := unquote(token)
			if next < len(s) && s[next] == ':' {
				current = enclosing[len(enclosing)-1].Child(value)
				p.scalar(token, value, redact.Text)
			} else {
				p.scalar(token, value, current.Mask)
			}
		}
		i = end
	}
}

// noteFields reads the fields of the object that starts at i, since one may say what another holds.
func (p *printer) noteFields(s string, i int, place redact.Place) redact.Object {
	object := redact.Object{Place: place}
	if p.reveal || s[i] != '{' {
		return object
	}
	for i = skipSpace(s, i+1); i < len(s) && s[i] == '"'; {
		nameEnd := tokenEnd(s, i)
		from := skipSpace(s, skipSpace(s, nameEnd)+1)
		if from >= len(s) {
			break
		}
		to := tokenEnd(s, from)
		if object.Note(unquote(s[i:nameEnd]), unquote(s[from:to])); s[from] == '{' || s[from] == '[' {
			to = containerEnd(s, from)
		}
		if i = skipSpace(s, to); i < len(s) && s[i] == ',' {
			i = skipSpace(s, i+1)
		}
	}
	return object
}

func (p *printer) scalar(token, value string, mask func(string) string) {
	if !p.reveal {
		if masked := mask(value); masked != value {
			token = quote(masked)
		}
	}
	p.write(token)
}

func skipSpace(s string, i int) int {
	for i < len(s) && s[i] <= ' ' {
		i++
	}
	return i
}

func tokenEnd(s string, from int) int {
	i := from + 1
	switch s[from] {
	case '{', '}', '[', ']', ',', ':':
	case '"':
		for ; i < len(s) && s[i] != '"'; i++ {
			if s[i] == '\\' {
				i++
			}
		}
		i++
	default:
		for i < len(s) && s[i] > ' ' && s[i] != ',' && s[i] != ']' && s[i] != '}' {
			i++
		}
	}
	return min(i, len(s))
}

func containerEnd(s string, i int) int {
	for depth := 0; i < len(s); i = skipSpace(s, tokenEnd(s, i)) {
		switch s[i] {
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return len(s)
}

// unquote gives the text of a string, as written if it was cut short, and a number as it is.
func unquote(token string) string {
	var value string
	if strings.Contains(token, `\`) && json.Unmarshal([]byte(token), &value) == nil {
		return value
	}
	return strings.Trim(token, `"`)
}

func quote(value string) string {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // any string can be encoded
	return strings.TrimSuffix(out.String(), "\n")
}
