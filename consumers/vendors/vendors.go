// Package vendors orders appraisal submissions, flood determinations, insurance checks and title reports for
// a loan, and stores what each vendor says. It imports consumers, topology and internal packages.
package vendors

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/vendors/internal/vendorsdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
	"github.com/dlqctl/dlqctl/topology"
)

type vendor struct {
	name, event string
	// example is an order's details.
	example string
}

var vendors = []vendor{
	{"ucdp", "UcdpCompleted", `{"appraisalForm": "1004", "appraisedValueMinor": 31500000, "effectiveDate": "2026-03-02"}`},
	{"flood", "FloodCompleted", `{"countyFips": "48201", "state": "TX", "postalCode": "77002", "lifeOfLoan": true}`},
	{"hoi", "HoiCompleted", `{"carrier": "Example Mutual", "policyForm": "HO-3", "dwellingCoverageMinor": 28000000}`},
	{"title", "TitleCompleted", `{"product": "lenders_policy", "parcelId": "R-0451-220", "state": "TX"}`},
}

const schemaTemplate = `{
  "description": "An order for the %[1]s vendor, who gets the details as they are.",
  "type": "object",
  "required": ["loanId", "%[1]sData"],
  "properties": {
    "loanId": {"type": "string", "minLength": 1, "maxLength": 128, "pattern": "^[^\\x00-\\x1f]*$"},
    "%[1]sData": {"type": "object"}
  }
}`

// Handlers returns the consumer of each vendor's command queue.
func Handlers() []consumers.Handler {
	handlers := make([]consumers.Handler, len(vendors))
	for i, v := range vendors {
		handlers[i] = consumers.New(consumers.Spec[order]{
			Queue: v.name + ".command",
			Contracts: []*consumers.Contract{{
				Name:    "loanserve.v1." + v.name + ".requested",
				Schema:  fmt.Sprintf(schemaTemplate, v.name),
				Example: fmt.Sprintf(`{"loanId": "LN-100001", "%sData": %s}`, v.name, v.example),
			}},
			OutsideEffects: true,
			Business:       func(o order) any { return v.request(o) },
			Open: func(resources consumers.Resources) (consumers.HandleFunc[order], error) {
				client, err := resources.Vendors.Get(v.name)
				return func(ctx context.Context, m *consumers.Message[order]) error { return v.handle(ctx, client, m) }, err
			},
		})
	}
	return handlers
}

// order is a command's data. Its details are the vendor's business and have no shape that we know,
// and the field that holds them is named after the vendor.
type order map[string]any

func (o order) loanID() string {
	id, _ := o["loanId"].(string) // the schema has checked it
	return id
}

// request is the part of a command that the vendor gets.
func (v vendor) request(o order) order {
	return order{"loanId": o.loanID(), v.name + "Data": o[v.name+"Data"]}
}

type reply struct {
	Status string `json:"status"`
}

func (r *reply) Check() error {
	if strings.TrimSpace(r.Status) == "" || len(r.Status) > 64 || strings.ContainsFunc(r.Status, unicode.IsControl) {
		return errors.New("status is missing, or not a short text")
	}
	return nil
}

func (v vendor) handle(ctx context.Context, client *vendorapi.Client, m *consumers.Message[order]) error {
	loan := m.Data.loanID()
	// Before the vendor is paid for an order that nobody can use.
	err := m.Read(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		known, err := vendorsdb.New(tx).LoanExists(ctx, vendorsdb.LoanExistsParams{TenantID: m.TenantID, ID: loan})
		if err == nil && !known {
			return unknownLoan(loan)
		}
		return err
	})
	if err != nil {
		return err
	}
	var answer reply
	if err := client.Post(ctx, m.Caller(), "orders", v.request(m.Data), &answer); err != nil {
		return err
	}
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		return v.store(ctx, tx, m.TenantID, loan, answer.Status)
	})
}

func (v vendor) store(ctx context.Context, tx *consumers.Tx, tenant, loan, status string) error {
	previous, err := vendorsdb.New(tx).SetStatus(ctx, vendorsdb.SetStatusParams{TenantID: tenant, ID: loan, Vendor: v.name, Status: status})
	if errors.Is(err, pgx.ErrNoRows) {
		return unknownLoan(loan)
	} else if err != nil {
		return err
	}
	column := v.name + "_status"
	entry := audit.Entry{Action: v.name + "_submitted", TargetType: "loan_candidate", TargetID: loan, LoanID: loan, New: map[string]string{column: status}}
	if previous != "" {
		entry.Old = map[string]string{column: previous}
	}
	return cmp.Or(tx.Audit(ctx, entry), tx.Emit(ctx, outbox.Event{
		Type: v.event, Schema: "loanserve.v1." + v.name + ".completed", AggregateType: "loan_candidate", AggregateID: loan,
		Exchange: topology.EventsExchange, RoutingKey: v.name + ".completed",
		Data: struct {
			LoanID string `json:"loanId"`
			Status string `json:"status"`
		}{loan, status},
	}))
}

func unknownLoan(loan string) error {
	return errtype.Permanentf("unknown_loan", "loan %q is not a loan candidate of this tenant", loan)
}
