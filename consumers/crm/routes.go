package crm

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/crm/internal/crmdb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// The attachments in base64, and room for the rest.
const maxRequestBytes, maxContactBytes = 7 << 20, 64 << 10

type routes struct {
	policy   policy
	requests prometheus.Counter
}

func openRoutes(resources consumers.Resources) (consumers.Parts, error) {
	rules, err := config.Parse[policy](resources.Env)
	if err != nil {
		return consumers.Parts{}, err
	}
	r := routes{rules, promauto.With(resources.Metrics).NewCounter(prometheus.CounterOpts{
		Name: "crm_email_requests_total", Help: "E-mails that the route has accepted.",
	})}
	return servicing.Routes(resources, map[string]func(servicing.Call) error{
		"POST /api/crm/loans/{id}/send-email": auditRefusals("CRM.EMAIL.REFUSED", r.sendEmail),
		"PATCH /api/crm/loans/{id}/contact":   auditRefusals("CRM.CONTACT.REFUSED", r.changeContact),
		"GET /api/crm/loans/{id}/contact":     auditRefusals("CRM.READ.REFUSED", showContact),
		"GET /api/crm/loans/{id}/emails":      auditRefusals("CRM.READ.REFUSED", listEmails),
	})
}

func loanIDOf(c servicing.Call) string { return safetext.Cut(postgres.Text(c.R.PathValue("id")), 255) }

// auditRefusals records each refusal of a known caller before it is answered.
func auditRefusals(action string, serve func(servicing.Call) error) func(servicing.Call) error {
	return func(c servicing.Call) error {
		err := serve(c)
		refusal := (*httpapi.Refusal)(nil)
		if !errors.As(err, &refusal) {
			return err
		}
		entry := servicing.LoanEntry(action, loanIDOf(c), map[string]string{"error": refusal.Code, "role": c.Caller.Role})
		entry.Reason = redact.Text(refusal.Message)
		return cmp.Or(c.As(func(ctx context.Context, tx *consumers.Tx) error { return tx.Audit(ctx, entry) }), err)
	}
}

func requireAssigned(caller token.Caller, contact crmdb.BorrowerContact) error {
	if contact.Owner != caller.User {
		return httpapi.Refusef(http.StatusForbidden, "not_assigned", "this loan is not assigned to you; an admin can make you its owner")
	}
	return nil
}

func invalid(err error) error {
	return httpapi.Refusef(http.StatusUnprocessableEntity, "invalid", "%s", err)
}

func (r routes) sendEmail(c servicing.Call) error {
	if err := c.Caller.Require(token.Admin, token.Agent); err != nil {
		return err
	}
	req := request{LoanID: loanIDOf(c), UserID: c.Caller.User, email: email{Variables: map[string]variable{}, Attachments: []attachment{}}}
	if err := httpapi.ReadJSON(c.W, c.R, maxRequestBytes, &req.email); err != nil {
		return err
	}
	if err := req.check(); err != nil {
		return invalid(err)
	}
	id, err := uuid.NewV7()
	if err != nil {
		return err
	}
	key := c.R.Header.Get("Idempotency-Key")
	if key != "" { // so that a caller who got no answer can ask again
		id = uuid.NewHash(sha256.New(), uuid.Nil, []byte(c.Caller.Tenant+"\x00"+c.Caller.User+"\x00"+key), 8)
	}
	req.CorrelationID = tracing.Correlation(c.R.Context())
	event := req.event(requestedEvent, req)
	event.ID, event.Exchange = id, "notifications.topic"
	if key != "" {
		event.IdempotencyKey = fmt.Sprintf("%x", sha256.Sum256([]byte(c.Caller.User+"\x00"+key)))
	}
	var firstCorrelationID string
	err = c.As(func(ctx context.Context, tx *consumers.Tx) error {
		contact, err := findContact(ctx, tx, req.LoanID)
		if err == nil {
			err = requireAssigned(c.Caller, contact)
		}
		if err == nil && key != "" {
			firstCorrelationID, err = req.findEarlier(ctx, tx, id)
		}
		if err != nil || firstCorrelationID != "" {
			return err
		}
		if err := r.policy.allow(ctx, tx, contact, req.email); err != nil {
			return err
		}
		return servicing.Record(ctx, tx, servicing.LoanEntry("CRM.EMAIL.REQUESTED", req.LoanID, struct {
			EventID     uuid.UUID `json:"event_id"`
			TemplateID  string    `json:"template_id"`
			Recipients  int       `json:"recipients"`
			Attachments int       `json:"attachments"`
		}{id, req.TemplateID, len(req.To) + len(req.Cc) + len(req.Bcc), len(req.Attachments)}), event)
	})
	if err != nil {
		return err
	}
	if firstCorrelationID == "" {
		r.requests.Inc()
	}
	httpapi.Answer(c.W, http.StatusAccepted, struct {
		EventID       uuid.UUID `json:"event_id"`
		CorrelationID string    `json:"correlation_id"`
	}{id, cmp.Or(firstCorrelationID, req.CorrelationID)})
	return nil
}

// findEarlier returns the correlation id of an earlier request with this id, if there was one. It must have asked for the same.
func (r request) findEarlier(ctx context.Context, tx *consumers.Tx, id uuid.UUID) (string, error) {
	payload, err := json.Marshal(r)
	if err := cmp.Or(err, crmdb.New(tx.Later()).LockRequest(ctx, id.String())); err != nil {
		return "", err
	}
	earlier, err := crmdb.New(tx).EarlierRequest(ctx, crmdb.EarlierRequestParams{ID: id.String(), Payload: postgres.JSON(payload)})
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return "", nil
	case err == nil && !earlier.Same:
		return "", httpapi.Refusef(http.StatusConflict, "key_conflict", "this Idempotency-Key was used for another e-mail; use a new key")
	}
	return earlier.CorrelationID, err
}

// answerForLoan answers with what a query finds about a loan that the caller may see.
func answerForLoan(c servicing.Call, find func(context.Context, *consumers.Tx, crmdb.BorrowerContact) (any, error)) error {
	if err := c.Caller.Require(token.Admin, token.Agent); err != nil {
		return err
	}
	var answer any
	err := c.As(func(ctx context.Context, tx *consumers.Tx) error {
		contact, err := findContact(ctx, tx, loanIDOf(c))
		if err == nil && !c.Caller.Is(token.Admin) {
			err = requireAssigned(c.Caller, contact)
		}
		if err == nil {
			answer, err = find(ctx, tx, contact)
		}
		return err
	})
	if err == nil {
		httpapi.Answer(c.W, http.StatusOK, answer)
	}
	return err
}

func listEmails(c servicing.Call) error {
	type sent struct {
		ArtifactID        string    `json:"artifact_id"`
		EventID           string    `json:"event_id"`
		CorrelationID     string    `json:"correlation_id"`
		UserID            string    `json:"user_id"`
		TemplateID        string    `json:"template_id"`
		ProviderMessageID string    `json:"provider_message_id"`
		SentAt            time.Time `json:"sent_at"`
	}
	return answerForLoan(c, func(ctx context.Context, tx *consumers.Tx, contact crmdb.BorrowerContact) (any, error) {
		rows, err := crmdb.New(tx).Emails(ctx, crmdb.EmailsParams{
			TenantID: tx.TenantID(), LoanID: contact.LoanID, CorrelationID: postgres.Text(c.R.URL.Query().Get("correlation_id")),
		})
		emails := make([]sent, len(rows))
		for i, row := range rows {
			emails[i] = sent(row)
		}
		return map[string][]sent{"emails": emails}, err
	})
}
