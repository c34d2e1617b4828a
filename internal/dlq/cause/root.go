// Package cause groups failures by their fault. It finds the root of an error, takes out the shapes that are known to vary,
// and learns the rest from the other errors of a queue. It imports only internal/text.
package cause

import (
	"cmp"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	maxErrorBytes = 1000
	maxCauseDepth = 40
)

// Root is the innermost exception of an error.
type Root struct {
	Type string
	// Text is one line of at most 1,000 bytes, and is not masked. It opens with the type where the error's own text had it.
	Text string
}

// RootOf reads what a consumer recorded: a type, an error and a stack trace, of which any may be empty or a whole dump.
func RootOf(kind, text, stack string) Root {
	own, nested := innermost(text)
	// A recorded type counts for more than a bare word at the start of the text, unless it is only the broker's reason.
	if !nested && (own.kind == "" || (strings.ToLower(kind) != kind && !strings.Contains(own.kind, ".") && own.kind != ShortType(kind))) {
		own = exception{kind: kind, message: own.String()}
	}
	if nested || stack == "" {
		return own.root()
	}
	inner, nested := innermost(stack)
	switch opening := own.message[:min(len(own.message), 24)]; {
	case !nested:
		own.kind = cmp.Or(own.kind, inner.kind)
		return own.root()
	case inner.message == "":
		inner.message = own.message
	case !strings.Contains(stack, firstLine(opening)):
		// The stack may be of another attempt, so neither is dropped.
		inner.message = own.message + ": " + inner.message
	}
	inner.named = own.named
	return inner.root()
}

type exception struct {
	kind, message string
	named         bool // the text itself gave the kind
}

func (e exception) String() string {
	if !e.named || e.message == "" {
		return cmp.Or(e.message, e.kind)
	}
	return e.kind + ": " + e.message
}

func (e exception) root() Root { return Root{Type: OneLine(e.kind), Text: OneLine(e.String())} }

// innermost reads a dump of any language. Nested says that it passed over a wrapper or a traceback.
func innermost(dump string) (e exception, nested bool) {
	if !strings.Contains(dump, "\n") && (strings.Contains(dump, `\n\t`) || strings.Contains(dump, `\n  `)) {
		dump = unescaper.Replace(dump) // it was written as a JSON string
	}
	dump = shortenFrames(dump)
	if strings.Contains(dump, `File "`) {
		if e, found := lastOfTraceback(dump); found {
			return e, true
		}
	}
	if first, _, chained := strings.Cut(dump, "\nNext "); chained && strings.Contains(first, "Stack trace:") {
		return parse(first), true // PHP prints the innermost first
	}
	dump, _, _ = strings.Cut(dump, "---> (Inner Exception #1)")
	wrappers := make([]string, 0, 8)
	for len(wrappers) < maxCauseDepth {
		from, to := nextCause(dump)
		if from < 0 {
			break
		}
		wrappers, dump = append(wrappers, dump[:from]), dump[to:]
	}
	if e = parse(dump); len(wrappers) > 0 && strings.Contains(firstWord(e.message), ".") {
		e = withAnyType(e)
	}
	// A bare NullPointerException says less than what wrapped it.
	for i := len(wrappers) - 1; i >= 0 && e.message == ""; i-- {
		e.message = parse(wrappers[i]).message
	}
	return e, len(wrappers) > 0
}

// shortenFrames leaves an empty frame for each run of them. They are most of a dump, and each search would read them again.
func shortenFrames(dump string) string {
	const emptyFrame = "\tat \n"
	short := make([]byte, 0, 512)
	copied, offset := 0, 0
	for line := range strings.Lines(dump) {
		frame := strings.TrimLeft(line, " \t")
		if offset > 0 && len(frame) < len(line) && strings.HasPrefix(frame, "at ") && !strings.HasPrefix(frame, "at [Source") {
			if copied < offset {
				short = append(append(short, dump[copied:offset]...), emptyFrame...)
			}
			copied = offset + len(line)
		}
		offset += len(line)
	}
	if copied == 0 {
		return dump
	}
	return string(append(short, dump[copied:]...))
}

var unescaper = strings.NewReplacer(`\n`, "\n", `\t`, "\t", `\r`, "", `\"`, `"`)

var causeMarks = []string{"Caused by:", "caused by:", "---> ", "nested exception is ", "[cause]: "}

// nextCause finds the first mark that leads to an inner exception, or returns -1.
func nextCause(dump string) (from, to int) {
	from = -1
	for _, mark := range causeMarks {
		for offset := 0; ; {
			i := strings.Index(dump[offset:], mark)
			if i < 0 {
				break
			}
			i += offset
			offset = i + len(mark)
			// Java indents the causes of a suppressed exception, which is not what failed.
			if at(dump, i-1) == '\t' || strings.TrimSpace(dump[offset:min(len(dump), offset+40)]) == "" {
				continue
			}
			if mark == "---> " {
				offset += len(dump[offset:]) - len(strings.TrimPrefix(dump[offset:], "(Inner Exception #0) "))
				if kind, _ := cutType(dump[offset:]); kind == "" && !strings.Contains(firstWord(dump[offset:]), ".") {
					continue
				}
			}
			if from >= 0 && i > from {
				break
			}
			from, to = i, offset
			break
		}
	}
	return from, to
}

// lastOfTraceback reads Python. An exception that was raised for another may say nothing of it, so the first is named too.
func lastOfTraceback(dump string) (last exception, found bool) {
	const opening = "Traceback (most recent call last):"
	if last, found = afterFrames(dump); !found {
		return last, false
	}
	for _, link := range []string{"The above exception was the direct cause", "During handling of the above exception"} {
		if before, _, chained := strings.Cut(dump, link); chained {
			dump = before
		}
	}
	if first, found := afterFrames(dump); found && first != last && strings.Count(dump, opening) <= 1 {
		if said := firstLine(first.message); said == "" || !strings.Contains(last.message, said) {
			last.message = strings.TrimSpace(last.message + " (from " + first.String() + ")")
		}
	}
	return last, true
}

func afterFrames(traceback string) (e exception, found bool) {
	frame := strings.LastIndex(traceback, `File "`)
	for frame >= 0 && !strings.Contains(firstLine(traceback[frame:]), `", line `) {
		frame = strings.LastIndex(traceback[:frame], `File "`)
	}
	if frame < 0 {
		return e, false
	}
	rest := strings.TrimSpace(traceback[frame:])
	if !strings.Contains(rest, "\n") { // its lines were joined
		for found := true; found; _, rest, found = strings.Cut(rest, " ") {
			if kind, _ := cutType(rest); kind != "" {
				return parse(rest), true
			}
		}
		return e, false
	}
	// A frame's source lines are indented further than the exception, even inside the bars of an exception group.
	margin := frame - strings.LastIndexByte(traceback[:frame], '\n') - 1
	for found := true; found; {
		_, rest, found = strings.Cut(rest, "\n")
		if line := strings.TrimLeft(rest, " \t|"); line != "" && len(rest)-len(line) < max(margin, 1) {
			line, _, _ = strings.Cut(line, "+------")
			return withAnyType(parse(line)), true
		}
	}
	return e, false
}

// withAnyType is for a place where the language always prints a type, whatever it is called.
func withAnyType(e exception) exception {
	name, message, _ := strings.Cut(e.message, ":")
	if e.kind != "" || strings.ContainsAny(name, " \n") || !isUpper(at(ShortType(name), 0)) {
		return e
	}
	return exception{kind: name, message: strings.TrimSpace(message), named: true}
}

func firstWord(s string) string {
	word, _, _ := strings.Cut(s, " ")
	return word
}

var preambles = []string{"PHP Fatal error:", "Fatal error:", "Uncaught ", "Unhandled exception.", "Unhandled Exception:"}

// parse reads one exception: its type, if it opens with one, and its message without the frames.
func parse(dump string) (e exception) {
	e.message = strings.TrimSpace(withoutFrames(dump[:min(len(dump), 4*maxErrorBytes)]))
	rest := e.message
	if thread, found := strings.CutPrefix(rest, `Exception in thread "`); found {
		_, rest, _ = strings.Cut(thread, `" `)
	}
	for _, preamble := range preambles {
		rest = strings.TrimSpace(strings.TrimPrefix(rest, preamble))
	}
	// Java gives a wrapper the text of what it wraps.
	for {
		kind, message := cutType(rest)
		if kind == "" || (e.named && !strings.Contains(kind, ".") && e.kind != "Error") {
			return e
		}
		e, rest = exception{kind: kind, message: message, named: true}, message
	}
}

var typeEndings = []string{"Exception", "Error", "Throwable", "Fault", "Failure", "Timeout", "Violation", "Exceeded", "DoesNotExist", "NotFound"}

// cutType splits "some.Type: message". .NET puts a code in brackets after the type, and Node another; those stay with the message.
func cutType(text string) (kind, message string) {
	end := 0
	for c := at(text, end); isAlphanumeric(c) || strings.IndexByte(`._$\+`+"`", c) >= 0 || strings.HasPrefix(text[end:], "::"); c = at(text, end) {
		if end++; c == ':' {
			end++
		}
	}
	kind, message = text[:end], text[end:]
	name := kind[strings.LastIndexAny(kind, `.\:`)+1:]
	if !isUpper(at(name, 0)) && !strings.HasPrefix(name, "_") {
		return "", text
	}
	known := strings.Contains(name, "Exception") || strings.Contains(kind, ".errors.") || strings.Contains(kind, "xceptions.") || strings.Contains(kind, "::")
	for _, ending := range typeEndings {
		known = known || (strings.HasSuffix(name, ending) && (kind != ending || ending == "Error"))
	}
	switch code, _, _ := strings.Cut(message[:min(len(message), 60)], ":"); {
	case !known:
	case message == "", message[0] == '\n', message[0] == '\r':
		return kind, strings.TrimSpace(message)
	case message[0] == ':':
		return kind, strings.TrimSpace(message[1:])
	case strings.HasPrefix(code, " (0x") && strings.HasSuffix(code, ")"):
		return kind, strings.TrimSpace(strings.TrimPrefix(message[len(code):], ":"))
	case strings.HasPrefix(code, " [") && strings.HasSuffix(code, "]"), kind != name && strings.HasPrefix(code, " (") && strings.HasSuffix(code, ")"):
		return kind, message[1:]
	case kind != name && message[0] == '(': // Python's repr
		return kind, message
	}
	return "", text
}

// What follows these is a trace, or the values of a statement.
var trailers = []string{
	"Stack trace:", "--- End of ", "\t... ", "\ngoroutine ", "[signal SIG", "\n\tfrom ", "\tSuppressed: ", "stack backtrace:",
	"[parameters: ", "(Background on this error", "Exception data:", "Require stack:",
}

func withoutFrames(text string) string {
	for _, trailer := range trailers {
		text, _, _ = strings.Cut(text, trailer)
	}
	for offset := 0; ; {
		i := strings.Index(text[offset:], "at ")
		if i < 0 {
			break
		}
		i += offset
		if offset = i + len("at "); isFrame(text, i) {
			text = text[:i]
			break
		}
	}
	if before, _, found := strings.Cut(text, "\n\t/"); found { // Go prints a function, and then its file
		text = before[:max(strings.LastIndexByte(before, '\n'), 0)]
		text = cmp.Or(text, before)
	}
	if i := strings.LastIndex(text, " in /"); i >= 0 && (strings.Contains(text[i:], ".php:") || strings.Contains(text[i:], ".php on line")) {
		text = text[:i]
	}
	return strings.TrimRight(text, " \t\r\n;")
}

// isFrame says whether the "at" at i opens a frame, on a line of its own or after the lines were joined.
func isFrame(text string, i int) bool {
	before := strings.TrimRight(text[:i], " \t")
	if len(before) == i && i > 0 && text[i-1] != '\n' {
		return false
	}
	line := firstLine(text[i+len("at ") : min(len(text), i+300)])
	if len(before) < i && (before == "" || before[len(before)-1] == '\n') && !strings.HasPrefix(line, "[Source") {
		return true
	}
	line = strings.TrimPrefix(strings.TrimPrefix(line, "async "), "new ")
	name, rest, _ := strings.Cut(line, " ")
	method, _, called := strings.Cut(name, "(")
	if called {
		return strings.Contains(method, ".") // Java, .NET
	}
	if strings.HasPrefix(rest, "(") {
		name, _, _ = strings.Cut(rest, " ")
	}
	return strings.Contains(name, "js:") || strings.Contains(name, ".ts:") || strings.Contains(name, "node:") || strings.HasPrefix(name, "(<anonymous>")
}

func firstLine(s string) string {
	line, _, _ := strings.Cut(s, "\n")
	return strings.TrimSpace(line)
}

// OneLine makes an error one line of valid UTF-8, of at most 1,000 bytes.
func OneLine(text string) string {
	text = strings.TrimSpace(text)
	text = text[:min(len(text), 4*maxErrorBytes)]
	if strings.ContainsAny(text, "\n\r\t\v\f") {
		text = strings.Join(strings.Fields(text), " ")
	}
	return safetext.Cut(strings.ToValidUTF8(text, "\uFFFD"), maxErrorBytes)
}

// ShortType is a type without its package.
func ShortType(kind string) string { return kind[strings.LastIndexAny(kind, `.\:`)+1:] }
