package triage

import (
	"cmp"
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/dlq/links"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// Show describes a message from the index, with personal data masked.
func (s *Service) Show(ctx context.Context, id string) (Detail, error) {
	found, err := s.find(ctx, "", id)
	if err != nil {
		return Detail{}, err
	}
	return s.describe(ctx, found, false)
}

// Reveal is Show without the masks. It writes to the audit table first.
func (s *Service) Reveal(ctx context.Context, id, reason string) (Detail, error) {
	found, err := s.auditReveal(ctx, id, reason, "message")
	if err != nil {
		return Detail{}, err
	}
	return s.describe(ctx, found, true)
}

// Body returns a message's exact bytes, which counts as a reveal.
func (s *Service) Body(ctx context.Context, id, reason string) ([]byte, error) {
	found, err := s.auditReveal(ctx, id, reason, "body")
	if err != nil {
		return nil, err
	}
	message, err := s.content(ctx, found.Message)
	return message.Body, err
}

func (s *Service) auditReveal(ctx context.Context, id, reason, part string) (store.Listed, error) {
	found, err := s.find(ctx, "", id)
	if err = cmp.Or(err, s.operator.mayAct("reveal personal data"), checkLength("the reason", reason)); err != nil {
		return found, err
	}
	entry := s.operator.auditEntry("reveal", reason)
	entry.TargetType, entry.TargetID, entry.Tenant = "message", found.ID, found.Tenant
	entry.New = struct {
		place
		Part string `json:"part"`
	}{placeOf(s.place, found.Queue), part}
	return found, s.store.WriteAudit(ctx, entry)
}

func (s *Service) content(ctx context.Context, row store.Message) (broker.Message, error) {
	messages, err := loadContents(ctx, s.store, row.QueueID, [][]byte{row.Fingerprint})
	if err != nil {
		return broker.Message{}, err
	}
	return messages[0], nil
}

func (s *Service) describe(ctx context.Context, found store.Listed, reveal bool) (Detail, error) {
	row := found.Message
	message, err := s.content(ctx, row)
	if err != nil {
		return Detail{}, err
	}
	report := s.deadLetters.Read(found.Queue, message)
	body := s.decoder.Decode(ctx, message, decode.MaxBytes)
	view := bodyview.Render(message, body, reveal)
	inBody, _ := envelope.Decode(body.Content) // it gives what it could read of any body
	d := Detail{
		Message: s.newMessage(row, found.Queue, found.Decision), Revealed: reveal,
		Framework: report.Framework, ErrorType: report.ErrorType, Stack: report.Stack,
		Schema: inBody.Schema, RoutingKey: row.RoutingKey,
		Properties: append([]Field{}, bodyview.Properties(message, reveal)...),
		Headers:    append([]Field{}, bodyview.Headers(message, reveal)...),
		Body:       view.Text, BodyFormat: view.Format, BodyNote: view.Note, Related: []Message{},
		Links: s.links.Fill(links.IDs{
			Trace:       unlessMasked("trace_id", cmp.Or(links.TraceID(message), inBody.TraceID), reveal),
			Correlation: unlessMasked("correlation_id", row.CorrelationID, reveal), Message: unlessMasked("message_id", row.MessageID, reveal),
		}),
	}
	if row.Exchange != nil {
		d.Exchange = *row.Exchange
	}

	if report.Rejected && s.info.StorePath != "" && s.broker.isServed(nil, row.Origin) {
		d.Timeline = append(d.Timeline, Event{
			At: row.FailedAt.UTC(), Kind: "attempt", Text: "serve keeps the error of each attempt in its own database; set DATABASE_URL to that to see it",
		})
	}
	lives, err := s.addTimeline(ctx, &d, found)
	if err != nil {
		return Detail{}, err
	}
	related, err := s.store.Related(ctx, s.place, row.CorrelationID, lives)
	for _, other := range related {
		d.Related = append(d.Related, s.newMessage(other.Message, other.Queue, other.Decision))
	}

	if reveal {
		d.Error, d.RootError, d.MessageID, d.CorrelationID = row.Error, row.Root, row.MessageID, row.CorrelationID
		return d, err
	}
	d.Stack, d.ErrorType, d.RoutingKey = redact.Text(d.Stack), redact.Text(d.ErrorType), redact.Text(d.RoutingKey)
	for i := range d.Timeline {
		d.Timeline[i].Text = redact.Text(d.Timeline[i].Text)
	}
	return d, err
}

// unlessMasked keeps a link from showing an id that the settings hide.
func unlessMasked(name, id string, reveal bool) string {
	if !reveal && redact.Field(name, id) != id {
		return ""
	}
	return id
}
