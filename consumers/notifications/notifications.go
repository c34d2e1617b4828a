// Package notifications tells of what happened to a loan: its borrower by e-mail and SMS, its servicer on the
// dashboard and in the audit table. It imports consumers and internal packages.
package notifications

import (
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/notifications/internal/notificationsdb"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

const (
	schema = `{
  "description": "Something to tell about a loan. The borrower's address is looked up when it is sent.",
  "type": "object",
  "required": ["loan_id", "kind", "subject", "text"],
  "properties": {
    "loan_id": {` + servicing.Name + `},
    "kind": {"type": "string", "pattern": "^[a-z_]{1,64}$"},
    "subject": {"type": "string", "minLength": 1, "maxLength": 200, "pattern": "^[^\\x00]*$"},
    "text": {"type": "string", "minLength": 1, "maxLength": 1500, "pattern": "^[^\\x00]*$"}
  }
}`
	example = `{"loan_id": "LN-100001", "kind": "welcome", "subject": "We now service your loan", "text": "Your first payment is due on 2025-01-01."}`

	sent = "sent"
)

type message = consumers.Message[notice.Notice]

// Handlers returns the consumer of each channel.
func Handlers() []consumers.Handler {
	contracts := []*consumers.Contract{{Name: notice.Schema, Schema: schema, Example: example}}
	channel := func(name notice.Channel, outside bool, open func(consumers.Resources) (consumers.HandleFunc[notice.Notice], error)) consumers.Handler {
		return consumers.New(consumers.Spec[notice.Notice]{
			Queue: "notifications." + string(name), Contracts: contracts, OutsideEffects: outside, OncePerEvent: true, Open: open,
		})
	}
	return []consumers.Handler{
		channel(notice.Email, true, openEmail),
		channel(notice.SMS, true, openSMS),
		channel(notice.Dashboard, false, func(consumers.Resources) (consumers.HandleFunc[notice.Notice], error) { return toDashboard, nil }),
		channel(notice.Audit, false, servicing.InOneCommit(func(n notice.Notice, ctx context.Context, tx *consumers.Tx) error {
			entry := servicing.LoanEntry("notification."+n.Kind, n.LoanID, nil)
			entry.Reason = redact.Text(n.Subject)
			return tx.Audit(ctx, entry)
		})),
	}
}

// Services returns the route that lists the dashboard.
func Services() []consumers.Service {
	return []consumers.Service{{Name: "the dashboard's route", Groups: []string{"notifications"}, Open: func(resources consumers.Resources) (consumers.Parts, error) {
		return servicing.Routes(resources, map[string]func(servicing.Call) error{"GET /api/notifications": listDashboard})
	}}}
}

// record stores what became of a notice on a channel.
func record(ctx context.Context, tx *consumers.Tx, m *message, channel notice.Channel, outcome, providerID string) (notificationsdb.RecordRow, error) {
	n := m.Data
	row, err := notificationsdb.New(tx).Record(ctx, notificationsdb.RecordParams{
		TenantID: m.TenantID, Channel: string(channel), MessageID: m.MessageID, LoanID: n.LoanID, Kind: n.Kind, Subject: n.Subject, Text: n.Text,
		Outcome: outcome, ProviderMessageID: providerID,
	})
	if err != nil {
		return row, err
	}
	action := "notification.sent"
	if outcome != sent {
		action = "notification.skipped"
	}
	data := struct {
		LoanID  string         `json:"loan_id"`
		Kind    string         `json:"kind"`
		Channel notice.Channel `json:"channel"`
		Outcome string         `json:"outcome"`
	}{n.LoanID, n.Kind, channel, outcome}
	return row, servicing.Record(ctx, tx, servicing.LoanEntry(action, n.LoanID, data), servicing.Event(action, n.LoanID, data))
}
