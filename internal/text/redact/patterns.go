package redact

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// email finds the address around an @, which ends at domain. It reaches back no further than floor.
func email(s string, floor, sign, domain int) Span {
	from := sign
	for from > max(floor, sign-64) {
		r, size := utf8.DecodeLastRuneInString(s[:from])
		quotedName := r == '\'' && isLetter(at(s, from-2))
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("._%+-", r) && !quotedName {
			break
		}
		from -= size
	}
	to := domain
	for to < min(len(s), domain+255) {
		r, size := utf8.DecodeRuneInString(s[to:])
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '.' && r != '-' {
			break
		}
		to += size
	}
	host := strings.TrimRight(s[domain:to], ".-")
	// A version such as dlqctl@1.2.0 has no letters after its last dot.
	dot := strings.LastIndexByte(host, '.')
	if from == sign || dot < 1 || len(host)-dot < 3 || isDigit(host[dot+1]) || isFileExtension(host[dot+1:]) {
		return Span{}
	}
	return Span{max(from, floor), domain + len(host)}
}

// isFileExtension knows some that are no top-level domain, as in logo@2x.png.
func isFileExtension(ending string) bool {
	switch strings.ToLower(ending) {
	case "png", "jpg", "jpeg", "gif", "svg", "webp", "avif", "ico", "pdf", "css", "js", "json", "tgz", "jar", "service":
		return true
	}
	return false
}

// isLicence knows a driving licence's number by the words before it, or by the British shape.
func isLicence(s string, w, previous Span) bool {
	word := s[w.From:w.To]
	if len(word) < 6 || !isUpper(word[0]) || countDigits(word) < 5 {
		return false
	}
	if len(word) == 16 && countDigits(word[5:11]) == 6 && strings.Trim(word[:5], "ABCDEFGHIJKLMNOPQRSTUVWXYZ9") == "" &&
		isUpper(word[11]) && isDigit(word[13]) && isUpper(word[14]) && isUpper(word[15]) {
		return true
	}
	before := strings.ToLower(s[max(0, previous.To-len("driver's licence number")):previous.To])
	return w.From-previous.To <= 3 && strings.Contains(before, "driv") && strings.Contains(before, "licen")
}

// urlPassword finds the password of scheme://user:password@host, given the first colon.
func urlPassword(s string, colon int) Span {
	if !strings.HasPrefix(s[colon:], "://") {
		return Span{}
	}
	start := colon + len("://")
	rest := s[start:min(len(s), start+512)]
	if end := strings.IndexAny(rest, " \t\r\n\"<>"); end >= 0 {
		rest = rest[:end]
	}
	user, after, _ := strings.Cut(rest, ":")
	// People leave / and @ unescaped in passwords, so only a port's digits show that the host has begun.
	port, _, hasPath := strings.Cut(after, "/")
	if strings.ContainsAny(user, "/?[") || (hasPath && port != "" && countDigits(port) == len(port)) {
		return Span{}
	}
	sign := strings.IndexByte(after, '@')
	if sign < 0 {
		return Span{}
	}
	host := after[sign:]
	if end := strings.IndexAny(host, "/,"); end >= 0 {
		host = host[:end]
	}
	from := start + len(user) + 1
	return Span{from, from + sign + strings.LastIndexByte(host, '@')}
}

// findAtNumber finds a card, tax or phone number that starts with the word w.
func findAtNumber(s string, w Span, label class) Span {
	if label == identifier || label == ownID || label == shown {
		return Span{}
	}
	if span := card(s, w.From); span.found() {
		return span
	}
	for _, shape := range []string{"ddd-dd-dddd", "Ndd-Ndd-dddd", "Ndd.Ndd.dddd", "Ndd Ndd dddd", "d-Ndd-Ndd-dddd"} {
		if span := matchShape(s, w.From, shape); span.found() {
			return span
		}
	}
	if label >= numbered {
		if end, digits := digitGroups(s, w.From, " -", 20); digits >= minAccountDigits && end == wordEnd(s, end-1) && !isDate(s, w) {
			return Span{w.From, end}
		}
	}
	return Span{}
}

func isDate(s string, w Span) bool { return matchShape(s, w.From, "dddd-dd-dd").found() }

// matchShape matches a shape in which d is a digit and N a digit from 2 to 9.
func matchShape(s string, from int, shape string) Span {
	for i := range len(shape) {
		c := at(s, from+i)
		if c != shape[i] && (!isDigit(c) || (shape[i] != 'd' && (shape[i] != 'N' || c < '2'))) {
			return Span{}
		}
	}
	if to := from + len(shape); wordEnd(s, to-1) == to {
		return Span{from, to}
	}
	return Span{}
}

// digitGroups reads up to limit digits, with at most two separators between any two of them.
func digitGroups(s string, from int, separators string, limit int) (end, digits int) {
	end = from
	for i := from; i < len(s) && i-end <= 2 && digits < limit; i++ {
		if isDigit(s[i]) {
			end, digits = i+1, digits+1
		} else if strings.IndexByte(separators, s[i]) < 0 {
			break
		}
	}
	return end, digits
}

// card wants an issuer's prefix, its length and the check digit, which few ids and no timestamps have.
func card(s string, from int) Span {
	var lengths []int
	switch first, second := s[from], at(s, from+1); {
	case first == '4' || first == '6':
		lengths = []int{16, 19}
	case first == '5', first == '2' && second >= '2' && second <= '7', first == '3' && second == '5':
		lengths = []int{16}
	case first == '3':
		lengths = []int{15, 14}
	}
	for _, length := range lengths {
		end, digits := digitGroups(s, from, " -", length)
		if digits == length && end == wordEnd(s, end-1) && end-from <= length+4 && luhn(s[from:end]) {
			return Span{from, end}
		}
	}
	return Span{}
}

func luhn(number string) bool {
	sum, double := 0, false
	for i := len(number) - 1; i >= 0; i-- {
		if !isDigit(number[i]) {
			continue
		}
		digit := int(number[i] - '0')
		if double {
			digit = digit*2%10 + digit/5
		}
		sum, double = sum+digit, !double
	}
	return sum%10 == 0
}

// phone finds +44 20 7946 0958 or (415) 555-0134.
func phone(s string, from int) Span {
	if s[from] == '(' {
		if span := matchShape(s, from, "(Ndd) ddd-dddd"); span.found() {
			return span
		}
		return matchShape(s, from, "(Ndd)ddd-dddd")
	}
	if first := at(s, from+1); isWordByte(at(s, from-1)) || !isDigit(first) || first == '0' {
		return Span{}
	}
	end, digits := digitGroups(s, from+1, " -.()", 15)
	isAmount := strings.Count(s[from:end], ".") == 1 && at(s, end-3) == '.'
	if digits < 9 || isAmount || isWordByte(at(s, end)) {
		return Span{}
	}
	return Span{from, end}
}

// iban checks the remainder after each group, since the number may be written with spaces and followed by a word.
func iban(s string, w Span) (longest Span) {
	head := s[w.From:w.To]
	if len(head) < 4 || !isLetter(head[0]) || !isLetter(head[1]) || !isDigit(head[2]) || !isDigit(head[3]) {
		return Span{}
	}
	// One id in 97 has the right remainder, and many are in lower case. There the country's length must fit too.
	anyCase, wanted := !isUpper(head[0]) || !isUpper(head[1]), 0
	if anyCase {
		if wanted = ibanLength(head[:2]); wanted == 0 {
			return Span{}
		}
	}
	remainder, length := 0, 4
	for i := w.From + 4; length < 34; i++ {
		c := at(s, i)
		if c == ' ' && length%4 == 0 && s[i-1] != ' ' {
			continue
		}
		if !isUpper(c) && !isDigit(c) && (!anyCase || !isLetter(c)) {
			break
		}
		remainder, length = mod97(remainder, s[i:i+1]), length+1
		if length >= 15 && (!anyCase || length == wanted) && !isWordByte(at(s, i+1)) && at(s, i+1) != '-' && mod97(remainder, head[:4]) == 1 {
			longest = Span{w.From, i + 1}
		}
	}
	return longest
}

func ibanLength(country string) int {
	const lengths = "ad24ae23al28at20az28ba20be16bg22bh22br29by28ch21cr22cy28cz24de22dk18do28ee20eg29es24fi18fo18fr27gb22ge22gi23gl18gr27" +
		"gt28hr21hu28ie22il23iq23is26it27jo30kw30kz20lb28li21lt20lu20lv21mc27md24me22mk19mr27mt31mu30nl18no15pk24pl28ps29pt25qa29ro24" +
		"rs22sa24se24si19sk24sm27tn24tr26ua29va22vg24xk20"
	i := strings.Index(lengths, strings.ToLower(country))
	if i < 0 {
		return 0
	}
	return int(lengths[i+2]-'0')*10 + int(lengths[i+3]-'0')
}

func mod97(remainder int, text string) int {
	for i := range len(text) {
		if isDigit(text[i]) {
			remainder = (remainder*10 + int(text[i]-'0')) % 97
		} else {
			remainder = (remainder*100 + int(text[i]|0x20-'a') + 10) % 97
		}
	}
	return remainder
}

var tokenPrefixes = []string{"sk_live_", "sk_test_", "rk_live_", "whsec_", "ghp_", "gho_", "ghs_", "github_pat_", "glpat-", "xoxb-", "xoxp-", "AKIA"}

func isToken(word string) bool {
	if len(word) < 20 {
		return false
	}
	for _, prefix := range tokenPrefixes {
		if strings.HasPrefix(word, prefix) {
			return true
		}
	}
	return strings.HasPrefix(word, "eyJ") && strings.Contains(word, ".") // a JSON Web Token
}

// privateKey finds a PEM block, to the end of the text if that was cut.
func privateKey(s string, from int) Span {
	const label = "PRIVATE KEY-----"
	if !strings.HasPrefix(s[from:], "-----BEGIN ") {
		return Span{}
	}
	opening := strings.Index(s[from:min(len(s), from+64)], label)
	if opening < 0 {
		return Span{}
	}
	content := from + opening + len(label)
	if closing := strings.Index(s[content:], label); closing >= 0 {
		return Span{from, content + closing + len(label)}
	}
	return Span{from, len(s)}
}
