package redact

import "strings"

// pair finds the value that follows a sensitive name, in the spellings of JSON, XML, query strings,
// logs, and the inspect output of Python, Ruby and PHP.
func pair(s string, name Span) Span {
	if at(s, name.From-1) == '<' || (at(s, name.From-1) == ':' && isPrefixedTag(s, name.From-1)) {
		if span := element(s, name); span.found() {
			return span
		}
	}
	start, isProse := valueStart(s, name.To)
	if start < 0 {
		return Span{}
	}
	class := classOf(s[name.From:name.To])
	if class < numbered {
		return Span{}
	}
	if class == numbered { // bounded, since a value that is not hidden is read again
		s = s[:min(len(s), start+40)]
	}
	value, isBare := valueAt(s, start)
	text := s[value.From:value.To]
	switch {
	case !class.hides(text):
		return Span{}
	case !isBare:
		return value
	case text == "null" || text == "None" || text == "nil" || text == "true" || text == "false":
		return Span{}
	case strings.EqualFold(text, "bearer") || strings.EqualFold(text, "basic") || strings.EqualFold(text, "token"):
		credential, _ := valueAt(s, skip(s, value.To, " "))
		return credential
	case class == personal && isProse && countDigits(text) == len(text) && len(text) == 3 && isLetter(at(s, value.To+1)):
		return Span{} // "send email: 550 mailbox unavailable"
	case class == personal && text != "" && !isLetter(text[0]):
		end, _ := digitGroups(s, value.From+1, " -.()", 20)
		return Span{value.From, max(value.To, end)}
	case isProse && class != password && isPlainWord(text):
		return Span{} // "send email: connection refused"
	default:
		return value
	}
}

// valueStart returns -1 when no separator follows the name. A bare name and a colon may just be a sentence.
func valueStart(s string, nameEnd int) (start int, isProse bool) {
	i := skip(s, nameEnd, `\`)
	quoted := at(s, i) == '"' || at(s, i) == '\''
	if quoted {
		i++
	}
	if quoted && (strings.HasPrefix(s[i:], ";s:") || strings.HasPrefix(s[i:], ";i:")) { // PHP's serialize
		if length := skip(s, i+3, "0123456789"); at(s, length) == ':' {
			return length + 1, false
		}
		return i + 3, false
	}
	if strings.HasPrefix(s[i:], ")=(") { // PostgreSQL's "Key (ssn)=(…) already exists"
		return i + 2, false
	}
	switch i = skip(s, i, " "); {
	case strings.HasPrefix(s[i:], "=>"):
		return skip(s, i+2, " "), false
	case at(s, i) == '=' && at(s, i-1) != ' ':
		return i + 1, false
	case at(s, i) == '=':
		return skip(s, i+1, " "), false
	case at(s, i) == ':' && quoted:
		return skip(s, i+1, " \t\r\n"), false
	case at(s, i) == ':' && at(s, i+1) != ':' && at(s, i+1) != '/':
		return skip(s, i+1, " \t"), true
	default:
		return -1, false
	}
}

// valueAt returns the inside of a quoted or bracketed value, or a bare value. One that is never closed runs to the end.
func valueAt(s string, start int) (value Span, isBare bool) {
	if (at(s, start) == 'b' || at(s, start) == 'u') && at(s, start+1) == '\'' { // Python's literals
		start++
	}
	open := skip(s, start, `\`)
	switch c := at(s, open); c {
	case '"', '\'':
		return Span{open + 1, closingQuote(s, open+1, c, open-start)}, false
	case '{', '[', '(':
		if areaCode := shaped(s, open, "(ddd"); areaCode.found() && at(s, areaCode.To) == ')' {
			return areaCode, true
		}
		return Span{open + 1, closingBracket(s, open)}, false
	}
	end := start
	for end < len(s) && s[end] > ' ' && strings.IndexByte(`,;&"'<>)]}`, s[end]) < 0 {
		end++
	}
	return Span{start, end}, true
}

// closingQuote finds a quote that is escaped as deeply as the opening one, for JSON inside a JSON string.
func closingQuote(s string, from int, quote byte, escapes int) int {
	backslashes := 0
	for i := from; i < len(s); i++ {
		if s[i] == quote && backslashes%(2*escapes+2) == escapes {
			return i - escapes
		}
		if backslashes++; s[i] != '\\' {
			backslashes = 0
		}
	}
	return len(s)
}

func closingBracket(s string, open int) int {
	depth := 0
	for i := open; i < len(s); i++ {
		switch s[i] {
		case '{', '[', '(':
			depth++
		case '}', ']', ')':
			if depth--; depth == 0 {
				return i
			}
		case '"':
			if s[i-1] != '\\' {
				i = closingQuote(s, i+1, '"', 0)
			}
		}
	}
	return len(s)
}

func isPrefixedTag(s string, colon int) bool {
	i := colon - 1
	for isWordByte(at(s, i)) {
		i--
	}
	return at(s, i) == '<'
}

// element finds the content of <name>…</name>.
func element(s string, name Span) Span {
	class := classOf(s[name.From:name.To])
	if class < numbered || (at(s, name.To) != '>' && at(s, name.To) != ' ') {
		return Span{}
	}
	tagEnd := strings.IndexByte(s[name.To:min(len(s), name.To+256)], '>')
	if tagEnd < 0 || s[name.To+tagEnd-1] == '/' {
		return Span{}
	}
	from := name.To + tagEnd + 1
	content := s[from:min(len(s), from+4096)]
	if closing := strings.Index(content, s[name.From:name.To]+">"); closing >= 0 {
		content = content[:max(0, strings.LastIndex(content[:closing], "</"))]
	} else if at(s, from) == ' ' { // a usage text such as "<email> is required"
		return Span{}
	}
	if !class.hides(content) {
		return Span{}
	}
	return Span{from, from + len(content)}
}

// credentialAfter finds the token of "Bearer …" or "Basic …".
func credentialAfter(s string, w Span) Span {
	scheme := s[w.From:w.To]
	if at(s, w.To) != ' ' || (!strings.EqualFold(scheme, "bearer") && scheme != "Basic") {
		return Span{}
	}
	value, _ := valueAt(s, w.To+1)
	if isPlainWord(s[value.From:value.To]) {
		return Span{}
	}
	return value
}

// isPlainWord reports whether text reads as a word of a sentence, and not as a value.
func isPlainWord(text string) bool {
	text = strings.TrimRight(text, ".:")
	if len(text) >= 16 {
		return false
	}
	for i := range len(text) {
		if !isLetter(text[i]) || (i > 1 && isUpper(text[i]) != isUpper(text[1])) {
			return false
		}
	}
	return true
}

func skip(s string, i int, set string) int {
	for i < len(s) && strings.IndexByte(set, s[i]) >= 0 {
		i++
	}
	return i
}
