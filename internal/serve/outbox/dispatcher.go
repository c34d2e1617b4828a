package outbox

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/oklog/ulid/v2"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox/internal/outboxdb"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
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
	// It takes the events for Groups, or with none named, for all groups but ExceptGroups.
	Groups, ExceptGroups []string
	Tracer               *tracing.Tracer
	// Confirmed, if set, is told of each event how long the broker took, and how long it is since the event became due.
	Confirmed func(exchange, key string, confirm, sinceDue time.Duration)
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
	claim := outboxdb.ClaimDueParams{
		BatchSize: batchSize, Groups: append([]string{}, d.Groups...), Elsewhere: append([]string{}, d.ExceptGroups...), // nil would be NULL
	}
	err = postgres.Transact(ctx, d.Pool, func(tx *postgres.Pipeline) error {
		rows, err := outboxdb.New(tx).ClaimDue(ctx, claim)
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
	claimed := time.Now()
	byExchange := map[string][]*outboxdb.ClaimDueRow{}
	for i := range rows {
		byExchange[rows[i].Exchange] = append(byExchange[rows[i].Exchange], &rows[i])
	}
	for exchange, rows := range byExchange {
		var batch []broker.Outgoing
		var pending []pendingEvent
		for _, row := range rows {
			message, err := messageOf(row)
			if err != nil {
				failed[err.Error()] = append(failed[err.Error()], row.ID)
				continue
			}
			pending = append(pending, pendingEvent{row, d.trace(ctx, row, &message)})
			batch = append(batch, broker.Outgoing{Exchange: d.Prefix + exchange, Key: row.RoutingKey, Message: message})
		}
		began := time.Now()
		outcomes := publisher.PublishBatch(ctx, batch)
		confirm, sinceClaim := time.Since(began), time.Since(claimed)
		for i, f := range pending {
			f.span.End(outcomes[i])
			if err := outcomes[i]; err == nil {
				published = append(published, f.ID)
				if d.Confirmed != nil {
					d.Confirmed(exchange, f.RoutingKey, confirm, sinceClaim+time.Duration(f.WaitedSeconds*float64(time.Second)))
				}
			} else if conn.Err() == nil {
				reason := "publish to " + d.Prefix + exchange + ": " + err.Error()
				failed[reason] = append(failed[reason], f.ID)
			}
		}
	}
	return published, failed
}

// pendingEvent is an event that waits for its confirm.
type pendingEvent struct {
	*outboxdb.ClaimDueRow
	span tracing.Span
}

// trace carries the trace of the transaction that stored an event on to its message.
func (d Dispatcher) trace(ctx context.Context, row *outboxdb.ClaimDueRow, message *broker.Message) tracing.Span {
	carried, span := d.Tracer.Publish(ctx, tracing.Trace{Parent: row.Traceparent, State: row.Tracestate}, tracing.Message{
		Destination: row.Exchange, ID: message.MessageId, CorrelationID: message.CorrelationId,
	})
	message.Headers = amqp.Table{}
	for name, value := range carried.Headers() {
		message.Headers[name] = value
	}
	return span
}

func messageOf(row *outboxdb.ClaimDueRow) (broker.Message, error) {
	id := ulid.ULID(row.ID).String()
	return envelope.Envelope{
		Schema: row.Schema, MessageID: id, CorrelationID: cmp.Or(row.CorrelationID, row.ID.String()), CausationID: row.CausationID,
		IdempotencyKey: cmp.Or(row.IdempotencyKey, id), TenantID: row.TenantID, OccurredAt: row.CreatedAt.UTC(),
		Producer: envelope.Producer(), TraceID: row.TraceID, Data: row.Payload,
	}.Message()
}
