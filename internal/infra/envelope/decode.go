package envelope

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/uuid"
)

// An id also travels as an AMQP property, which holds no more.
const maxIDBytes = 255

// Decode reads either form. The flat form has no schema unless it names one, and its data is the fields that are left.
// The idempotency key and the correlation id default to the message id. An error names fields and never
// their values, and comes with as much of the envelope as could be read.
func Decode(body []byte) (Envelope, error) {
	fields, err := parseObject(body)
	if err != nil {
		return Envelope{}, err
	}
	r := reader{fields: fields}
	_, hasID := fields["message_id"]
	_, hasFlatID := fields["messageId"]
	_, hasFlatTenant := fields["tenantId"]
	r.flat = !hasID && (hasFlatID || hasFlatTenant)
	if r.flat && bytes.HasPrefix(fields["schema"], []byte("{")) { // Debezium's description of its payload, and no name
		delete(fields, "schema")
	}

	e := Envelope{
		MessageID:      CanonicalID(r.id("message_id", "messageId", true)),
		TenantID:       CanonicalID(r.id("tenant_id", "tenantId", true)),
		Schema:         r.id("schema", "schema", !r.flat),
		IdempotencyKey: r.id("idempotency_key", "idempotencyKey", false),
		CorrelationID:  r.id("correlation_id", "correlationId", false),
		CausationID:    r.id("causation_id", "causationId", false),
		Producer:       r.id("producer", "producer", false),
		TraceID:        r.id("trace_id", "traceId", false),
	}
	e.IdempotencyKey, e.CorrelationID = cmp.Or(e.IdempotencyKey, e.MessageID), cmp.Or(e.CorrelationID, e.MessageID)
	if at := r.id("occurred_at", "occurredAt", false); at != "" {
		if e.OccurredAt, err = time.Parse(time.RFC3339, at); err != nil {
			r.problems = append(r.problems, r.name("occurred_at", "occurredAt")+" is not an RFC 3339 time")
		}
	}
	if r.flat {
		e.Data, _ = json.Marshal(r.fields) // it was JSON a moment ago
	} else if e.Data = fields["data"]; !bytes.HasPrefix(e.Data, []byte("{")) {
		r.problems = append(r.problems, "data is missing or not an object")
	}
	if len(r.problems) > 0 {
		return e, errors.New("bad envelope: " + strings.Join(r.problems, "; "))
	}
	return e, nil
}

func parseObject(body []byte) (map[string]json.RawMessage, error) {
	body = bytes.TrimPrefix(body, []byte("\ufeff"))
	switch {
	case len(body) > MaxBytes:
		return nil, fmt.Errorf("the body is larger than %d MiB", MaxBytes>>20)
	case len(bytes.TrimSpace(body)) == 0:
		return nil, errors.New("the body is empty")
	case !utf8.Valid(body):
		return nil, errors.New("the body is not JSON: it is not UTF-8 text")
	}
	if fields, isObject := splitFields(body); isObject {
		return fields, nil
	}
	if syntax := (*json.SyntaxError)(nil); errors.As(json.Unmarshal(body, new(json.RawMessage)), &syntax) {
		return nil, fmt.Errorf("the body is not JSON: it breaks at byte %d", syntax.Offset)
	}
	return nil, errors.New("the body is not a JSON object")
}

// splitFields takes what encoding/json takes, several times as fast. Every message of a scan and of serve comes through here.
func splitFields(body []byte) (fields map[string]json.RawMessage, isObject bool) {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(body), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if opening, err := decoder.ReadToken(); err != nil || opening.Kind() != '{' {
		return nil, false
	}
	for fields = map[string]json.RawMessage{}; ; {
		token, err := decoder.ReadToken()
		if err != nil || token.Kind() == '}' {
			return fields, err == nil && len(bytes.Trim(body[decoder.InputOffset():], " \t\r\n")) == 0
		}
		name := token.String()
		value, err := decoder.ReadValue()
		if err != nil {
			return nil, false
		}
		end := int(decoder.InputOffset())
		fields[name] = body[end-len(value) : end : end]
	}
}

type reader struct {
	fields   map[string]json.RawMessage
	flat     bool
	problems []string
}

func (r *reader) name(wrapped, flat string) string {
	if r.flat {
		return flat
	}
	return wrapped
}

// id takes a short text out of the fields.
func (r *reader) id(wrapped, flat string, required bool) string {
	name := r.name(wrapped, flat)
	raw, present := r.fields[name]
	delete(r.fields, name)
	var text, problem string
	switch {
	case present && !unquote(raw, &text):
		problem = "is not text"
	case len(text) > maxIDBytes:
		problem = fmt.Sprintf("is longer than %d bytes", maxIDBytes)
	case strings.ContainsFunc(text, func(c rune) bool { return unicode.IsControl(c) || c == utf8.RuneError }):
		// Cleaning it instead could make two ids into one.
		problem = "holds a control character"
	case required && strings.TrimSpace(text) == "":
		problem = "is missing"
	default:
		return strings.TrimSpace(text)
	}
	r.problems = append(r.problems, name+" "+problem)
	return ""
}

// unquote spares the decoder a string that has no escape, as nearly all ids are.
func unquote(value json.RawMessage, text *string) bool {
	if value[0] == '"' && bytes.IndexByte(value, '\\') < 0 {
		*text = string(value[1 : len(value)-1])
		return true
	}
	return json.Unmarshal(value, text) == nil
}

// CanonicalID writes a uuid in lower case, since producers differ in that. Any other id is kept as it is.
func CanonicalID(id string) string {
	if len(id) == 36 && uuid.Validate(id) == nil {
		return strings.ToLower(id)
	}
	return id
}
