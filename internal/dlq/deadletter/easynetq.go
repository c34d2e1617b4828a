package deadletter

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// easyNetQError is the JSON that EasyNetQ wraps around a failed message.
type easyNetQError struct {
	Queue, Exchange, RoutingKey, Exception, DateTime string

	Message         *string
	BasicProperties struct {
		ContentType, ContentEncoding, CorrelationID, ReplyTo, MessageID, Type, UserID, AppID string

		DeliveryMode, Priority uint8
		Timestamp              int64
		Headers                map[string]json.RawMessage
	}
}

const (
	unwrapsWarning = "a redrive sends the message inside EasyNetQ's wrapper, not the wrapper"
	decodedWarning = unwrapsWarning + "; the body is stored there as base64, and is sent decoded"
	inDoubtWarning = unwrapsWarning + "; the body may be text or base64, which EasyNetQ does not record, and is sent as it is stored: " +
		"if the service uses Base64ErrorMessageSerializer, its consumer will get base64"
)

func refineEasyNetQ(report *Report, _ string, m broker.Message) {
	var wrapper easyNetQError
	if !decodeLoosely(m.Body, &wrapper) {
		report.Error = "the EasyNetQ error wrapper is not JSON"
		return
	}
	report.ErrorType, report.Error = exceptionIn(wrapper.Exception)
	report.Stack, report.Origin = wrapper.Exception, wrapper.Queue
	report.Exchange, report.RoutingKey, report.HasRoute = wrapper.Exchange, wrapper.RoutingKey, wrapper.Exchange+wrapper.RoutingKey != ""
	report.MessageID, report.CorrelationID = wrapper.BasicProperties.MessageID, wrapper.BasicProperties.CorrelationID
	report.setTime(wrapper.DateTime)
	if wrapper.Message != nil {
		_, report.Warning = wrapper.body()
	}
}

func unwrapEasyNetQ(m broker.Message) (broker.Message, error) {
	var wrapper easyNetQError
	if !decodeLoosely(m.Body, &wrapper) || wrapper.Message == nil {
		return m, errors.New("its EasyNetQ wrapper holds no message; export it and look at the body")
	}
	if strings.ContainsRune(*wrapper.Message, '\uFFFD') {
		return m, errors.New("EasyNetQ stored its binary body as text and lost bytes; have the producer send it again")
	}
	p := wrapper.BasicProperties
	inner := broker.Message{
		ContentType: p.ContentType, ContentEncoding: p.ContentEncoding, CorrelationId: p.CorrelationID, ReplyTo: p.ReplyTo,
		MessageId: p.MessageID, Type: p.Type, UserId: p.UserID, AppId: p.AppID,
		DeliveryMode: cmp.Or(p.DeliveryMode, m.DeliveryMode), Priority: p.Priority,
	}
	inner.Body, _ = wrapper.body()
	if p.Timestamp > 0 {
		inner.Timestamp = time.Unix(p.Timestamp, 0)
	}
	typed, untyped, err := splitTypedHeaders(p.Headers)
	if err != nil {
		return m, errors.New("a header in its EasyNetQ wrapper does not fit its type; correct or remove it with `dlqctl edit`")
	}
	inner.Headers = typed
	addHeaders(inner, untyped)
	return inner, nil
}

// body decodes a body that is stored as base64. EasyNetQ can be set to do that and does not record it,
// so it takes more evidence than the alphabet: "paid" is base64 too.
func (e *easyNetQError) body() (body []byte, warning string) {
	stored := *e.Message
	decoded, err := base64.StdEncoding.Strict().DecodeString(stored)
	if err != nil || stored == "" || strings.ContainsAny(stored, "\r\n") {
		return []byte(stored), unwrapsWarning
	}
	p := e.BasicProperties
	declared := strings.ToLower(p.ContentType + " " + p.ContentEncoding)
	if !strings.Contains(declared, "base64") && (declaresBinary(declared) || hasKnownShape(decoded)) {
		return decoded, decodedWarning
	}
	return []byte(stored), inDoubtWarning
}

// declaresBinary leaves out application/octet-stream, which producers also say of text.
func declaresBinary(declared string) bool {
	for _, format := range []string{"protobuf", "msgpack", "messagepack", "avro", "bson", "cbor", "gzip", "deflate", "zstd", "lz4", "/pdf", "/zip"} {
		if strings.Contains(declared, format) {
			return true
		}
	}
	return false
}

// hasKnownShape knows content that text does not decode to by chance.
func hasKnownShape(decoded []byte) bool {
	content := strings.TrimSpace(strings.TrimPrefix(string(decoded), "\uFEFF"))
	for _, opening := range []string{"\x1f\x8b\x08", "\x28\xb5\x2f\xfd", "<?xml", "%PDF-", "\x89PNG", "PK\x03\x04"} {
		if strings.HasPrefix(content, opening) {
			return true
		}
	}
	return strings.IndexAny(content, `{["`) == 0 && json.Valid([]byte(content))
}
