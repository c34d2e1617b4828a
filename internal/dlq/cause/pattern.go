package cause

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// Pattern is a cause: what the errors of one fault have in common.
type Pattern struct {
	// ID is 8 hex digits, and follows from Origin, Type and Template alone.
	ID           string
	Origin, Type string
	// Text is for reading, and is masked.
	Text string
	// Template is for Fits, and is stored.
	Template string
}

// The marks of a template.
const (
	variable = "\x02"
	tokenGap = "\x1f"
)

// newPattern takes tokens of which the variables have the key variable.
func newPattern(origin, kind string, named bool, tokens []token) *Pattern {
	var text, template strings.Builder
	if named {
		text.WriteString(kind)
		if len(tokens) > 0 {
			text.WriteString(": ")
		}
	}
	for i, t := range tokens {
		if t.space && i > 0 {
			text.WriteByte(' ')
		}
		text.WriteString(t.text)
		template.WriteString(t.key)
		template.WriteString(tokenGap)
	}
	if text.Len() == 0 {
		text.WriteString("no error was recorded")
	}
	sum := sha256.Sum256([]byte(origin + "\x00" + kind + "\x00" + template.String()))
	return &Pattern{ID: hex.EncodeToString(sum[:4]), Origin: origin, Type: kind, Text: safetext.Cut(text.String(), maxErrorBytes), Template: template.String()}
}

// Fits says whether an error of this shape is one that the pattern describes. A variable stands for one value, and never for a word of failure.
func (p *Pattern) Fits(s Shape) bool {
	if s.origin != p.Origin || s.kind != p.Type {
		return false
	}
	rest := p.Template
	for _, t := range s.tokens {
		key, after, found := strings.Cut(rest, tokenGap)
		if !found || (key != t.key && (key != variable || t.class == fixed)) {
			return false
		}
		rest = after
	}
	return rest == ""
}

// Values returns what an error that fits has in the places that vary, masked.
func (p *Pattern) Values(s Shape) (values []string) {
	rest := p.Template
	for _, t := range s.tokens {
		var key string
		key, rest, _ = strings.Cut(rest, tokenGap)
		if t.raw != "" && t.text != hidden && (key == variable || strings.Contains(t.key, anyKnown)) {
			values = append(values, t.raw)
		}
	}
	return values
}
