// Package crm lets a loan's agent write to its borrower: a route checks and queues the e-mail, and a worker
// renders it, sends it and keeps the proof. It imports consumers, topology and internal packages.
package crm

import (
	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	requestedEvent, sentEvent, failedEvent = "crm.email.requested.v1", "crm.email.sent.v1", "crm.email.failed.v1"

	addresses = `"type": ["array", "null"], "maxItems": 50, "items": {"type": "string", "maxLength": 508}`
	schema    = `{
  "description": "An e-mail to render and send. The route send-email writes it.",
  "type": "object",
  "required": ["loan_id", "user_id", "template_id", "subject", "to"],
  "properties": {
    "loan_id": {` + servicing.Name + `},
    "user_id": {` + servicing.Name + `},
    "template_id": {` + servicing.Name + `},
    "subject": {"type": "string"},
    "to": {` + addresses + `},
    "cc": {` + addresses + `},
    "bcc": {` + addresses + `},
    "variables": {"type": ["object", "null"], "additionalProperties": {"type": ["string", "number"]}},
    "attachments": {
      "type": ["array", "null"],
      "items": {
        "type": "object",
        "required": ["filename", "content", "type"],
        "properties": {"filename": {"type": "string"}, "content": {"type": "string", "contentEncoding": "base64"}, "type": {"type": "string"}}
      }
    },
    "correlation_id": {"type": "string", "maxLength": 255}
  }
}`
	example = `{"loan_id": "LN-100001", "user_id": "agent-7", "template_id": "message", "subject": "About loan {{loan_id}}",
 "to": ["borrower@example.com"], "variables": {"body": "We have received your insurance policy."}, "attachments": []}`
)

// Handlers returns the worker.
func Handlers() []consumers.Handler {
	return []consumers.Handler{consumers.New(consumers.Spec[request]{
		Queue:          "q.crm.email.v1",
		Contracts:      []*consumers.Contract{{Name: requestedEvent, Schema: schema, Example: example}},
		OutsideEffects: true, OncePerEvent: true, Business: func(r request) any { return []any{r.LoanID, r.email} }, Open: openWorker, OnFailure: reportFailure,
	})}
}

// Services returns the routes.
func Services() []consumers.Service {
	return []consumers.Service{{Name: "the CRM routes", Groups: []string{"crm"}, Open: openRoutes}}
}

// request is the data of crm.email.requested.v1.
type request struct {
	LoanID string `json:"loan_id"`
	UserID string `json:"user_id"`
	email
	CorrelationID string `json:"correlation_id"`
}

// eventHeader is what the events about a request start with.
type eventHeader struct {
	LoanID        string `json:"loan_id"`
	UserID        string `json:"user_id"`
	CorrelationID string `json:"correlation_id"`
}

func (r request) eventHeader(tx *consumers.Tx) eventHeader {
	return eventHeader{r.LoanID, r.UserID, tx.CorrelationID()}
}

func (r request) event(name string, data any) outbox.Event {
	return outbox.Event{
		Type: name, Schema: name, AggregateType: "loan", AggregateID: r.LoanID, Exchange: topology.EventsExchange, RoutingKey: name, Data: data,
	}
}
