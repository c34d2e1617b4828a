package invoices

import (
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

// inbound is the data of any of the queue's three schemas.
type inbound struct {
	payment
	Payload *merchantChange `json:"payload,omitempty"`
	Problem string          `json:"problem,omitempty"`
	// Kafka is added by the bridge.
	Kafka position `json:"kafka,omitzero"`
}

// position is where a record lies in Kafka.
type position struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
	// WrittenAtMS orders merchant changes that carry no time.
	WrittenAtMS int64 `json:"ts_ms,omitempty"`
}

func inboundHandler() consumers.Handler {
	return consumers.New(consumers.Spec[inbound]{
		Queue:     inboundQueue,
		Contracts: []*consumers.Contract{paymentContract, merchantContract, unreadableContract},
		Open: func(resources consumers.Resources) (consumers.HandleFunc[inbound], error) {
			var p payments
			var err error
			if p.schedule, err = readSchedule(resources.Env); err != nil {
				return nil, err
			}
			p.sales, err = resources.Vendors.Get("sales")
			return func(ctx context.Context, m *consumers.Message[inbound]) error {
				switch m.Schema {
				case merchantSchema:
					return reconcileMerchant(ctx, m)
				case unreadableSchema:
					return errtype.Permanentf("unreadable_record", "a Kafka record cannot be read: %s; data.kafka says where it lies", m.Data.Problem)
				default:
					return p.handle(ctx, m)
				}
			}, err
		},
	})
}
