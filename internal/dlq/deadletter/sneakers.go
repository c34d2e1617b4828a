package deadletter

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// sneakersFailure is the retry_info header. Old versions made it the body, with the message as its payload.
type sneakersFailure struct {
	Error     string  `json:"error"`
	Class     string  `json:"error_class"`
	Message   string  `json:"error_message"`
	Backtrace any     `json:"backtrace"`
	Attempts  int64   `json:"num_attempts"`
	FailedAt  string  `json:"failed_at"`
	Payload   *string `json:"payload"`
	// Sneakers moves a message without its properties, and keeps them here.
	Properties struct {
		ContentType     string                     `json:"content_type"`
		ContentEncoding string                     `json:"content_encoding"`
		CorrelationID   string                     `json:"correlation_id"`
		MessageID       string                     `json:"message_id"`
		ReplyTo         string                     `json:"reply_to"`
		Type            string                     `json:"type"`
		AppID           string                     `json:"app_id"`
		Headers         map[string]json.RawMessage `json:"headers"`
	} `json:"properties"`
}

// sneakersFailureOf reads the newest failure; a message that failed more than once has a list.
func sneakersFailureOf(m broker.Message) (failure sneakersFailure, found bool) {
	info := []byte(m.Header("retry_info"))
	if isSneakersWrapper(m) {
		info = m.Body
	}
	if history := []json.RawMessage(nil); bytes.HasPrefix(info, []byte("[")) && decodeLoosely(info, &history) && len(history) > 0 {
		info = history[0]
	}
	found = decodeLoosely(info, &failure)
	return failure, found
}

func isSneakersWrapper(m broker.Message) bool {
	return !has(m, "retry_info") && bodyOpens(m, `{"error":`, `,"num_attempts":`) &&
		bytes.Contains(m.Body, []byte(`,"failed_at":`)) && bytes.Contains(m.Body, []byte(`,"payload":"`))
}

func refineSneakers(report *Report, queue string, m broker.Message) {
	failure, found := sneakersFailureOf(m)
	if !found {
		return
	}
	if isSneakersWrapper(m) {
		report.Warning = "a redrive sends the payload inside Sneakers' wrapper, not the wrapper"
	}
	report.Error, report.ErrorType = cmp.Or(failure.Message, failure.Error, report.Error), failure.Class
	report.Attempts = max(report.Attempts, count(failure.Attempts))
	report.setTime(failure.FailedAt)
	report.MessageID, report.CorrelationID = failure.Properties.MessageID, failure.Properties.CorrelationID
	var frames []string
	for _, frame := range list(failure.Backtrace) {
		frames = append(frames, text(frame))
	}
	report.Stack = strings.Join(frames, "\n")
	if origin, named := strings.CutSuffix(queue, "-error"); named {
		report.Origin = cmp.Or(report.Origin, origin)
	}
}

func unwrapSneakers(m broker.Message) (broker.Message, error) {
	failure, _ := sneakersFailureOf(m)
	if !isSneakersWrapper(m) || failure.Payload == nil {
		p := failure.Properties
		m.ContentType, m.ContentEncoding = cmp.Or(p.ContentType, m.ContentType), cmp.Or(p.ContentEncoding, m.ContentEncoding)
		m.CorrelationId, m.MessageId = cmp.Or(p.CorrelationID, m.CorrelationId), cmp.Or(p.MessageID, m.MessageId)
		m.ReplyTo, m.Type, m.AppId = cmp.Or(p.ReplyTo, m.ReplyTo), cmp.Or(p.Type, m.Type), cmp.Or(p.AppID, m.AppId)
		addHeaders(m, p.Headers)
		return m, nil
	}
	payload, err := base64.StdEncoding.DecodeString(*failure.Payload)
	if err != nil {
		return m, errors.New("the payload in its Sneakers wrapper is not base64; export it and look at the body")
	}
	m.Body = payload
	return m, nil
}
