package bodyview

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// xml indents a document, copying its tags as they are written. It reports false for text that is not XML.
// The decoder expands no entities that a document declares, and fetches nothing.
func (p *printer) xml(s string, isCut bool) bool {
	decoder := xml.NewDecoder(strings.NewReader(s))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	enclosing := []redact.Place{{}}
	inline := false // nothing but text has followed the last start tag
	for {
		from := decoder.InputOffset()
		token, err := decoder.Token()
		if err != nil {
			return errors.Is(err, io.EOF) || (isCut && decoder.InputOffset() >= int64(len(s)))
		}
		raw, depth := s[from:decoder.InputOffset()], len(enclosing)-1
		current := enclosing[depth]
		switch token := token.(type) {
		case xml.StartElement:
			enclosing = append(enclosing, placeOf(token, current))
			if depth < maxDepth {
				p.newLine(depth)
				p.startTag(raw, token, enclosing[depth+1])
			} else if depth == maxDepth {
				p.write("…")
				p.tooDeep = true
			}
			inline = true
		case xml.EndElement:
			if enclosing = enclosing[:depth]; depth <= maxDepth {
				if !inline {
					p.newLine(depth - 1)
				}
				p.write(raw)
				inline = false
			}
		case xml.CharData:
			if depth <= maxDepth {
				p.characters(strings.TrimSpace(raw), strings.TrimSpace(string(token)), current)
			}
		default:
			if depth <= maxDepth {
				p.newLine(depth)
				p.text(raw)
				inline = false
			}
		}
	}
}

// placeOf also goes by a label, as in <property name="password">.
func placeOf(tag xml.StartElement, parent redact.Place) redact.Place {
	place := parent.Child(tag.Name.Local)
	for _, attribute := range tag.Attr {
		if redact.IsLabel(attribute.Name.Local) && redact.Sensitive(attribute.Value) {
			return place.Hidden()
		}
	}
	return place
}

func (p *printer) startTag(raw string, tag xml.StartElement, element redact.Place) {
	if p.reveal || !element.Sensitive() || len(tag.Attr) == 0 {
		p.text(raw)
		return
	}
	masked := raw[:strings.IndexAny(raw, " \t\r\n")]
	for _, attribute := range tag.Attr {
		masked += " " + attribute.Name.Local + `="` + element.Mask(attribute.Value) + `"`
	}
	if strings.HasSuffix(raw, "/>") {
		masked += "/"
	}
	p.writeMasked(masked+">", raw)
}

func (p *printer) characters(raw, decoded string, element redact.Place) {
	if masked := element.Mask(decoded); !p.reveal && masked != decoded {
		p.writeMasked(strings.ReplaceAll(masked, "\n", " "), raw)
		return
	}
	p.write(raw)
}
