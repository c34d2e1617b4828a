// Package filter parses the one grammar that selects messages, on the command line and in the console.
// It knows no SQL, and imports only internal/text/suggest.
package filter

import (
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// The limits of a filter.
const (
	maxLength = 4096 // bytes
	maxTerms  = 32
	maxPath   = 32 // steps into a body
)

// Op is how a term compares.
type Op string

// The operators.
const (
	Match          Op = ":"
	Equal          Op = "="
	Less           Op = "<"
	LessOrEqual    Op = "<="
	Greater        Op = ">"
	GreaterOrEqual Op = ">="
)

func (op Op) orders() bool { return op != Match && op != Equal }

// Term is one condition. A message must meet every term of a filter.
type Term struct {
	Key string // "" for a bare word, whose Op is Match
	// Path is a header's whole name as one element, or the steps into a JSON body.
	Path    []string
	Op      Op
	Value   string
	Negated bool
	// Number is a plain decimal of bounded length when Value is numeric. Sizes are in bytes.
	Number string
	Age    time.Duration
	Time   time.Time
}

// Error says what is wrong with a filter, and at which byte.
type Error struct {
	Offset  int
	Message string
}

func (e *Error) Error() string { return "filter: " + e.Message }

func errorAt(offset int, format string, args ...any) error {
	return &Error{Offset: offset, Message: fmt.Sprintf(format, args...)}
}

// Parse reads a filter. Blank text has no terms. Every error is an *Error.
func Parse(text string) ([]Term, error) {
	if len(text) > maxLength {
		return nil, errorAt(maxLength, "it is %d bytes long and the limit is %d; shorten it", len(text), maxLength)
	}
	for offset, r := range text {
		if r == 0 || (r == utf8.RuneError && !strings.HasPrefix(text[offset:], "\uFFFD")) {
			return nil, errorAt(offset, "byte %d is NUL or not UTF-8; type the filter again", offset+1)
		}
	}
	var terms []Term
	for p := (parser{text: text}); p.skipSpace(); {
		start := p.at
		term, err := p.term()
		if err != nil {
			return nil, err
		}
		switch text[start:p.at] {
		case "AND", "and", "&&":
			if len(terms) > 0 && p.skipSpace() {
				continue
			}
			return nil, errorAt(start, "%s needs a term on each side; put it in quotes to search for the word", term.Value)
		case "OR", "or", "||", "|":
			return nil, errorAt(start, "there is no OR: a message must meet every term. Run one command for each, or put the word in quotes to search for it")
		case "NOT":
			return nil, errorAt(start, "to negate a term, put - before it, as in -error:timeout")
		}
		if terms = append(terms, term); len(terms) > maxTerms {
			return nil, errorAt(start, "it has more than %d terms; use fewer", maxTerms)
		}
	}
	return terms, nil
}

type parser struct {
	text string
	at   int
}

func (p *parser) peek() rune {
	if p.at == len(p.text) {
		return ' '
	}
	r, _ := utf8.DecodeRuneInString(p.text[p.at:])
	return r
}

func (p *parser) take(prefix string) bool {
	found := strings.HasPrefix(p.text[p.at:], prefix)
	if found {
		p.at += len(prefix)
	}
	return found
}

// skipSpace reports whether anything is left.
func (p *parser) skipSpace() bool {
	p.at = len(p.text) - len(strings.TrimLeftFunc(p.text[p.at:], unicode.IsSpace))
	return p.at < len(p.text)
}

func (p *parser) term() (term Term, err error) {
	term.Negated = p.take("-")
	start := p.at
	var names []string
	if _, quoted := closers[p.peek()]; !quoted {
		if names, err = p.names(); err != nil {
			return term, err
		}
		if term.Op, err = p.operator(); err != nil {
			return term, err
		}
	}
	if term.Op == "" {
		p.at, term.Op = start, Match
		if term.Value, err = p.value(); err == nil && term.Value == "" {
			err = errorAt(start, "there is nothing to search for; write a word or key:value, with no space after a -")
		}
		return term, err
	}
	valueAt := p.at
	if term.Value, err = p.value(); err != nil {
		return term, err
	}
	if err := term.setKey(names); err != nil {
		return term, errorAt(start, "%s", err)
	}
	if err := term.checkValue(); err != nil {
		return term, errorAt(valueAt, "%s", err)
	}
	return term, nil
}

// names reads a key and its path, as in header."a name" or body.items.0.sku.
func (p *parser) names() (names []string, err error) {
	for {
		name := ""
		if _, quoted := closers[p.peek()]; quoted && len(names) > 0 {
			if name, err = p.quoted(); err != nil {
				return nil, err
			}
			names = append(names, name)
		} else if name = p.until(".:=<>"); len(names) > 0 && strings.EqualFold(names[0], "body") && strings.HasSuffix(name, "]") {
			names = append(names, strings.FieldsFunc(name, func(r rune) bool { return r == '[' || r == ']' })...)
		} else {
			names = append(names, name)
		}
		if !p.take(".") {
			return names, nil
		}
	}
}

func (p *parser) operator() (Op, error) {
	start := p.at
	for _, op := range []Op{LessOrEqual, GreaterOrEqual, Less, Greater, Equal, Match} {
		if !p.take(string(op)) {
			continue
		}
		if strings.HasSuffix(p.text[:start], "!") {
			return "", errorAt(start-1, "to negate a term, put - before it, as in -tenant=acme")
		}
		if strings.ContainsRune("=<>", p.peek()) {
			return "", errorAt(start, "use one of : = < <= > >=, and put a value that starts with %c in quotes", p.peek())
		}
		return op, nil
	}
	return "", nil
}

// Chat programs and documents turn straight quotes into curly ones.
var closers = map[rune]rune{'"': '"', '\'': '\'', '“': '”', '‘': '’'}

func (p *parser) value() (string, error) {
	if _, quoted := closers[p.peek()]; !quoted {
		return p.until(""), nil
	}
	value, err := p.quoted()
	if err == nil && !unicode.IsSpace(p.peek()) {
		err = errorAt(p.at, `a space must follow the closing quote; write \" for a quote inside quotes`)
	}
	return value, err
}

func (p *parser) until(stops string) string {
	start := p.at
	for r := p.peek(); !unicode.IsSpace(r) && !strings.ContainsRune(stops, r); r = p.peek() {
		p.at += utf8.RuneLen(r)
	}
	return p.text[start:p.at]
}

func (p *parser) quoted() (string, error) {
	start, opener := p.at, p.peek()
	closer := string(closers[opener])
	var value strings.Builder
	for p.at += utf8.RuneLen(opener); p.at < len(p.text); {
		switch {
		case p.take(closer):
			return value.String(), nil
		case p.take(`\` + closer):
			value.WriteString(closer)
		case p.take(`\\`):
			value.WriteByte('\\')
		default:
			value.WriteByte(p.text[p.at])
			p.at++
		}
	}
	return "", errorAt(start, "the quote is not closed; add %s", closer)
}
