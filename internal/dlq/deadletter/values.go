package deadletter

import (
	"strconv"
	"strings"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Clients disagree on the type of every header, so these read any and give the zero value for nonsense.

// maxCount keeps sums of hostile counters within a database's integer.
const maxCount = 1_000_000_000

func text(value any) string {
	switch v := value.(type) {
	case string:
		return v
	case []byte:
		return string(v)
	}
	if n, isNumber := broker.Integer(value); isNumber {
		return strconv.FormatInt(n, 10)
	}
	return ""
}

func firstText(m broker.Message, names []string) string {
	for _, name := range names {
		if value := text(lookUp(m.Headers, name)); value != "" {
			return value
		}
	}
	return ""
}

func integer(value any) int64 {
	n, isNumber := broker.Integer(value)
	if digits := text(value); !isNumber && digits != "" {
		n, _ = strconv.ParseInt(strings.TrimSpace(digits), 10, 64)
	}
	return n
}

func count(value any) int { return int(min(max(integer(value), 0), maxCount)) }

func table(value any) amqp.Table {
	fields, _ := value.(amqp.Table)
	return fields
}

func list(value any) []any {
	if elements, isList := value.([]any); isList || value == nil {
		return elements
	}
	return []any{value}
}

// moment gives only times that JSON and PostgreSQL can hold.
func moment(value any) time.Time {
	at, isTime := value.(time.Time)
	if !isTime {
		at = parseMoment(text(value))
	}
	if seconds := at.Unix(); seconds <= 0 || seconds > 1<<37 {
		return time.Time{}
	}
	return at.UTC()
}

func parseMoment(s string) time.Time {
	const toSeconds = len(time.DateTime)
	if len(s) < toSeconds {
		n := integer(s)
		if n > 1e11 {
			return time.UnixMilli(n)
		}
		return time.Unix(n, 0)
	}
	if at, err := time.Parse(time.RFC3339, s); err == nil {
		return at
	}
	// NServiceBus writes "2024-05-11 02:34:05:511037 Z", and .NET may leave the zone out.
	at, _ := time.Parse(time.DateTime, strings.Replace(s[:toSeconds], "T", " ", 1))
	return at
}

// exceptionIn finds the first "Some.TypeException: message" of a .NET or Java dump, passing over wrappers.
func exceptionIn(dump string) (kind, message string) {
	const ending = "Exception: "
	for rest := dump; ; {
		before, after, found := strings.Cut(rest, ending)
		if !found {
			break
		}
		kind = before[strings.LastIndexAny(before, " \t\r\n(")+1:] + "Exception"
		message, _, _ = strings.Cut(firstLine(after), " ---> ")
		if rest = after; kind != "System.AggregateException" && kind != "System.Reflection.TargetInvocationException" {
			break
		}
	}
	if kind == "" {
		return "", firstLine(dump)
	}
	return kind, message
}

func firstLine(s string) string {
	line, _, _ := strings.Cut(strings.TrimSpace(s), "\n")
	return strings.TrimSpace(line)
}
