package cause

import (
	"net/http"
	"net/netip"
	"strconv"
	"strings"
)

// Released uses all of this file, so none of it may change its mind. New rules belong to the lexer.

// What stands in a pattern for the parts of an error that vary.
const (
	anID      = "‹id›"
	aNumber   = "‹n›"
	aTime     = "‹time›"
	anAddress = "‹address›"
	aValue    = "‹value›"
	hidden    = "‹hidden›"
)

// role is what a word says of itself or of what follows it.
type role uint16

const (
	introducesCode     role = 1 << iota // any short code: SQLSTATE 23505
	introducesStatus                    // an HTTP status: answered 503
	mayIntroduceStatus                  // the same, once the text has spoken of HTTP: got 404
	mentionsHTTP
	introducesName    // field "status"
	introducesMessage // {"error": "rate limited"}
	introducesValue   // tenant=acme
	qualifiesCode     // exit code, unlike zip code
	connective
	calendar
	unit      // belongs to the number before it
	technical // has digits and is no id
)

var roles = func() map[string]role {
	all := map[string]role{}
	for r, words := range map[role]string{
		introducesCode:     "sqlstate errno status statuscode status_code errorcode error_code hresult signal smtp",
		introducesStatus:   "http code error answered returned responded replied response said says",
		mayIntroduceStatus: "got with received failed api upstream gateway unavailable",
		mentionsHTTP:       "http https status response api vendor upstream request gateway server service",
		introducesName: "field column property properties attribute table relation constraint method function class type " +
			"module named header parameter argument schema index",
		introducesMessage: "error message msg reason code type title detail status description error_description",
		introducesValue:   "id tenant tenant_id tenantid user username customer name key host file",
		qualifiesCode:     "status error exit response reply http return result with",
		connective:        "for from after while when on at in and",
		calendar: "jan feb mar apr may jun jul aug sep sept oct nov dec january february march april june july august september " +
			"october november december mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday",
		unit: "am pm utc gmt z cet cest est edt cst cdt pst pdt usd eur gbp jpy chf cad aud inr vnd",
		technical: "utf8 utf-8 utf-16 latin1 base64 sha1 sha256 sha512 md5 x509 s3 ec2 ipv4 ipv6 tcp4 tcp6 http2 oauth2 k8s " +
			"int8 int16 int32 int64 uint8 uint32 uint64 float32 float64 psycopg2 urllib3 boto3 sqlite3 log4j v1 v2 v3 v4",
	} {
		for word := range strings.FieldsSeq(words) {
			all[word] |= r
		}
	}
	return all
}()

func roleOf(word string) role {
	var lower [20]byte
	if len(word) > len(lower) {
		return 0
	}
	for i := range len(word) {
		if lower[i] = word[i]; isUpper(word[i]) {
			lower[i] |= 0x20
		}
	}
	return roles[string(lower[:len(word)])]
}

// lookBack is what a reader remembers of the text so far.
type lookBack struct {
	// The two words before, as written. A placeholder counts as an empty word.
	previous, earlier string
	aboutHTTP         bool
}

// isCode tells a status or error code, which names the fault, from any other number.
func (g *lookBack) isCode(word, before, after string) bool {
	if strings.HasPrefix(word, "ORA-") {
		return true
	}
	previous := roleOf(g.previous)
	if len(word) <= 6 && (previous&introducesCode != 0 || (strings.EqualFold(g.previous, "code") && (g.earlier == "" || roleOf(g.earlier)&qualifiesCode != 0))) {
		return true
	}
	if len(word) != 3 {
		return len(word) <= 5 && g.previous == "Error" && strings.HasSuffix(before, "Error ") // MySQL's "Error 1062"
	}
	status, _ := strconv.Atoi(word)
	phrase := http.StatusText(status)
	after = strings.TrimLeft(after, " (:")
	// A noun after it makes it a count, as in "returned 500 rows".
	counts := isLower(at(after, 0)) && roleOf(after[:tokenEnd(after, 0)])&(connective|mentionsHTTP) == 0
	switch {
	case status < http.StatusBadRequest || phrase == "":
		return false
	case strings.HasPrefix(after, phrase), strings.HasPrefix(after, "Server Error"), strings.HasPrefix(after, "Client Error"):
		return true
	case previous&introducesStatus != 0:
		return g.aboutHTTP || !counts
	case counts:
		return false
	case before == "":
		return true
	default:
		return g.aboutHTTP && (previous&mayIntroduceStatus != 0 || (g.previous == "" && strings.HasSuffix(before, ": ")))
	}
}

func placeholderFor(word string) string {
	switch {
	case !isDigit(word[0]):
		return anID
	case strings.Count(word, ".") == 3:
		return anAddress
	case strings.Contains(word, ":"), len(word) == len("2006-01-02") && (strings.Count(word, "-") == 2 || strings.Count(word, "/") == 2):
		return aTime
	case len(word) < 20 && strings.Trim(word, "0123456789.,hmnusKMGiB") == "":
		return aNumber
	default:
		return anID
	}
}

func startsDate(s string) bool {
	s = strings.TrimLeft(s, " ,.")
	return isDigit(at(s, 0)) || (s != "" && isUpper(s[0]) && roleOf(s[:tokenEnd(s, 0)])&calendar != 0)
}

// looksRandom finds the ids that have no digit by chance: hex, or letters of mixed case.
func looksRandom(word string) bool {
	if len(word) < 6 {
		return false
	}
	prefix := max(strings.LastIndexByte(word, '-'), strings.LastIndexByte(word, '_')) + 1
	word = word[prefix:]
	if len(word) >= 6 && (allWithin(word, 'a', 'f') || allWithin(word, 'A', 'F')) {
		return true
	}
	// Names in camel case, unlike random letters, have runs of lower case with vowels in them.
	capitals, vowels := 0, 0
	for i := range len(word) {
		if isUpper(word[i]) {
			capitals++
		} else if strings.IndexByte("aeiouy", word[i]) >= 0 {
			vowels++
		}
	}
	return len(word) >= 12 && capitals < len(word) && capitals > 2 && (capitals > 2*vowels || (prefix > 0 && len(word) >= 14))
}

func allWithin(word string, first, last byte) bool {
	for i := range len(word) {
		if word[i] < first || word[i] > last {
			return false
		}
	}
	return true
}

// tokenEnd keeps a uuid, an amount, a time or an IP address in one piece, and splits a dotted name into its words.
func tokenEnd(s string, from int) int {
	numeric := isDigit(s[from])
	for i := from; ; i++ {
		c, next := at(s, i), at(s, i+1)
		switch {
		case isAlphanumeric(c):
		case (c == '-' || c == '_') && (isAlphanumeric(next) || next == '_' || next == '-'):
		case numeric && strings.IndexByte(".,:/+", c) >= 0 && isDigit(next):
		case numeric && strings.HasPrefix(s[i:], "µs"):
			return i + len("µs")
		default:
			return i
		}
	}
}

// addressEnd returns the end of a URL or an IPv6 address, or from.
func addressEnd(s string, from int) int {
	end := from
	for isLower(at(s, end)) {
		end++
	}
	if end > from && strings.HasPrefix(s[end:], "://") {
		for end < len(s) && strings.IndexByte(" \"'<>)", s[end]) < 0 {
			end++
		}
		return from + len(strings.TrimRight(s[from:end], ".,:;"))
	}
	colons := 0
	for end = from; end < len(s) && (isDigit(s[end]) || (s[end]|0x20)-'a' < 6 || s[end] == ':'); end++ {
		if s[end] == ':' {
			colons++
		}
	}
	if (colons == 7 || (colons >= 2 && strings.Contains(s[from:end], "::"))) && !isAlphanumeric(at(s, end)) {
		if _, err := netip.ParseAddr(s[from:end]); err == nil {
			return end
		}
	}
	return from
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
