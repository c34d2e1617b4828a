package outbox

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/oklog/ulid/v2"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/envelope"
	"github.com/dlqctl/dlqctl/internal/outbox/internal/outboxdb"
	"github.com/dlqctl/dlqctl/internal/postgres"
)

const (
	batchSize = 200
	// Longer than a publisher waits for a silent broker.
	batchTimeout = 45 * time.Second
)

// Dispatcher publishes the events that are due. Any number may work on one table.
type Dispatcher struct {
	Pool *pgxpool.Pool
	// Prefix goes before the name of each exchange.
	Prefix string
	// FirstWait is how long an event waits after its first failure.
	FirstWait time.Duration
	Log       *slog.Logger
}

// Drain publishes until nothing is due. An event counts as published only once a queue has confirmed it.
func (d Dispatcher) Drain(ctx context.Context, conn *broker.Conn, publisher *broker.Publisher) error {
	for {
		claimed, err := d.dispatch(ctx, conn, publisher)
		if err = cmp.Or(err, conn.Err()); err != nil || claimed < batchSize {
			return err
		}
	}
}

func (d Dispatcher) dispatch(ctx context.Context, conn *broker.Conn, publisher *broker.Publisher) (claimed int, err error) {
	ctx, cancel := context.WithTimeout(ctx, batchTimeout)
	defer cancel()
	err = postgres.Transact(ctx, d.Pool, func(tx *postgres.Pipeline) error {
		rows, err := outboxdb.New(tx).ClaimDue(ctx, batchSize)
		if claimed = len(rows); err != nil || claimed == 0 {
			return err
		}
		published, failed := d.publish(ctx, conn, publisher, rows)
		queries := outboxdb.New(tx.Later())
		for reason, ids := range failed {
			d.Log.Warn("events stay in the outbox", "count", len(ids), "error", reason)
			err := queries.MarkFailed(ctx, outboxdb.MarkFailedParams{Ids: ids, Reason: postgres.Text(reason), FirstWaitSeconds: d.FirstWait.Seconds()})
			if err != nil {
				return err
			}
		}
		return queries.MarkPublished(ctx, published)
	})
	return claimed, err
}

// publish sends one exchange's events at a time, since a missing exchange fails everything that is in flight with it.
// Events that a lost connection cut off are in neither result, and stay due.
func (d Dispatcher) publish(
	ctx context.Context, conn *broker.Conn, publisher *broker.Publisher, rows []outboxdb.ClaimDueRow,
) (published []uuid.UUID, failed map[string][]uuid.UUID) {
	failed = map[string][]uuid.UUID{}
	batches, ids := map[string][]broker.Outgoing{}, map[string][]uuid.UUID{}
	for _, row := range rows {
		message, err := wrap(row)
		if err != nil {
			failed[err.Error()] = append(failed[err.Error()], row.ID)
			continue
		}
		exchange := d.Prefix + row.Exchange
		batches[exchange] = append(batches[exchange], broker.Outgoing{Exchange: exchange, Key: row.RoutingKey, Message: message})
		ids[exchange] = append(ids[exchange], row.ID)
	}
	for exchange, batch := range batches {
		for i, err := range publisher.PublishBatch(ctx, batch) {
			if err == nil {
				published = append(published, ids[exchange][i])
			} else if conn.Err() == nil {
				reason := "publish to " + exchange + ": " + err.Error()
				failed[reason] = append(failed[reason], ids[exchange][i])
			}
		}
	}
	return published, failed
}

func wrap(row outboxdb.ClaimDueRow) (broker.Message, error) {
	id := ulid.ULID(row.ID).String()
	return envelope.Envelope{
		Schema: row.Schema, MessageID: id, CorrelationID: cmp.Or(row.CorrelationID, row.ID.String()), CausationID: row.CausationID,
		IdempotencyKey: cmp.Or(row.IdempotencyKey, id), TenantID: row.TenantID, OccurredAt: row.CreatedAt.UTC(),
		Producer: envelope.Producer(), TraceID: row.TraceID, Data: row.Payload,
	}.Message()
}
