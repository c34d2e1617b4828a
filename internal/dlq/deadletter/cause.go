package deadletter

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// What stands in a pattern for the parts of an error that vary.
const (
	anID      = "‹id›"
	aNumber   = "‹n›"
	aTime     = "‹time›"
	anAddress = "‹address›"
	aValue    = "‹value›"
	hidden    = "‹hidden›"
)

// Only the start of an error decides its cause, so that where a long one was cut makes no difference.
const maxKeyBytes = 300

// Cause groups failures. The pattern is the masked error with ids, numbers, times, addresses and quoted
// values taken out; the id is 8 hex digits, equal for equal origins and patterns.
func Cause(origin, errorText string) (id, pattern string) {
	errorText = redact.Text(oneLine(errorText))
	g := generaliser{pattern: make([]byte, 0, len(errorText)+32), key: make([]byte, 0, len(errorText)+len(origin)+1)}
	g.read(errorText)
	sum := sha256.Sum256(append(append(g.key[:min(len(g.key), maxKeyBytes)], 0), origin...))
	if len(g.pattern) == 0 {
		return hex.EncodeToString(sum[:4]), "no error was recorded"
	}
	return hex.EncodeToString(sum[:4]), safetext.Cut(string(g.pattern), maxErrorBytes)
}

type generaliser struct {
	pattern []byte
	// key is the pattern with one mark for every kind of placeholder: a short id may be all digits by chance.
	key []byte
	// Where the last placeholder ends in each, while only separators have followed it; else 0.
	patternMark, keyMark int
	// The two words before, as written. A placeholder counts as an empty word.
	previous, earlier string
	aboutHTTP         bool
}

func (g *generaliser) read(s string) {
	for i := 0; i < len(s) && len(g.key) < maxKeyBytes; {
		r, size := utf8.DecodeRuneInString(s[i:])
		end := i + size
		switch {
		case isAlphanumeric(s[i]) || (r == ':' && at(s, end) == ':' && !isAlphanumeric(at(s, i-1))):
			end = g.token(s, i)
		case strings.HasPrefix(s[i:], redact.Mask):
			end = i + len(redact.Mask)
			g.placeholder(hidden)
		case quotes[r] != "" && !isAlphanumeric(at(s, i-1)), r == '(' && at(s, i-1) == '=':
			end = g.quoted(s, i, r)
		case isSign(r) && !isAlphanumeric(at(s, i-1)) && startsNumber(s[end:]):
		default:
			g.keep(s[i:end])
		}
		i = end
	}
}

func (g *generaliser) keep(text string) {
	g.pattern, g.key = append(g.pattern, text...), append(g.key, text...)
	if len(text) > 1 || strings.IndexByte(" ,:/.->+=", text[0]) < 0 {
		g.patternMark = 0
	}
}

func (g *generaliser) keepWord(word string) {
	counted := g.patternMark > 0
	g.keep(word)
	if g.patternMark = 0; counted && len(word) > 3 && word[len(word)-1] == 's' {
		g.key = g.key[:len(g.key)-1] // "1 attempt" and "2 attempts"
	}
	g.previous, g.earlier = word, g.previous
}

// placeholder joins neighbours into one, so that a list of any length, or a date of many parts, reads the same.
func (g *generaliser) placeholder(name string) {
	g.previous, g.earlier = "", g.previous
	if g.patternMark > 0 {
		g.pattern, g.key = g.pattern[:g.patternMark], g.key[:g.keyMark]
		return
	}
	g.pattern, g.key = append(g.pattern, name...), append(g.key, 1)
	g.patternMark, g.keyMark = len(g.pattern), len(g.key)
}

var quotes = map[rune]string{'"': `"`, '\'': "'", '`': "`", '“': "”", '‘': "’", '«': "»"}

// quoted takes out a quoted value, but keeps the names of fields and the message inside a vendor's JSON.
func (g *generaliser) quoted(s string, open int, opener rune) (end int) {
	from, closer := open+utf8.RuneLen(opener), quotes[opener]
	if opener == '(' {
		closer = ")"
	}
	to := closingQuote(s, from, closer)
	if to < 0 {
		if !strings.HasSuffix(s, "…") {
			g.keep(s[open:from])
			return from
		}
		g.placeholder(aValue)
		return len(s)
	}
	inside, end := s[from:to], to+len(closer)
	before := strings.TrimRight(s[:open], " ")
	isKey := at(s, end) == ':' && (strings.HasSuffix(before, "{") || (strings.HasSuffix(before, ",") && strings.Contains(before, "{")))
	isMessage := strings.HasSuffix(before, closer+":") && roleOf(g.previous)&introducesMessage != 0
	if isKey || isMessage || (roleOf(g.previous)&introducesName != 0 && !strings.Contains(inside, " ")) {
		g.keep(s[open:from])
		g.read(inside)
		g.keep(closer)
	} else {
		g.placeholder(aValue)
	}
	return end
}

// closingQuote passes over escaped quotes, and apostrophes as in 'O'Brien'.
func closingQuote(s string, from int, closer string) int {
	for i := from; i < len(s); i++ {
		if s[i] == '\\' {
			i++
		} else if (strings.HasPrefix(s[i:], closer) || (closer == "`" && s[i] == '\'')) && !isAlphanumeric(at(s, i+len(closer))) {
			return i
		}
	}
	return -1
}

func isSign(r rune) bool { return strings.ContainsRune("-+$€£¥₹₫", r) }

func startsNumber(s string) bool {
	s = strings.TrimLeftFunc(s, isSign)
	return isDigit(at(s, 0))
}

func isDigit(c byte) bool        { return c-'0' < 10 }
func isUpper(c byte) bool        { return c-'A' < 26 }
func isLower(c byte) bool        { return c-'a' < 26 }
func isAlphanumeric(c byte) bool { return isDigit(c) || isUpper(c) || isLower(c) }

// at is s[i], or 0 outside the text.
func at(s string, i int) byte {
	if i < 0 || i >= len(s) {
		return 0
	}
	return s[i]
}
