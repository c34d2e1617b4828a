package cause

import (
	"net"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// Only the start of a long error counts, so that where it was cut makes no difference.
const (
	maxTokens      = 120
	maxTokensIfCut = 48
	maxNesting     = 4
)

// lexer turns a masked error into tokens. Whatever may be one value is one token, however many words it has.
type lexer struct {
	lookBack
	tokens  []token
	space   bool
	cut     bool
	nesting int
	// lastKnown is one past the last known shape, while only separators have followed it; else 0.
	lastKnown int
}

func lex(shortType, text string) []token {
	l := lexer{tokens: make([]token, 0, min(len(text)/5+4, maxTokens)), cut: len(text) > maxErrorBytes/2 && strings.HasSuffix(text, "…")}
	if senseOf(shortType)&naming != 0 {
		l.previous = shortType
	}
	l.read(text)
	if l.cut {
		return l.tokens[:min(len(l.tokens), maxTokensIfCut)]
	}
	return l.tokens[:min(len(l.tokens), maxTokens)]
}

func (l *lexer) read(s string) {
	for i := 0; i < len(s) && len(l.tokens) < maxTokens; {
		r, size := utf8.DecodeRuneInString(s[i:])
		end := i + size
		switch {
		case r == ' ':
			l.space = true
		case strings.HasPrefix(s[i:], redact.Mask):
			end = i + len(redact.Mask)
			l.known(hidden, redact.Mask)
		case base64End(s, i) > i:
			end = base64End(s, i)
			l.known(anID, s[i:end])
		case startsPath(s, i):
			end = l.path(s, i)
		case isLetterOrDigit(r), r == '_', r == ':' && addressEnd(s, i) > i && !isAlphanumeric(at(s, i-1)):
			end = l.word(s, i)
		case quotes[r] != "" && !isAlphanumeric(at(s, i-1)):
			end = l.quoted(s, i, r)
		case r == '\\' && at(s, end) == '"':
		case r == '(' || r == '[' || r == '{':
			end = l.bracket(s, i)
		case isSign(r) && !isAlphanumeric(at(s, i-1)) && startsNumber(s[end:]):
		default:
			l.mark(s[i:end])
		}
		i = end
	}
}

func (l *lexer) add(c class, text, key, raw string) {
	l.tokens = append(l.tokens, token{class: c, space: l.space, text: text, key: key, raw: raw})
	l.space = false
}

func (l *lexer) mark(text string) {
	if len(text) > 1 || strings.IndexByte(",:/.-+", text[0]) < 0 {
		l.lastKnown = 0
	}
	l.add(fixed, text, text, text)
}

func (l *lexer) literal(c class, word string) {
	key := word
	if l.lastKnown == len(l.tokens) && l.lastKnown > 0 && c == plain && len(word) > 3 {
		key = strings.TrimSuffix(word, "s") // "1 attempt" and "2 attempts"
	}
	l.add(c, word, key, word)
	l.previous, l.earlier, l.lastKnown = word, l.previous, 0
}

// known joins neighbours into one, so that a list of any length, or a date of many parts, reads the same.
func (l *lexer) known(name, raw string) {
	l.previous, l.earlier = "", l.previous
	if l.lastKnown > 0 {
		l.tokens, l.space = l.tokens[:l.lastKnown], false
		return
	}
	l.add(known, name, anyKnown, raw)
	l.lastKnown = len(l.tokens)
}

// value adds text as one token, with the known shapes in it taken out.
func (l *lexer) value(c class, raw string) {
	text, key := withoutKnown(raw)
	if key == anyKnown {
		c = known
	}
	l.add(c, text, key, raw)
	l.previous, l.earlier, l.lastKnown = "", l.previous, 0
}

func withoutKnown(raw string) (text, key string) {
	if !strings.ContainsAny(raw, "0123456789•") && !looksRandom(raw) {
		return raw, raw
	}
	var shown, compared []byte
	shownMark, comparedMark := 0, 0
	for i := 0; i < len(raw); {
		end, name := i+1, ""
		switch {
		case strings.HasPrefix(raw[i:], redact.Mask):
			end, name = i+len(redact.Mask), hidden
		case isAlphanumeric(raw[i]):
			end = tokenEnd(raw, i)
			if word := raw[i:end]; roleOf(word)&technical == 0 && (hasDigit(word) || looksRandom(word)) {
				name = placeholderFor(word)
			}
		}
		switch {
		case name == "":
			shown, compared = append(shown, raw[i:end]...), append(compared, raw[i:end]...)
			if end > i+1 || strings.IndexByte(" ,:/.-+=", raw[i]) < 0 {
				shownMark = 0
			}
		case shownMark > 0:
			shown, compared = shown[:shownMark], compared[:comparedMark]
		default:
			shown, compared = append(shown, name...), append(compared, anyKnown...)
			shownMark, comparedMark = len(shown), len(compared)
		}
		i = end
	}
	if strings.TrimLeftFunc(string(compared), isSign) == anyKnown {
		return strings.TrimLeftFunc(string(shown), isSign), anyKnown
	}
	return string(shown), string(compared)
}

func (l *lexer) word(s string, from int) (end int) {
	if end = l.address(s, from); end > from {
		return end
	}
	end = wordEnd(s, from)
	word := s[from:end]
	r, digits := roleOf(word), hasDigit(word)
	l.aboutHTTP = l.aboutHTTP || r&mentionsHTTP != 0
	switch {
	case (word == "b" || word == "u") && at(s, end) == '\'': // Python's literals
		return l.quoted(s, end, '\'')
	case word == "HTTP" && at(s, end) == '/' && isDigit(at(s, end+1)):
		l.literal(plain, word)
		return tokenEnd(s, end+1)
	case isType(word), r&technical != 0, at(s, end) == '(' && strings.Contains(word, ".") && !isDigit(word[0]):
		l.literal(fixed, word)
	case digits && strings.EqualFold(l.previous, "port") && len(word) <= 5:
		l.port(word)
	case digits && l.isCode(word, s[:from], s[end:]):
		l.code(word)
	case digits && l.mayBeCode(word, s[:from], s[end:]):
		l.literal(symbol, word)
	case isHost(word, s[end:]):
		l.literal(datum, word)
		return l.portAfter(s, end)
	case digits && strings.Contains(word, ".") && !isDigit(word[len(word)-1]) && isFileEnding(word[strings.LastIndexByte(word, '.')+1:]):
		l.value(datum, word)
	case digits:
		l.known(placeholderFor(strings.TrimSuffix(word, "µs")), word)
	case l.lastKnown > 0 && (r&unit != 0 || (l.lastKnown == len(l.tokens) && senseOf(word)&measure != 0)), r&unit != 0 && isDigit(at(s, end+1)):
		l.known(aNumber, word)
	case r&calendar != 0 && isUpper(word[0]) && (l.lastKnown > 0 || startsDate(s[end:])):
		l.known(aTime, word)
	case looksRandom(word) && senseOfParts(word) == 0:
		l.known(anID, word)
	default:
		return l.name(s, from, end)
	}
	return end
}

// code keeps codes apart, unless what the word before introduced is an id after all.
func (l *lexer) code(word string) {
	if strings.EqualFold(l.previous, "code") && len(word) > 3 {
		l.literal(symbol, word)
	} else {
		l.literal(fixed, word)
	}
}

// mayBeCode finds what databases and vendors number their errors with, in the places where they put it.
func (l *lexer) mayBeCode(word, before, after string) bool {
	switch previous := strings.ToLower(l.previous); {
	case len(word) > 10 || strings.ContainsAny(word, ".:,"):
		return false
	case previous == "error", previous == "err", previous == "errorcode", previous == "resultcode", previous == "sqlcode":
		return !strings.HasSuffix(before, ": ")
	case before == "" || before == "(":
		return at(after, 0) == ':' || (before == "(" && at(after, 0) == ',')
	default:
		return false
	}
}

// name adds a word without digits, and with it the capitalised words that follow, as in Mary Jane Watson.
func (l *lexer) name(s string, from, end int) int {
	word := s[from:end]
	sense := senseOf(word)
	if sense == 0 && (strings.ContainsAny(word, "_-.") || strings.ContainsFunc(word[1:], unicode.IsUpper)) {
		if sense = senseOfParts(word); strings.ContainsAny(word, "-.") {
			sense &^= fault
		}
	}
	if sense&fault != 0 {
		l.literal(fixed, word)
		return end
	}
	opensSentence := len(l.tokens) == 0 || (l.space && l.tokens[len(l.tokens)-1].text == ".")
	capital := startsUpper(word)
	switch last := nameEnd(s, end); {
	case !capital || last == end || (sense&common != 0 && isLabel(word)):
	case opensSentence: // where a capital says nothing, so the word may be a label that tells faults apart
		l.literal(classOfName(sense), word)
		l.space, word = true, strings.TrimLeft(s[end:last], ". ")
		l.literal(classOfName(senseOfParts(word)), word)
		return last
	default:
		l.literal(classOfName(senseOfParts(s[from:last])), s[from:last])
		return last
	}
	first, _ := utf8.DecodeRuneInString(word)
	switch {
	case sense&common != 0:
		l.literal(plain, word)
	case senseOf(l.previous)&naming != 0, isIdeograph(first), capital && opensSentence:
		l.literal(symbol, word)
	case capital || strings.ContainsAny(word, "_-."):
		l.literal(datum, word)
	default:
		l.literal(prose, word)
	}
	return end
}

func classOfName(s sense) class {
	if s&common != 0 {
		return plain
	}
	return datum
}

// isLabel says that an ordinary word is written as one, as Customer is before a name.
func isLabel(word string) bool { return len(word) > 4 }

func nameEnd(s string, end int) int {
	for first, next := end, end; ; {
		if at(s, next) == '.' && next == end && at(s, next-2) == ' ' { // an initial
			next++
		}
		if next == end && end > first && strings.HasPrefix(s[end:], ". ") && isLower(at(s, end+2)) { // Acme Inc. has
			return end + 1
		}
		if at(s, next) != ' ' || next+1 == len(s) {
			return end
		}
		to := max(wordEnd(s, next+1), next+2)
		word := s[next+1 : to]
		switch sense := senseOf(word); {
		case sense&linking != 0 && !startsUpper(word), word == "&":
		case !startsUpper(word), sense&fault != 0, hasDigit(word), isType(word), at(s, to) == '=', roleOf(word)&introducesCode != 0:
			return end
		default:
			end = to
		}
		next = to
	}
}

// address reads a URL, or an IP or MAC address, or returns from.
func (l *lexer) address(s string, from int) (end int) {
	const macLength = len("00:00:00:00:00:00")
	if end = from + macLength; end <= len(s) && (s[from+2] == ':' || s[from+2] == '-') && !isAlphanumeric(at(s, end)) && at(s, end) != ':' {
		if _, err := net.ParseMAC(s[from:end]); err == nil {
			l.known(anAddress, s[from:end])
			return end
		}
	}
	if end = ipv4End(s, from); end == from {
		end = addressEnd(s, from)
	}
	scheme, rest, isURL := strings.Cut(s[from:end], "://")
	switch {
	case end == from:
		return from
	case !isURL:
		l.lastKnown = 0
		l.known(anAddress, s[from:end])
		if at(s, end) == ']' && at(s, end+1) == ':' {
			l.mark("]")
			end++
		}
		return l.portAfter(s, end)
	}
	l.aboutHTTP = l.aboutHTTP || strings.HasPrefix(scheme, "http")
	l.mark(scheme + "://")
	authority := rest[:strings.IndexAny(rest+"/", "/?#")]
	host := authority[strings.LastIndexByte(authority, '@')+1:]
	host, port, _ := strings.Cut(host, ":")
	if isDigit(at(host, len(host)-1)) && isDigit(host[0]) {
		l.known(anAddress, host)
	} else {
		l.literal(datum, host)
	}
	l.portAfter(":"+port, 0)
	l.route(rest[len(authority):])
	return end
}

func ipv4End(s string, from int) int {
	end := from
	for part := range 4 {
		start := end
		for isDigit(at(s, end)) {
			end++
		}
		if end == start || end > start+3 || (part < 3 && at(s, end) != '.') {
			return from
		}
		end++
	}
	if end--; isAlphanumeric(at(s, end)) || (at(s, end) == '.' && isAlphanumeric(at(s, end+1))) {
		return from
	}
	return end
}

func (l *lexer) portAfter(s string, colon int) (end int) {
	for end = colon + 1; isDigit(at(s, end)); {
		end++
	}
	if at(s, colon) != ':' || end == colon+1 || end > colon+6 {
		return colon
	}
	l.mark(":")
	l.port(s[colon+1 : end])
	return end
}

func (l *lexer) port(port string) {
	const firstEphemeral = 32768
	l.lastKnown = 0
	switch n, err := strconv.Atoi(port); {
	case isServicePort(port):
		l.literal(fixed, port)
	case err != nil, n >= firstEphemeral && n/100 != 500 && n/100 != 616: // gRPC and ActiveMQ listen up there
		l.known(aNumber, port)
	default:
		l.literal(datum, port)
	}
	l.previous, l.lastKnown = "", 0
}

// base64End finds a long run of base64, whose slashes would read as a path, or returns from.
func base64End(s string, from int) int {
	const shortest = 22
	end, capitals, digits := from, 0, 0
	for c := at(s, end); isAlphanumeric(c) || c == '+' || c == '/'; c = at(s, end) {
		end, capitals, digits = end+1, capitals+int(flag(isUpper(c))), digits+int(flag(isDigit(c)))
	}
	padded := len(s) - len(strings.TrimLeft(s[end:], "="))
	if end-from < shortest || 6*capitals < end-from || (digits == 0 && padded == end) || isAlphanumeric(at(s, padded)) || !strings.ContainsAny(s[from:padded], "+/=") {
		return from
	}
	return padded
}

func startsPath(s string, i int) bool {
	if isAlphanumeric(at(s, i-1)) {
		return false
	}
	if isUpper(s[i]) && strings.HasPrefix(s[i+1:], `:\`) {
		return true
	}
	// Java writes an address as host/10.0.0.1, and the host may be empty.
	return s[i] == '/' && isAlphanumeric(at(s, i+1)) && ipv4End(s, i+1) == i+1
}

func (l *lexer) path(s string, from int) (end int) {
	end = from + strings.IndexAny(s[from:]+" ", " \"'`<>()[],;")
	end = from + len(strings.TrimRight(s[from:end], ".:"))
	l.route(s[from:end])
	return end
}

// route adds a path as two tokens. Its first two folders say what kind of thing it is, and the rest says which.
func (l *lexer) route(path string) {
	path, _, hasQuery := strings.Cut(path, "?")
	head := 0
	for range 3 {
		head += strings.IndexAny(path[head:], `/\`) + 1
	}
	l.value(datum, path[:head])
	l.value(datum, path[head:])
	if hasQuery {
		l.mark("?")
		l.known(aValue, "")
		l.lastKnown = 0
	}
}

// quoted adds quoted text as one token, unless it is itself an error, an address or JSON.
func (l *lexer) quoted(s string, open int, opener rune) (end int) {
	from, closer := open+utf8.RuneLen(opener), quotes[opener]
	to := closingQuote(s, from, closer)
	if to < 0 {
		l.mark(s[open:from])
		if !l.cut {
			return from
		}
		l.known(aValue, "")
		return len(s)
	}
	end = to + len(closer)
	before := strings.TrimRight(s[:open], " ")
	isKey := at(s, end) == ':' && (strings.HasSuffix(before, "{") || (strings.HasSuffix(before, ",") && strings.Contains(before, "{")))
	l.enclosed(s[open:from], s[from:to], closer, isKey)
	return end
}

func (l *lexer) enclosed(opener, inside, closer string, isKey bool) {
	l.mark(opener)
	sense, phrase := senseOfParts(inside), strings.Contains(inside, " ")
	saysWhy := roleOf(l.previous)&introducesMessage != 0 || l.previous == "desc"
	switch {
	case inside == "":
		l.value(datum, inside)
	case l.nesting < maxNesting && (startsPath(inside, 0) && !phrase || strings.Contains(inside, "://") || inside[0] == '{' || hasPort(inside) ||
		phrase && (sense&fault != 0 || saysWhy && sense&common != 0) || !phrase && hasDigit(inside) && l.isCode(inside, " ", "")):
		l.nesting++
		l.read(inside)
		l.nesting--
	case isType(inside), strings.HasSuffix(inside, ")") && strings.Contains(inside, ".") && !phrase, sense&fault != 0 && saysWhy && !hasDigit(inside):
		l.literal(fixed, inside)
	case isKey && !hasDigit(inside):
		l.literal(symbol, inside)
	case senseOf(l.previous)&naming != 0 && !phrase:
		if sense&common != 0 && len(inside)-len(strings.TrimRight(inside, "0123456789")) == 1 && strings.Count(inside, "-") == 0 && len(inside) > 4 {
			l.literal(symbol, inside) // address_line1
		} else {
			l.value(symbol, inside)
		}
	case isHost(inside, "") && wordEnd(inside, 0) == len(inside):
		l.literal(datum, inside)
	case sense&common != 0 && !hasDigit(inside):
		l.value(term, inside)
	default:
		l.value(datum, inside)
	}
	l.space = false
	l.mark(closer)
}

// bracket reads what brackets hold as one value where it is a row or a list.
func (l *lexer) bracket(s string, open int) (end int) {
	opener := s[open : open+1]
	closer := map[string]string{"(": ")", "[": "]", "{": "}"}[opener]
	isRow := opener == "(" && (at(s, open-1) == '=' || l.previous == "contains" || strings.EqualFold(l.previous, "values") || l.earlier+l.previous == "valueis")
	to := closingBracket(s, open, closer[0])
	switch {
	case isRow:
		if to < 0 {
			to = len(s) - 1
		}
		l.mark(opener)
		l.known(aValue, "")
		l.mark(closer)
		return to + 1
	case to < 0 || opener != "[" || strings.ContainsAny(s[open+1:to], "{[:=") || roleOf(s[open+1:wordEnd(s, open+1)])&introducesCode != 0:
		l.mark(opener)
		return open + 1
	default:
		l.enclosed(opener, s[open+1:to], closer, false)
		return to + 1
	}
}

func closingBracket(s string, open int, closer byte) int {
	depth := 0
	for i := open; i < len(s); i++ {
		switch s[i] {
		case s[open]:
			depth++
		case closer:
			if depth--; depth == 0 {
				return i
			}
		}
	}
	return -1
}

// wordEnd keeps a dotted name, a relative path and a name such as O'Brien in one piece.
func wordEnd(s string, from int) int {
	first, _ := utf8.DecodeRuneInString(s[from:])
	end := from
	for end < len(s) {
		r, size := utf8.DecodeRuneInString(s[end:])
		next, _ := utf8.DecodeRuneInString(s[end+size:])
		switch {
		case r < utf8.RuneSelf && isAlphanumeric(byte(r)) && !isIdeograph(first):
			end = tokenEnd(s, end)
			continue
		case isLetterOrDigit(r) && isIdeograph(r) == isIdeograph(first), r == '_':
		case end == from || !isLetterOrDigit(next):
			return end
		case r == '.', r == '-', r == '$', r == '\\', (r == '\'' || r == '’') && !isDigit(byte(next)):
		case r == '/' && ipv4End(s, end+1) == end+1 && s[from:end] != "HTTP":
		default:
			return end
		}
		end += size
	}
	return end
}

// isHost knows db-2.internal, and any name before a port.
func isHost(word, after string) bool {
	if !isLower(at(word, 0)) || (at(after, 0) != ':' && !strings.Contains(word, ".")) || strings.ContainsAny(word, `/\_`) || strings.ContainsFunc(word, unicode.IsUpper) {
		return false
	}
	dot := strings.LastIndexByte(word, '.')
	ending := word[dot+1:]
	if dot < 0 {
		port := after[:len(after)-len(strings.TrimLeft(after, ":0123456789"))]
		return len(port) > 2 && len(port) <= 6 && port[0] == ':' && strings.Count(port, ":")-strings.Count(port[len(port)-1:], ":") == 1 &&
			!isAlphanumeric(at(after, len(port))) && senseOf(word)&(common|fault) == 0
	}
	return !hasDigit(ending) && len(ending) > 1 && !isFileEnding(ending) && !isSource(ending)
}

func isSource(ending string) bool {
	return ending == "go" || ending == "js" || ending == "ts" || ending == "py" || ending == "rb" || ending == "php" || ending == "java" || ending == "rs"
}

func hasPort(text string) bool {
	host, port, _ := strings.Cut(text, ":")
	_, err := strconv.ParseUint(port, 10, 16)
	return err == nil && host != "" && (ipv4End(host, 0) > 0 || isHost(host, ":"+port))
}

func isType(word string) bool {
	return !strings.Contains(word, " ") && (strings.HasSuffix(word, "Exception") || strings.HasSuffix(word, "Error"))
}

func hasDigit(s string) bool {
	for i := range len(s) {
		if isDigit(s[i]) {
			return true
		}
	}
	return false
}

func startsUpper(word string) bool {
	first, _ := utf8.DecodeRuneInString(word)
	return unicode.IsUpper(first)
}

func isLetterOrDigit(r rune) bool {
	if r < utf8.RuneSelf {
		return isAlphanumeric(byte(r))
	}
	return unicode.IsLetter(r) || unicode.IsMark(r)
}

// These scripts put no spaces between words, so a run of them may be a whole sentence.
func isIdeograph(r rune) bool {
	return r >= 0x0e00 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai)
}
