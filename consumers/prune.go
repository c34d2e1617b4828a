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

func (r *Runtime) keepPruning(ctx context.Context, _ Database) error {
	return Every(ctx, r.Places[0].Catalogue.Scale(pruneInterval), func() error {
		if r.Tuning.RetentionDays == 0 || !r.Ready() {
			return nil
		}
		p := pruning{runtimedb.New(r.Pool), int32(r.Tuning.RetentionDays)}
		for _, s := range r.sites {
			if err := p.site(ctx, s); err != nil {
				return err
			}
		}
		return inBatches(func() (int64, error) {
			return p.PruneOutbox(ctx, runtimedb.PruneOutboxParams{Days: p.days, BatchSize: pruneBatch})
		})
	})
}

// pruning removes old rows. Each pod prunes for the queues that it consumes, and any number may do so at once.
type pruning struct {
	*runtimedb.Queries
	days int32
}

func (p pruning) site(ctx context.Context, s *site) error {
	conn := s.consuming.Load()
	if conn == nil {
		return nil
	}
	for _, q := range s.queues {
		if err := p.family(ctx, conn, s.Address.Vhost(), q.family); err != nil {
			return err
		}
	}
	return nil
}

// family keeps what a dead message may need, whose failure says why it died and whose inbox row says that it took effect.
// The broker cannot say which messages a queue holds, so that is all of them while any is dead.
func (p pruning) family(ctx context.Context, conn *broker.Conn, vhost string, family topology.Family) error {
	dead := []string{family.DLQ, family.Parking}
	anyDead, err := p.AnyInTriage(ctx, runtimedb.AnyInTriageParams{Vhost: vhost, Names: dead})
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
		return p.PruneFailures(ctx, runtimedb.PruneFailuresParams{Vhost: vhost, Queue: family.Work, Days: p.days, AnyDead: anyDead, BatchSize: pruneBatch})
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
