// Package investors splits the principal and interest of each posted payment among the loan's owners.
// It imports consumers and internal packages.
package investors

import (
	"cmp"
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/investors/internal/investorsdb"
	"github.com/dlqctl/dlqctl/internal/base/fault"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

const schema = `{
  "description": "A posted payment, whose principal and interest are to be split among the loan's investors.",
  "type": "object",
  "required": ["payment_id", "rail_reference"],
  "properties": {
    "payment_id": {` + servicing.Reference + `},
    "rail_reference": {` + servicing.Reference + `}
  }
}`

// The servicer owns a loan that has no investors.
const servicer = "servicer"

// Handlers returns the consumers of the three priorities, which share one gate in each pod.
func Handlers() []consumers.Handler {
	handlers := make([]consumers.Handler, len(priorities))
	for rank, priority := range priorities {
		handlers[rank] = consumers.New(consumers.Spec[request]{
			Queue: "investor.calc." + priority.name,
			Contracts: []*consumers.Contract{{
				Name: servicing.Schema("investor.calc.requested"), Schema: schema,
				Example: `{"payment_id": "PAY-1001", "rail_reference": "123456780000001"}`,
			}},
			Open: func(resources consumers.Resources) (consumers.HandleFunc[request], error) {
				shared, err := consumers.Shared(resources, func(consumers.Resources) (*gate, error) { return newGate(slots), nil })
				return func(ctx context.Context, m *consumers.Message[request]) error {
					if err := shared.enter(ctx, rank); err != nil {
						return err
					}
					defer shared.leave()
					return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error { return m.Data.calculate(ctx, tx, priority.name) })
				}, err
			},
		})
	}
	return handlers
}

type request struct {
	PaymentID     string `json:"payment_id"`
	RailReference string `json:"rail_reference"`
}

type calculated struct {
	request
	LoanID       string `json:"loan_id"`
	ServicingFee int64  `json:"servicing_fee_minor"`
	Parts        []part `json:"investors"`
}

// calculate takes its amounts from the payment's ledger entry, so that no message can make money up.
func (r request) calculate(ctx context.Context, tx *consumers.Tx, priority string) error {
	tenant := tx.TenantID()
	payment, found, err := ledger.Find(ctx, tx, tenant, ledger.Key("payment", r.RailReference, r.PaymentID))
	if err != nil {
		return err
	} else if !found {
		return fault.Permanentf("unknown_payment", "this tenant has posted no payment with that rail_reference and payment_id")
	}
	key := ledger.Key("investors", r.RailReference, r.PaymentID)
	loan, done, err := ledger.LockToPost(ctx, tx, payment.LoanID, key)
	if err != nil || done {
		return err
	}
	owners := []ledger.Investor{{ID: servicer, Share: ledger.Whole}}
	if loan.InvestorPriority != "" {
		if owners, err = ledger.Investors(ctx, tx, tenant, loan.ID); err != nil {
			return err
		}
	}

	// The entry has already moved the servicing fee out of the interest.
	principal, interest := -payment.Principal, -payment.InterestReceivable-payment.InterestIncome
	result := calculated{r, loan.ID, -payment.ServicingIncome, split(principal, interest, owners)}
	for _, p := range result.Parts {
		err = cmp.Or(err, investorsdb.New(tx.Later()).AddDistribution(ctx, investorsdb.AddDistributionParams{
			TenantID: tenant, PostingKey: payment.Key, InvestorID: p.InvestorID, LoanID: loan.ID,
			PrincipalMinor: p.Principal, InterestMinor: p.Interest, Priority: priority,
		}))
	}
	return cmp.Or(err,
		ledger.Post(ctx, tx.Later(), tenant, ledger.Entry{
			Key: key, LoanID: loan.ID, Kind: "investors", On: payment.On,
			Lines: ledger.Lines{Funding: principal, InterestIncome: interest, InvestorPayable: -principal - interest},
		}),
		servicing.Record(ctx, tx,
			audit.Entry{Action: "investor.calculated", TargetType: "payment", TargetID: r.PaymentID, LoanID: loan.ID, New: result},
			servicing.Event("investor.calculated", loan.ID, result)),
	)
}
