package broker

import (
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/dlclark/regexp2/v2"
)

const matchTimeout = 100 * time.Millisecond

// Pattern is the regular expression of a policy or a permission, which the broker reads as PCRE. It is for one goroutine.
type Pattern struct {
	linear       *regexp.Regexp
	backtracking *regexp2.Regexp // for what Go's own lacks, such as lookaround
	// usesClasses is true when the pattern may ask what a letter is, on which engines differ beyond ASCII.
	usesClasses bool
}

var classSyntax = regexp.MustCompile(`\\[a-zA-Z]|\[:|\(\?[a-z]*i`)

// NewPattern never fails: a pattern that it cannot read is never sure of a match.
func NewPattern(expression string) *Pattern {
	p := &Pattern{usesClasses: classSyntax.MatchString(expression)}
	expression = bytesAsRunes(expression)
	var err error
	if p.linear, err = regexp.Compile(expression); err == nil {
		return p
	}
	if strings.Contains(expression, "[:") || strings.Contains(expression, "-[") { // regexp2 would read these in another way
		return p
	}
	if compiled, err := regexp2.Compile(expression); err == nil {
		p.backtracking, compiled.MatchTimeout = compiled, matchTimeout
	}
	return p
}

// Match says whether the broker would find the pattern in a name, if it can be sure.
func (p *Pattern) Match(name string) (matches, sure bool) {
	subject := bytesAsRunes(name)
	switch {
	case p.usesClasses && subject != name:
		return false, false
	case p.linear != nil:
		return p.linear.MatchString(subject), true
	case p.backtracking != nil:
		matches, err := p.backtracking.MatchString(subject)
		if err != nil {
			p.backtracking = nil // one timeout, not one for each queue
		}
		return matches, err == nil
	default:
		return false, false
	}
}

// bytesAsRunes makes a character of each byte, since the broker matches bytes.
func bytesAsRunes(text string) string {
	characters := make([]byte, 0, len(text))
	for _, b := range []byte(text) {
		characters = utf8.AppendRune(characters, rune(b))
	}
	return string(characters)
}
