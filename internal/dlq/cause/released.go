package cause

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// Only the start of an error decides its cause, so that where a long one was cut makes no difference.
const maxKeyBytes = 300

// Released is the cause that the first release gave a failure, from its text alone. Its ids are in notes and runbooks,
// so what it returns must not change.
func Released(origin, errorText string) (id, pattern string) {
	errorText = redact.Text(OneLine(errorText))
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
	lookBack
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

// token keeps or takes out the word, number or address that starts at from.
func (g *generaliser) token(s string, from int) (end int) {
	if end = addressEnd(s, from); end > from {
		g.aboutHTTP = g.aboutHTTP || strings.HasPrefix(s[from:], "http")
		g.placeholder(anAddress)
		return end
	}
	if s[from] == ':' {
		g.keep("::")
		return from + 2
	}
	end = tokenEnd(s, from)
	if (s[from:end] == "b" || s[from:end] == "u") && at(s, end) == '\'' { // Python's literals
		return g.quoted(s, end, '\'')
	}
	if strings.HasPrefix(s[from:], "HTTP/") && isDigit(at(s, end+1)) {
		g.aboutHTTP = true
		g.keepWord("HTTP")
		return tokenEnd(s, end+1)
	}
	if name := g.varying(s, from, end); name != "" {
		g.placeholder(name)
	} else {
		g.keepWord(s[from:end])
	}
	return end
}

// varying names the placeholder for a token, or returns "" for one that tells faults apart.
func (g *generaliser) varying(s string, from, end int) string {
	word := s[from:end]
	r := roleOf(word)
	g.aboutHTTP = g.aboutHTTP || r&mentionsHTTP != 0
	switch digits := hasDigit(word); {
	case r&technical != 0, strings.HasSuffix(word, "Error"), strings.HasSuffix(word, "Exception"):
		return ""
	case digits && g.isCode(word, s[:from], s[end:]):
		return ""
	case digits:
		return placeholderFor(word)
	case r&unit != 0 && (g.patternMark > 0 || isDigit(at(s, end+1))):
		return aNumber
	case r&calendar != 0 && isUpper(word[0]) && (g.patternMark > 0 || startsDate(s[end:])):
		return aTime
	case looksRandom(word):
		return anID
	case at(s, from-1) == '=' && roleOf(g.previous)&introducesValue != 0:
		return aValue
	default:
		return ""
	}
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
