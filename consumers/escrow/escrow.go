// Package escrow analyses a loan's escrow account, and pays its bills through the bank, each once or not at all.
// It imports consumers and internal packages.
package escrow

import (
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
)

const (
	analysisSchema = `{
  "description": "Analyses the year that starts with the month of first_payment_on, sets the monthly payment and schedules the bills.",
  "type": "object",
  "required": ["loan_id", "first_payment_on", "bills"],
  "properties": {
    "loan_id": {` + servicing.Name + `},
    "first_payment_on": {` + servicing.Date + `},
    "bills": {
      "type": "array", "maxItems": 100,
      "items": {
        "type": "object",
        "required": ["payee_id", "amount_minor", "due_on"],
        "properties": {"payee_id": {` + servicing.Name + `}, "amount_minor": {` + servicing.Amount + `}, "due_on": {` + servicing.Date + `}}
      }
    }
  }
}`
	analysisExample = `{"loan_id": "LN-100001", "first_payment_on": "2025-07-01", "bills": [
  {"payee_id": "county-tax", "amount_minor": 50000, "due_on": "2025-07-25"},
  {"payee_id": "school-tax", "amount_minor": 36000, "due_on": "2025-09-20"},
  {"payee_id": "county-tax", "amount_minor": 70000, "due_on": "2025-12-10"}]}`
	requestSchema = `{
  "description": "Pays a payee, whom the bank knows by payee_id, out of a loan's escrow account. One disbursement_id is paid at most once.",
  "type": "object",
  "required": ["disbursement_id", "loan_id", "payee_id", "amount_minor"],
  "properties": {
    "disbursement_id": {` + servicing.Reference + `},
    "loan_id": {` + servicing.Name + `},
    "payee_id": {` + servicing.Name + `},
    "amount_minor": {` + servicing.Amount + `}
  }
}`
	requestExample = `{"disbursement_id": "DISB-1001", "loan_id": "LN-100001", "payee_id": "county-tax", "amount_minor": 50000}`
)

// Handlers returns the consumers of the analysis and of each step of the saga.
func Handlers() []consumers.Handler {
	return []consumers.Handler{
		consumers.New(consumers.Spec[analysisRequest]{
			Queue: "escrow.command", Contracts: servicing.Contract("escrow.analysis.requested", analysisSchema, analysisExample),
			Open: servicing.InOneCommit(analysisRequest.apply),
		}),
		consumers.New(consumers.Spec[request]{
			Queue: "svc.disb.request.q", Contracts: servicing.Contract("escrow.disbursement.requested", requestSchema, requestExample),
			Open: servicing.InOneCommit(request.start),
		}),
		stepHandler("escrow.validate", "validate", "Checks that a disbursement's loan can pay out.", withoutBank(validate)),
		stepHandler("escrow.authorize", "authorize", "Reserves a disbursement's funds.", withoutBank(authorize)),
		stepHandler("escrow.disburse", "disburse", "Has the bank pay a disbursement.", withBank(bankSteps.disburse)),
		stepHandler("escrow.reconcile", "reconcile", "Compares a disbursement with the bank's record, and books it.", withBank(bankSteps.reconcile)),
		stepHandler("escrow.compensate", "compensate", "Calls a disbursement off and releases its funds, unless the bank has paid it.", withBank(bankSteps.compensate)),
		stepHandler("svc.disb.completed.q", "completed", "Closes a disbursement that was paid or released, and tells of it.", withoutBank(finish)),
	}
}

type opener = func(consumers.Resources) (consumers.HandleFunc[step], error)

func stepHandler(queue, name, description string, open opener) consumers.Handler {
	schema := `{
  "description": "` + description + `",
  "type": "object",
  "required": ["disbursement_id"],
  "properties": {"disbursement_id": {` + servicing.Reference + `}}
}`
	return consumers.New(consumers.Spec[step]{
		Queue: queue, Contracts: servicing.Contract("escrow.disbursement."+name, schema, `{"disbursement_id": "DISB-1001"}`), Open: open,
		OnFailure: escalate,
	})
}

func withoutBank(work sagaFunc) opener {
	return servicing.InOneCommit(func(s step, ctx context.Context, tx *consumers.Tx) error { return s.withLockedSaga(work)(ctx, tx) })
}

// bankSteps are the steps that call the bank.
type bankSteps struct{ client *vendorapi.Client }

func withBank(handle func(bankSteps, context.Context, *consumers.Message[step]) error) opener {
	return func(resources consumers.Resources) (consumers.HandleFunc[step], error) {
		client, err := resources.Vendors.Get("bank")
		return func(ctx context.Context, m *consumers.Message[step]) error { return handle(bankSteps{client}, ctx, m) }, err
	}
}
