// Package redact masks personal data and secrets, by the name of their field and by their pattern.
// It runs for every message of a scan, so it makes one pass and uses no regular expressions.
// It imports nothing of the project.
package redact

import "strings"

// Mask stands in for what is hidden.
const Mask = "•••"

// Span is the bytes of a text from From up to To.
type Span struct{ From, To int }

func (s Span) found() bool { return s.To > s.From }

// Text masks what Find finds.
func Text(s string) string {
	spans := Find(s)
	if len(spans) == 0 {
		return s
	}
	var out strings.Builder
	out.Grow(len(s))
	copied := 0
	for _, span := range spans {
		out.WriteString(s[copied:span.From])
		out.WriteString(Mask)
		copied = span.To
	}
	out.WriteString(s[copied:])
	return out.String()
}

// Field masks a value whole if its name says so, and otherwise as Text. The name may be a path, such as customer.name.
func Field(name, value string) string {
	var place Place
	for step := range strings.SplitSeq(name, ".") {
		if step == "" || countDigits(step) < len(step) || place.path == "" { // an index names nothing
			place = place.Child(step)
		}
	}
	if classOf(name) >= personal {
		place = place.Hidden()
	}
	return place.Mask(value)
}

func (c class) mask(value string) string {
	switch {
	case value == "", c.shows(value), c == identifier && countDigits(value) == len(value):
		return value
	case c.hides(value):
		return Mask
	default:
		return Text(value)
	}
}

// Sensitive reports whether all that is stored under a name is hidden, whatever it looks like.
func Sensitive(name string) bool { return classOf(name) >= personal }

// Find returns, in order, the parts of a text that are personal or secret.
func Find(s string) (spans []Span) {
	var label Span // the two words before, which may say what a number is
	var previous Span
	for i, floor := 0, 0; i < len(s); {
		var span Span
		next := i + 1
		switch c := s[i]; {
		case isWordByte(c):
			next = wordEnd(s, i)
			if isDigit(c) {
				span = findAtNumber(s, Span{i, next}, labelClass(s, label, previous, i))
			} else {
				span = findAtWord(s, Span{i, next}, previous)
			}
			label, previous = Span{previous.From, next}, Span{i, next}
			if end := shownValueEnd(s, previous); !span.found() && end > 0 {
				next, floor = end, end
			}
		case c == '\\' && next < len(s) && strings.IndexByte("nrt0", s[next]) >= 0:
			next, floor = i+2, i+2 // an escape is no part of the word after it
		case c == '@':
			span = email(s, floor, i, next)
		case c == '%' && strings.HasPrefix(s[i:], "%40"):
			span = email(s, floor, i, i+3)
		case c == '+' || c == '(':
			span = phone(s, i)
		case c == ':':
			span = urlPassword(s, i)
			if span.found() {
				spans = append(spans, span)
				i, floor = span.To+1, span.To+1 // past the @, so that the host is not read as an e-mail address
				continue
			}
		case c == '-':
			span = privateKey(s, i)
		}
		if span.found() {
			spans = append(spans, span)
			next, floor = span.To, span.To
		}
		i = next
	}
	return spans
}

// findAtWord finds what a word that starts with a letter is, or introduces.
func findAtWord(s string, w, previous Span) Span {
	if isToken(s[w.From:w.To]) || isLicence(s, w, previous) {
		return w
	}
	if span := iban(s, w); span.found() {
		return span
	}
	if span := credentialAfter(s, w); span.found() {
		return span
	}
	if span := failingRow(s, w); span.found() {
		return span
	}
	return valueAfterName(s, w, previous)
}

// labelClass reads the words just before a number, as in "account number 12345678" or "loan #5500005555555559".
func labelClass(s string, twoWords, oneWord Span, numberAt int) class {
	if !oneWord.found() || numberAt-oneWord.To > 3 || strings.Trim(s[oneWord.To:numberAt], " #:=\"'") != "" {
		return ordinary
	}
	switch strings.ToLower(s[oneWord.From:oneWord.To]) {
	case "number", "no", "id", "licence", "license":
		return classOf(s[twoWords.From:twoWords.To])
	default:
		return classOf(s[oneWord.From:oneWord.To])
	}
}

func isDigit(c byte) bool    { return c-'0' < 10 }
func isUpper(c byte) bool    { return c-'A' < 26 }
func isLetter(c byte) bool   { return (c|0x20)-'a' < 26 }
func isWordByte(c byte) bool { return isLetter(c) || isDigit(c) || c == '_' }

// wordEnd reads on through hyphens and dots, so that no part of a uuid or a decimal is judged alone.
func wordEnd(s string, i int) int {
	for i < len(s) && (isWordByte(s[i]) || ((s[i] == '-' || s[i] == '.') && isWordByte(at(s, i+1)))) {
		i++
	}
	return i
}

// at is s[i], or 0 outside the text.
func at(s string, i int) byte {
	if i < 0 || i >= len(s) {
		return 0
	}
	return s[i]
}

func countDigits(s string) (n int) {
	for i := range len(s) {
		if isDigit(s[i]) {
			n++
		}
	}
	return n
}
