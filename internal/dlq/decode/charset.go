package decode

import (
	"bytes"
	"encoding/json"
	"fmt"
	"mime"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

var byteOrderMark = []byte("\uFEFF")

// charset is an encoding of text, with the byte-order mark that a body has before it.
type charset struct {
	name     string
	encoding encoding.Encoding
	mark     string
}

// UTF-32 comes first, since one of its marks starts like one of UTF-16.
var wideCharsets = [...]charset{
	{"UTF-32LE", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), "\xff\xfe\x00\x00"},
	{"UTF-32BE", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), "\x00\x00\xfe\xff"},
	{"UTF-16LE", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "\xff\xfe"},
	{"UTF-16BE", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "\xfe\xff"},
}

// readCharset turns text in another character set into UTF-8, and reports whether it did.
func (b *Body) readCharset(m broker.Message) bool {
	if content, marked := bytes.CutPrefix(b.Content, byteOrderMark); marked {
		b.take(content, step{undo: func(content []byte) ([]byte, error) { return append([]byte("\uFEFF"), content...), nil }})
		return true
	}
	if c, found := wideCharsetOf(b.Content); found && b.readIn(c) {
		return true
	}
	c, found := declaredCharset(m, b.Content)
	if !found {
		return false
	}
	// Text in one byte a character is hardly ever valid UTF-8 by chance, so there the declaration is wrong.
	_, isNarrow := c.encoding.(*charmap.Charmap)
	if isNarrow && utf8.Valid(b.Content) && utf8.RuneCount(b.Content) < len(b.Content) {
		return false
	}
	// UTF-16 has zeros wherever it has ASCII.
	if strings.HasPrefix(c.name, "UTF-") && isClean(b.Content) {
		return false
	}
	return b.readIn(c)
}

// wideCharsetOf knows what .NET and Java write: text with a byte-order mark, or JSON or XML without one.
func wideCharsetOf(content []byte) (charset, bool) {
	if len(content) < 4 || len(content)%2 != 0 || (content[0] != 0 && content[1] != 0 && content[0] < 0xfe) {
		return charset{}, false
	}
	for _, c := range wideCharsets {
		if bytes.HasPrefix(content, []byte(c.mark)) {
			return c, true
		}
	}
	for _, c := range wideCharsets {
		if first, _ := c.encoding.NewDecoder().Bytes(content[:len(c.mark)]); len(first) == 1 && bytes.ContainsAny(first, "{[<") {
			c.mark = ""
			return c, true
		}
	}
	return charset{}, false
}

// DeclaresCharset reports whether a message names another character set than UTF-8.
func DeclaresCharset(m broker.Message) bool {
	_, found := declaredCharset(m, m.Body)
	return found
}

// declaredCharset also reads content_encoding, where Spring and Celery put the character set, and an XML declaration.
func declaredCharset(m broker.Message, content []byte) (charset, bool) {
	var names [3]string
	if strings.Contains(m.ContentType, ";") {
		_, parameters, _ := mime.ParseMediaType(m.ContentType)
		names[0] = parameters["charset"]
	}
	// Spring writes gzip:ISO-8859-1.
	names[1] = m.ContentEncoding[strings.LastIndexAny(m.ContentEncoding, ":, ")+1:]
	if bytes.HasPrefix(content, []byte("<?xml")) {
		declaration, _, _ := strings.Cut(string(content[:min(len(content), 100)]), "?>")
		if _, rest, found := strings.Cut(strings.ReplaceAll(declaration, "'", `"`), `encoding="`); found {
			names[2], _, _ = strings.Cut(rest, `"`)
		}
	}
	for _, name := range names {
		if name == "" {
			continue
		}
		name = strings.Replace(strings.ToLower(name), "latin-", "latin", 1)
		if name == "utf-8" || name == "utf8" {
			break
		}
		found, _ := ianaindex.IANA.Encoding(name)
		if found == nil {
			found, _ = htmlindex.Get(name)
		}
		if name == "utf-16" && len(content) > 1 { // its mark is missing, and must not be added
			found = wideCharsets[3].encoding
			if content[1] == 0 {
				found = wideCharsets[2].encoding
			}
		}
		if canonical, err := ianaindex.MIME.Name(found); found != nil && err == nil {
			return charset{name: canonical, encoding: found}, true
		}
	}
	return charset{}, false
}

func (b *Body) readIn(c charset) bool {
	written := b.Content[len(c.mark):]
	content, err := c.encoding.NewDecoder().Bytes(written)
	if err != nil || !IsText(content) {
		return false
	}
	s := step{c.name, c.write}
	if again, err := c.write(content); err != nil || !bytes.Equal(again, b.Content) {
		if isClean(b.Content) {
			return false
		}
		s.undo = refusal("it has bytes that would not be the same after a trip from " + c.name + " to UTF-8 and back")
	}
	if bytes.Equal(content, b.Content) {
		s.name = ""
	}
	b.take(content, s)
	return true
}

func (c charset) write(content []byte) ([]byte, error) {
	if !utf8.Valid(content) {
		return nil, fmt.Errorf("the edit is not UTF-8; save it as that, and it will be sent as %s", c.name)
	}
	encoder := c.encoding.NewEncoder()
	written, err := encoder.Bytes(content)
	if err != nil && json.Valid(content) {
		var escaped []byte
		for _, r := range string(content) {
			if _, err := encoder.String(string(r)); err == nil {
				escaped = utf8.AppendRune(escaped, r)
				continue
			}
			for _, unit := range utf16.AppendRune(nil, r) {
				escaped = fmt.Appendf(escaped, `\u%04x`, unit)
			}
		}
		written, err = encoder.Bytes(escaped)
	}
	if err != nil {
		return nil, fmt.Errorf("it is in %s, which lacks a character of the edit", c.name)
	}
	return append([]byte(c.mark), written...), nil
}
