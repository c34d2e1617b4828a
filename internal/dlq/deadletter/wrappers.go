package deadletter

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"math"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// These frameworks tell the story in JSON: around the message, inside it, or in one header.

// decodeLoosely fills what fits, so that one field of another type does not hide the others.
func decodeLoosely(data []byte, into any) bool {
	var mismatch *json.UnmarshalTypeError
	err := json.Unmarshal(data, into)
	return err == nil || errors.As(err, &mismatch)
}

func addHeaders(m broker.Message, headers map[string]json.RawMessage) {
	for name, raw := range headers {
		decoder := json.NewDecoder(bytes.NewReader(raw))
		decoder.UseNumber()
		var value any
		if decoder.Decode(&value) == nil && name != "$type" && !has(m, name) {
			m.Headers[name] = headerFromJSON(value)
		}
	}
}

// headerFromJSON undoes Json.NET, which writes a text header, a byte array in .NET, as {"$type": …, "$value": base64}.
func headerFromJSON(value any) any {
	switch v := value.(type) {
	case json.Number:
		n, err := v.Int64()
		if err != nil {
			f, _ := v.Float64()
			return max(min(f, math.MaxFloat64), -math.MaxFloat64)
		}
		return n
	case []any:
		for i := range v {
			v[i] = headerFromJSON(v[i])
		}
		return v
	case map[string]any:
		if decoded, err := base64.StdEncoding.DecodeString(text(v["$value"])); err == nil && v["$value"] != nil {
			return string(decoded)
		}
		if elements, isList := v["$values"]; isList {
			return headerFromJSON(elements)
		}
		delete(v, "$type")
		for name := range v {
			v[name] = headerFromJSON(v[name])
		}
		return amqp.Table(v)
	default:
		return value
	}
}

func refineDramatiq(report *Report, _ string, m broker.Message) {
	var body struct {
		Queue   string `json:"queue_name"`
		Actor   string `json:"actor_name"`
		ID      string `json:"message_id"`
		Options struct {
			Retries   int64  `json:"retries"`
			Traceback string `json:"traceback"`
		} `json:"options"`
	}
	if !decodeLoosely(m.Body, &body) {
		return
	}
	report.MessageID = body.ID
	report.Origin = cmp.Or(report.Origin, strings.TrimSuffix(body.Queue, ".DQ"))
	if body.Options.Retries > 0 {
		report.Attempts = count(body.Options.Retries) + 1
		report.Warning = "Dramatiq counts retries in the body, so a redriven message gets one attempt; " +
			"for a full set, redrive with --jq '.options.retries = 0'"
	}
	if report.Stack = body.Options.Traceback; report.Stack == "" {
		report.Error = "actor " + body.Actor + ": " + cmp.Or(report.Error, "no error was recorded")
		return
	}
	// The exception follows the last indented frame, and may itself have several lines.
	exception := report.Stack
	if frame := strings.LastIndex(exception, "\n  File "); frame >= 0 {
		for exception = exception[frame+1:]; strings.HasPrefix(exception, " "); {
			_, exception, _ = strings.Cut(exception, "\n")
		}
	}
	report.Error = cmp.Or(exception, report.Error)
	report.ErrorType, _, _ = strings.Cut(firstLine(exception), ":")
}
