package consumers

import (
	"context"
	"time"

	"github.com/dlqctl/dlqctl/consumers/internal/runtimedb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	pruneInterval = 10 * time.Minute
	pruneBatch    = 5000
	// The keys of this group's messages are those of payments, and are kept for ever.
	paymentsGroup = "payments"
)

func (r *Runtime) prunePeriodically(ctx context.Context, _ Database) error {
	return Every(ctx, r.Places[0].Catalogue.Scale(pruneInterval), func() error {
		if r.Tuning.RetentionDays == 0 || !r.Ready() {
			return nil
		}
		p := pruner{runtimedb.New(r.Pool), int32(r.Tuning.RetentionDays)}
		for _, v := range r.vhosts {
			if err := p.pruneVhost(ctx, v); err != nil {
				return err
			}
		}
		return inBatches(func() (int64, error) {
			return p.PruneOutbox(ctx, runtimedb.PruneOutboxParams{Days: p.days, BatchSize: pruneBatch})
		})
	})
}

// pruner removes old rows. Each pod prunes for the queues that it consumes, and any number may do so at once.
type pruner struct {
	*runtimedb.Queries
	days int32
}

func (p pruner) pruneVhost(ctx context.Context, v *vhost) error {
	conn := v.consumerConn.Load()
	if conn == nil {
		return nil
	}
	for _, q := range v.queues {
		if err := p.pruneFamily(ctx, conn, v.Address.Vhost(), q.family); err != nil {
			return err
		}
	}
	return nil
}

// pruneFamily removes a queue's old failures and inbox rows, but for those that a dead letter may need: its failure says why
// it died, and its inbox row that it took effect. The broker cannot say which messages a queue holds, so while it has any
// dead letter, any row may be needed.
func (p pruner) pruneFamily(ctx context.Context, conn *broker.Conn, vhostName string, family topology.Family) error {
	dead := []string{family.DLQ, family.Parking}
	anyDead, err := p.AnyInTriage(ctx, runtimedb.AnyInTriageParams{Vhost: vhostName, Names: dead})
	if err != nil {
		return err
	}
	for _, queue := range dead {
		depth, err := conn.Depth(queue)
		if err != nil {
			return err
		}
		anyDead = anyDead || depth.Ready > 0 || depth.Consumers > 0 // a scan hides the messages that it holds
	}
	err = inBatches(func() (int64, error) {
		return p.PruneFailures(ctx, runtimedb.PruneFailuresParams{Vhost: vhostName, Queue: family.Work, Days: p.days, AnyDead: anyDead, BatchSize: pruneBatch})
	})
	if err != nil || anyDead || family.Group == paymentsGroup {
		return err
	}
	return inBatches(func() (int64, error) {
		return p.PruneInbox(ctx, runtimedb.PruneInboxParams{Consumer: family.Work, Days: p.days, BatchSize: pruneBatch})
	})
}

func inBatches(remove func() (int64, error)) error {
	for {
		if removed, err := remove(); err != nil || removed < pruneBatch {
			return err
		}
	}
}
