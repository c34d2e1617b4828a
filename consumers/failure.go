package consumers

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/consumers/internal/runtimedb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/base/version"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/topology"
)

const maxErrorBytes = 1000

// Failure is a failed attempt, as it is recorded.
type Failure struct {
	Type, Text string
	Attempt    int
	// Outcome is where the message goes: topology.Retry, Parking or DLQ.
	Outcome topology.Kind

	stack []string
	at    time.Time
}

// Last reports whether the message will not be tried again without an operator.
func (f Failure) Last() bool { return f.Outcome != topology.Retry }

func errorText(err error) string {
	return safetext.Cut(postgres.Text(redact.Text(safetext.Cut(err.Error(), 10*maxErrorBytes))), maxErrorBytes)
}

// recordAndMoveFailed records a failed attempt and then moves the message. An error means that it did neither.
func (d *delivery) recordAndMoveFailed(j job, cause *errtype.Error, took time.Duration) error {
	failure := Failure{
		Type: cause.Type, Text: errorText(cause), Attempt: d.attempt, Outcome: d.family.Exhausted,
		stack: cause.Stack, at: time.Now().UTC(),
	}
	next := d.family.Parking
	if tier, attemptsLeft := d.family.TierAfter(d.attempt); cause.Permanent {
		failure.Outcome = topology.DLQ
	} else if attemptsLeft {
		failure.Outcome, next = topology.Retry, tier.Queue
	}
	message := d.withFailureHeaders(failure)
	if failure.Outcome != topology.DLQ && d.conn.CheckSendable(broker.Outgoing{Key: next, Message: message}) != nil {
		failure.Outcome = topology.DLQ
		failure.Text += "; it cannot be retried, since its headers leave no room for ours"
	}

	err := d.recordFailure(failure, j.onFailure)
	if err != nil && j.onFailure != nil && !errors.Is(err, errDatabase) {
		d.log.Error("the failure hook failed", "message_id", d.envelope.MessageID, "error", errorText(err))
		err = d.recordFailure(failure, nil)
	}
	if err != nil {
		return err
	}

	status := statusTransient
	if failure.Last() {
		status = statusFatal
	}
	d.runtime.metrics.observeAttempt(d.family.Work, status, took)
	d.log.WarnContext(d.traceCtx, "attempt failed", "message_id", d.envelope.MessageID, "correlation_id", d.envelope.CorrelationID,
		"attempt", d.attempt, "outcome", failure.Outcome, "error_type", failure.Type, "error", failure.Text)
	if failure.Outcome == topology.DLQ {
		d.deadLetter()
	} else if err := d.publishUntilConfirmed(next, message); err == nil {
		d.ack()
	} else if errors.Is(err, broker.ErrUnsendable) {
		d.deadLetter()
	}
	return nil
}

func (d *delivery) withFailureHeaders(failure Failure) broker.Message {
	message := d.forwardable()
	message.Headers[broker.HeaderAttempt] = strconv.Itoa(failure.Attempt)
	message.Headers[broker.HeaderOrigin] = d.family.Work
	message.Headers[broker.HeaderError] = failure.Text
	message.Headers[broker.HeaderErrorType] = failure.Type
	message.Headers[broker.HeaderFailedAt] = failure.at.Format(time.RFC3339)
	return message
}

// recordFailure commits the failures row, the notice of a last failure and the hook's writes together.
func (d *delivery) recordFailure(failure Failure, hook func(context.Context, *Tx, Failure) error) error {
	return d.runtime.transact(d.traceCtx, func(ctx context.Context, db *postgres.Pipeline) error {
		bodyHash := sha256.Sum256(d.amqp.Body)
		err := runtimedb.New(db.Later()).RecordFailure(ctx, runtimedb.RecordFailureParams{
			Vhost: d.vhost.Address.Vhost(), Queue: d.family.Work, BodySha256: bodyHash[:],
			MessageID: d.envelope.MessageID, TenantID: d.envelope.TenantID,
			ErrorType: failure.Type, Error: failure.Text, Stack: strings.Join(failure.stack, "\n"),
			Attempt: int32(failure.Attempt), Outcome: string(failure.Outcome), Host: d.runtime.host, Version: version.String(),
		})
		if err == nil && failure.Last() {
			err = outbox.Add(ctx, db.Later(), d.origin().cause(), d.workerErrorEvent(failure))
		}
		if err != nil || hook == nil {
			return err
		}
		return d.runtime.asTenant(ctx, db, d.origin(), func(ctx context.Context, tx *Tx) error { return hook(ctx, tx, failure) })
	})
}

func (d *delivery) workerErrorEvent(failure Failure) outbox.Event {
	type detail struct {
		Name    string   `json:"name"`
		Message string   `json:"message"`
		Stack   []string `json:"stack"`
	}
	return outbox.Event{
		Type: topology.WorkerErrorKey, Schema: "loanserve.v1.worker.error", AggregateType: "queue", AggregateID: d.family.Work,
		Exchange: topology.OpsExchange, RoutingKey: topology.WorkerErrorKey,
		Data: struct {
			Worker     string    `json:"worker"`
			RoutingKey string    `json:"routingKey"`
			Queue      string    `json:"queue"`
			Error      detail    `json:"error"`
			TenantID   string    `json:"tenantId"`
			OccurredAt time.Time `json:"occurred_at"`
		}{
			Worker:     d.family.Group + "@" + d.runtime.host,
			RoutingKey: safetext.Cut(cmp.Or(d.header(broker.HeaderRoutingKey), d.amqp.RoutingKey), 255),
			Queue:      d.family.Work,
			Error:      detail{failure.Type, failure.Text, append([]string{}, failure.stack...)},
			TenantID:   d.envelope.TenantID,
			OccurredAt: failure.at,
		},
	}
}
