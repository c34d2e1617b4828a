// Package bodyview shows a message to a person, masked and safe for a terminal, and makes its searchable copy.
// It imports internal/dlq/decode, internal/infra and internal/text.
package bodyview

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// The limits of what is shown.
const (
	maxShownBytes = 256 << 10
	maxHexBytes   = 16 << 10
	maxDepth      = 32
)

// View is a body as a person reads it.
type View struct {
	Format string // json, xml, text, hex or empty
	Text   string
	Note   string // how it was decoded, and what was left out and why
}

// Render shows a message's decoded body. It masks unless told to reveal.
func Render(m broker.Message, body decode.Body, reveal bool) View {
	var view View
	if steps := body.Steps(); len(steps) > 0 {
		view.note("decoded from %s", strings.Join(steps, ", then "))
	}
	for _, note := range body.Notes {
		view.note("%s", note)
	}
	content := body.Content
	if decode.IsJSON(content) {
		var expanded bool
		if content, expanded = decode.Expand(content); expanded {
			view.note("JSON inside a string is shown as JSON")
		}
	}
	view.show(content, m.ContentType, reveal, maxShownBytes)
	if limit := SearchLimit(m); len(body.Content) > limit && len(body.Content) > len(m.Body) {
		view.note("filters decode at most %s of it", output.Bytes(limit))
	}
	return view
}

// show gives the same number of lines masked as revealed, which Diff relies on.
func (v *View) show(content []byte, contentType string, reveal bool, limit int) {
	switch {
	case len(content) == 0:
		v.Format = "empty"
	case decode.IsText(content):
		v.layOut(content, contentType, printer{reveal: reveal}, limit)
	default:
		limit /= maxShownBytes / maxHexBytes
		v.Format, v.Text = "hex", hexDump(content, limit, reveal)
	}
	if len(content) > limit {
		v.note("showing the first %s of %s; `dlqctl show ID --body` writes all of it", output.Bytes(limit), output.Bytes(len(content)))
	}
}

func (v *View) layOut(content []byte, contentType string, p printer, limit int) {
	shown := head(content, limit)
	switch {
	case decode.IsJSON(content):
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
