// Package bodyview shows a message to a person, masked and safe for a terminal, and makes its searchable copy.
// It imports internal/infra/broker, internal/text/output, internal/infra/postgres, internal/text/redact and internal/text/safetext.
package bodyview

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// The limits of what is shown.
const (
	maxShownBytes = 256 << 10
	maxHexBytes   = 16 << 10
	maxDepth      = 32
	maxUnpacked   = 32 << 20
)

// View is a body as a person reads it.
type View struct {
	Format     string // json, xml, text, hex or empty
	Compressed bool
	Text       string
	Note       string // what was left out and why
}

// Render shows a body by what it holds, since content types are often missing or wrong. It masks unless told to reveal.
func Render(body []byte, contentType, contentEncoding string, reveal bool) View {
	return render(body, contentType, contentEncoding, reveal, maxShownBytes)
}

// render gives the same number of lines masked as revealed, which Diff relies on.
func render(body []byte, contentType, contentEncoding string, reveal bool, limit int) View {
	var view View
	content, packing := unpack(body, maxUnpacked)
	view.Compressed = packing != plain
	switch {
	case packing == partlyUnpacked:
		view.note("only the first %s could be unpacked", output.Bytes(len(content)))
	case packing == plain && strings.Contains(strings.ToLower(contentEncoding), "gzip") && len(body) > 0:
		view.note("it is marked as gzip but cannot be unpacked, so it is shown as it is")
	}
	if len(content) == 0 {
		view.Format = "empty"
		return view
	}
	content = bytes.TrimPrefix(fromUTF16(content), byteOrderMark)
	if !isText(content) {
		limit /= maxShownBytes / maxHexBytes
		view.Format, view.Text = "hex", hexDump(content, limit, reveal)
	} else {
		view.layOut(content, contentType, printer{reveal: reveal}, limit)
	}
	if len(content) > limit {
		view.note("showing the first %s of %s; `dlqctl show ID --body` writes all of it", output.Bytes(limit), output.Bytes(len(content)))
	}
	return view
}

func (v *View) layOut(content []byte, contentType string, p printer, limit int) {
	shown := head(content, limit)
	switch {
	case json.Valid(content):
		v.Format = "json"
		p.json(shown)
	case strings.HasPrefix(strings.TrimSpace(shown), "<") && p.xml(shown, len(content) > limit):
		v.Format = "xml"
	default:
		v.Format, p = "text", printer{reveal: p.reveal}
		p.text(shown)
		if strings.Contains(strings.ToLower(contentType), "json") {
			v.note("it is marked as JSON but is not valid JSON")
		}
	}
	if p.tooDeep {
		v.note("what is nested deeper than %d levels is shown as …", maxDepth)
	}
	v.Text = safetext.Block(string(p.out))
}

func (v *View) note(format string, args ...any) {
	if v.Note != "" {
		v.Note += "; "
	}
	v.Note += fmt.Sprintf(format, args...)
}

// head cuts before a word or number and not inside it, where half a card number would go unmasked.
func head(content []byte, limit int) string {
	if len(content) <= limit {
		return string(content)
	}
	end := limit
	for end > limit-128 && strings.IndexByte("\t\n\"',;:=&|/<>{}[]", content[end]) < 0 {
		end--
	}
	if end == limit-128 { // a long sentence: leave out its last word, and any digits before that
		for end > limit-256 && content[end] != ' ' {
			end--
		}
		for end > limit-320 && strings.IndexByte("0123456789 -", content[end-1]) >= 0 {
			end--
		}
	}
	for end > 0 && !utf8.RuneStart(content[end]) {
		end--
	}
	return string(content[:end])
}

// isText allows a few stray bytes, as in Latin-1 or a coloured log line; they are drawn as escapes.
func isText(content []byte) bool {
	sample := content[:min(len(content), 4096)]
	odd := 0
	for _, r := range string(sample) {
		switch {
		case r == utf8.RuneError:
			odd++
		case r < ' ' && !strings.ContainsRune("\t\n\r\x1b\a\b\f", r):
			return false
		}
	}
	return odd*5 <= len(sample)
}

type printer struct {
	out     []byte
	reveal  bool
	tooDeep bool
}

func (p *printer) write(s string) { p.out = append(p.out, s...) }

func (p *printer) newLine(depth int) {
	if len(p.out) > 0 {
		p.out = append(p.out, '\n')
	}
	for range depth {
		p.write("  ")
	}
}

func (p *printer) text(s string) {
	copied := 0
	if !p.reveal {
		for _, span := range redact.Find(s) {
			p.write(s[copied:span.From])
			p.writeMasked(redact.Mask, s[span.From:span.To])
			copied = span.To
		}
	}
	p.write(s[copied:])
}

// writeMasked makes up for the line breaks that went with the mask.
func (p *printer) writeMasked(masked, original string) {
	p.write(masked + strings.Repeat("\n", max(0, strings.Count(original, "\n")-strings.Count(masked, "\n"))))
}

// field is a named place in a document.
type field struct {
	name      string
	sensitive bool // it, or something around it, has a name that hides all inside
}

func (f field) child(name string) field {
	if lower := strings.ToLower(name); lower == "number" || lower == "no" { // {"account": {"number": …}}
		name = f.name + " " + name
	}
	return field{name: name, sensitive: f.sensitive || redact.Sensitive(name)}
}

func (f field) mask(value string) string {
	if f.sensitive && value != "" {
		return redact.Mask
	}
	return redact.Field(f.name, value)
}
