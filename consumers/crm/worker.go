package crm

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/google/uuid"
	"github.com/oklog/ulid/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/crm/internal/crmdb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
	"github.com/dlqctl/dlqctl/internal/serve/mailer"
)

type worker struct {
	policy       policy
	mailer       *mailer.Mailer
	files        *blob.Store
	sent, failed prometheus.Counter
	lag          prometheus.Histogram
}

func openWorker(resources consumers.Resources) (_ consumers.HandleFunc[request], err error) {
	var w worker
	if w.mailer, err = resources.Mailer(); err != nil {
		return nil, err
	}
	if w.files, err = resources.Files(); err != nil {
		return nil, err
	}
	metrics := promauto.With(resources.Metrics)
	w.sent = metrics.NewCounter(prometheus.CounterOpts{Name: "crm_email_sent_total", Help: "E-mails that the provider has accepted."})
	w.failed = metrics.NewCounter(prometheus.CounterOpts{Name: "crm_email_failed_total", Help: "Attempts at e-mails that failed."})
	w.lag = metrics.NewHistogram(prometheus.HistogramOpts{
		Name: "crm_email_queue_lag_seconds", Help: "From an e-mail's request until the provider accepted it.", Buckets: []float64{1, 5, 30, 60, 300, 1800},
	})
	w.policy, err = config.Parse[policy](resources.Env)
	return w.handle, err
}

func (w worker) handle(ctx context.Context, m *consumers.Message[request]) error {
	err := w.deliver(ctx, m)
	if refusal := (*httpapi.Refusal)(nil); errors.As(err, &refusal) { // a redrive must not send it either, so it is no dead letter
		return m.Refuse(ctx, func(ctx context.Context, tx *consumers.Tx) error {
			return reportFailure(ctx, tx, m.Data, consumers.Failure{Type: refusal.Code, Text: refusal.Message, Attempt: m.Attempt})
		})
	}
	if typed := (*errtype.Error)(nil); errors.As(err, &typed) { // an outage or a duplicate has no type, and is no failed attempt
		w.failed.Inc()
	}
	return err
}

func (w worker) deliver(ctx context.Context, m *consumers.Message[request]) error {
	began, r := time.Now(), m.Data
	if err := r.check(); err != nil {
		return errtype.Permanentf("bad_email", "the e-mail cannot be sent: %w", err)
	}
	var variables map[string]variable
	err := m.Read(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		loan, err := ledger.Read(ctx, tx, m.TenantID, r.LoanID)
		if err != nil {
			return err
		}
		contact, err := findContact(ctx, tx, r.LoanID)
		if err != nil {
			return err
		}
		variables = allVariables(loan, contact.Name, r.Variables)
		return w.policy.allow(ctx, tx, contact, r.email)
	})
	if err != nil {
		return err
	}
	mail, err := r.render(variables)
	if err != nil {
		return err
	}
	// Store the record before sending. The other way round, a file store that is down would have the e-mail sent twice.
	record := newManifest(cmp.Or(m.EventID, eventID(m.MessageID)), m.CorrelationID, r, mail, variables)
	artifactID, err := record.store(ctx, w.files.Tenant(m.TenantID), mail)
	if err != nil {
		return err
	}
	providerID, err := w.mailer.Send(ctx, m.Caller(), mail)
	if err != nil {
		return err
	}
	err = m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		sent := struct {
			eventHeader
			ProviderMessageID string `json:"provider_message_id"`
			ArtifactID        string `json:"artifact_id"`
			DurationMS        int64  `json:"duration_ms"`
		}{r.eventHeader(tx), providerID, artifactID, time.Since(began).Milliseconds()}
		return cmp.Or(
			crmdb.New(tx.Later()).IndexEmail(ctx, crmdb.IndexEmailParams{
				TenantID: m.TenantID, ArtifactID: artifactID, EventID: record.EventID, LoanID: r.LoanID, CorrelationID: m.CorrelationID,
				UserID: r.UserID, TemplateID: r.TemplateID, ProviderMessageID: providerID,
			}),
			servicing.Record(ctx, tx, servicing.LoanEntry("CRM.EMAIL.SENT", r.LoanID, sent), r.event(sentEvent, sent)),
		)
	})
	if err == nil {
		if w.sent.Inc(); !m.OccurredAt.IsZero() {
			w.lag.Observe(time.Since(m.OccurredAt).Seconds())
		}
	}
	return err
}

// eventID is the id that the route answered with, which is the same 128 bits as the message's.
func eventID(messageID string) string {
	if id, err := ulid.ParseStrict(messageID); err == nil {
		return uuid.UUID(id).String()
	}
	return messageID
}

func reportFailure(ctx context.Context, tx *consumers.Tx, r request, failure consumers.Failure) error {
	failed := struct {
		eventHeader
		Code     string `json:"error_code"`
		Message  string `json:"error_message"`
		Attempts int    `json:"attempt_count"`
	}{r.eventHeader(tx), failure.Type, failure.Text, failure.Attempt}
	return servicing.Record(ctx, tx, servicing.LoanEntry("CRM.EMAIL.FAILED", r.LoanID, failed), r.event(failedEvent, failed))
}
