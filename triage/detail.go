package triage

import (
	"cmp"
	"context"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/triage/internal/store"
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
	message, err := s.content(ctx, found.TriageMessage)
	return message.Body, err
}

func (s *Service) auditReveal(ctx context.Context, id, reason, part string) (store.MessagesByPrefixRow, error) {
	found, err := s.find(ctx, "", id)
	if err = cmp.Or(err, s.mayAct("reveal personal data"), checkLength("the reason", reason)); err != nil {
		return found, err
	}
	entry := s.auditEntry("reveal", reason)
	entry.TargetType, entry.TargetID, entry.Tenant = "message", found.TriageMessage.ID, found.TriageMessage.Tenant
	entry.New = struct {
		place
		Part string `json:"part"`
	}{s.place(found.Queue), part}
	return found, audit.Write(ctx, s.pool, entry)
}

func (s *Service) content(ctx context.Context, row store.TriageMessage) (broker.Message, error) {
	content, err := s.store.Content(ctx, row.QueueID, row.Fingerprint)
	if err != nil {
		return broker.Message{}, err
	}
	return broker.DecodeMessage(content.Properties, content.Body)
}

func (s *Service) describe(ctx context.Context, found store.MessagesByPrefixRow, reveal bool) (Detail, error) {
	row := found.TriageMessage
	message, err := s.content(ctx, row)
	if err != nil {
		return Detail{}, err
	}
	report := s.letters.Read(found.Queue, message)
	view := bodyview.Render(message.Body, message.ContentType, message.ContentEncoding, reveal)
	d := Detail{
		Message: newMessage(row, found.Queue, found.Decision), Revealed: reveal,
		Framework: report.Framework, ErrorType: report.ErrorType, Stack: report.Stack,
		Schema: envelope.Identify(message.Body).Schema, RoutingKey: row.RoutingKey,
		Properties: append([]Field{}, bodyview.Properties(message, reveal)...),
		Headers:    append([]Field{}, bodyview.Headers(message, reveal)...),
		Body:       view.Text, BodyFormat: view.Format, BodyNote: view.Note, Related: []Message{},
	}
	if row.Exchange != nil {
		d.Exchange = *row.Exchange
	}

	lives, err := s.addTimeline(ctx, &d, life{row, found.Queue})
	if err != nil {
		return Detail{}, err
	}
	related, err := s.store.Related(ctx, store.RelatedParams{
		CorrelationID: row.CorrelationID, OtherThan: lives, Clusters: s.clusters, Vhost: s.info.Vhost,
	})
	for _, other := range related {
		d.Related = append(d.Related, newMessage(other.TriageMessage, other.Queue, other.Decision))
	}

	if reveal {
		d.Error, d.MessageID, d.CorrelationID = row.Error, row.MessageID, row.CorrelationID
		return d, err
	}
	d.Stack, d.ErrorType, d.RoutingKey = redact.Text(d.Stack), redact.Text(d.ErrorType), redact.Text(d.RoutingKey)
	for i := range d.Timeline {
		d.Timeline[i].Text = redact.Text(d.Timeline[i].Text)
	}
	return d, err
}
