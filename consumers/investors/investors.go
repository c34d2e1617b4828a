// Package investors splits the principal and interest of each posted payment among the loan's owners.
// It imports consumers and internal packages.
package investors

import (
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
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

// Handlers returns the consumers of the three priorities, which share one limiter in each pod.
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
				shared, err := consumers.Shared(resources, func(consumers.Resources) (*limiter, error) { return newLimiter(slots), nil })
				return func(ctx context.Context, m *consumers.Message[request]) error {
					if err := shared.acquire(ctx, rank); err != nil {
						return err
					}
					defer shared.release()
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
