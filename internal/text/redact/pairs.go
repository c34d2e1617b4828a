package redact

import (
	"strings"
	"sync"
)

// validatorWords are what a validator says of a field, as in "password: required".
var validatorWords = sync.OnceValue(func() map[string]bool {
	return set("required missing invalid incorrect wrong expired empty blank undefined must cannot can should is too not does may field value")
})

// valueAfterName finds the value that follows a sensitive name, in the spellings of JSON, XML, query strings,
// logs, and the inspect output of Python, Ruby and PHP.
func valueAfterName(s string, name, previous Span) Span {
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
	switch word := s[name.From:name.To]; {
	case class == ordinary && strings.EqualFold(word, "key") && (at(s, name.From-1) == '?' || at(s, name.From-1) == '&'):
		class = secret
	case class == ordinary && strings.EqualFold(word, "value"):
		class = classOfSetting(s, name.From)
	case class == secret && isProse && previous.To == name.From-1 && classOf(s[previous.From:name.To]) == ordinary:
		return Span{} // "unexpected token: '<'"
	}
	if class < postal {
		return Span{}
	}
	if class < personal { // bounded, since a value that is not hidden is read again
		s = s[:min(len(s), start+100)]
	}
	value, isBare := valueAt(s, start)
	text := s[value.From:value.To]
	switch {
	case !class.hides(text):
		return Span{}
	case class == postal && at(s, value.From-1) != '"' && at(s, value.From-1) != '\'':
		return Span{} // an object, whose fields speak for themselves
	case isProse && class == secret && len(text) <= 2 && !isWordByte(at(text, 0)):
		return Span{} // "invalid token: '<'"
	case isProse && isBare && validatorWords()[strings.ToLower(strings.TrimRight(text, ".:"))]:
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
	case class == personal && text != "" && isStreet(s[name.From:name.To]) && (!isProse || !isPlainWord(text) || isUpper(text[0])):
		return Span{value.From, capitalisedEnd(s, value.To)}
	case class == personal && text != "" && !isLetter(text[0]):
		end, _ := digitGroups(s, value.From+1, " -.()", 20)
		return Span{value.From, max(value.To, end)}
	case class == personal && len(text) > 1 && isUpper(text[0]) && !isUpper(text[1]) && strings.HasSuffix(strings.ToLower(s[name.From:name.To]), "name"):
		return Span{value.From, capitalisedEnd(s, value.To)}
	case isProse && class != password && isPlainWord(text):
		return Span{} // "send email: connection refused"
	default:
		return value
	}
}

func isStreet(name string) bool { return strings.Contains(strings.ToLower(name), "street") }

// capitalisedEnd reads on through the words of a name or a street that has no quotes, as Java prints them.
func capitalisedEnd(s string, end int) int {
	for at(s, end) == ' ' && (isUpper(at(s, end+1)) || isDigit(at(s, end+1)) || at(s, end+1) >= 0x80) {
		next, _ := valueAt(s, end+1)
		if strings.ContainsAny(s[next.From:next.To], "=:") {
			break
		}
		end = next.To
	}
	return end
}

// classOfSetting reads the name before a value, as in {"name":"password","value":…} and <add key="pw" value="…"/>.
func classOfSetting(s string, value int) class {
	const between = ` ,"'\` + "\t\r\n"
	before := strings.TrimRight(s[max(0, value-2*maxNameBytes):value], between)
	start := strings.LastIndexAny(before, between+"=:") + 1
	label := strings.TrimRight(before[:start], between+"=:>")
	if !IsLabel(label[strings.LastIndexAny(label, between+"{(:")+1:]) {
		return ordinary
	}
	return classOf(before[start:])
}

// IsLabel reports whether a field of this name may say what the field "value" beside it holds.
func IsLabel(name string) bool {
	for _, label := range []string{"name", "key", "field", "type", "label", "header"} {
		if strings.EqualFold(name, label) {
			return true
		}
	}
	return false
}

// shownValueEnd finds the end of a plain value that no pattern may touch, as in message_id=<1@host.example>. It returns 0 for none.
func shownValueEnd(s string, name Span) int {
	start, _ := valueStart(s, name.To)
	if start < 0 {
		return 0
	}
	class := classOf(s[name.From:name.To])
	if class != ownID && class != shown {
		return 0
	}
	s = s[:min(len(s), start+256)]
	bracketed := at(s, start) == '<'
	if bracketed {
		start++
	}
	value, isBare := valueAt(s, start)
	isQuoted := !isBare && value.To < len(s) && strings.IndexByte("{[(", s[value.From-1]) < 0
	if (isBare || isQuoted) && (bracketed || class.shows(s[value.From:value.To])) {
		return value.To
	}
	return 0
}

// failingRow finds the values that PostgreSQL lists, without their names, when a row breaks a constraint.
func failingRow(s string, w Span) Span {
	const opening = "Failing row contains ("
	if !strings.HasPrefix(s[w.From:], opening) {
		return Span{}
	}
	from, depth := w.From+len(opening), 1
	// A value may hold brackets of its own, so the row ends at one with a full stop, or else with the line.
	lastClosing := -1
	for i := from; i < len(s); i++ {
		switch {
		case s[i] == '(':
			depth++
		case s[i] == ')':
			if depth--; depth <= 0 && at(s, i+1) == '.' && at(s, i+2) != ',' {
				return Span{from, i}
			}
			lastClosing = i
		case s[i] == '\n' && lastClosing >= max(from, i-3):
			return Span{from, lastClosing}
		}
	}
	if depth <= 0 && lastClosing >= len(s)-2 {
		return Span{from, lastClosing}
	}
	return Span{from, len(s)}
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
		if areaCode := matchShape(s, open, "(ddd"); areaCode.found() && at(s, areaCode.To) == ')' {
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
