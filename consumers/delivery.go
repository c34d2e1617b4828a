package consumers

import (
	"context"
	"errors"
	"strconv"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
)

const (
	attemptTimeout = 5 * time.Minute
	// A message that meets a database fault this often, though the database answered before each try, may be causing the fault.
	// It then fails like any other.
	maxDatabaseFaults = 5
	// How long to wait after a fault of our own settings, since it may be mended at the other end.
	settingWait, leastSettingWait = 30 * time.Second, 50 * time.Millisecond
)

// delivery is one message on its way from the broker to an ack or a nack.
type delivery struct {
	*subscription
	amqp    amqp.Delivery
	attempt int

	envelope     envelope.Envelope
	businessHash string
	event        eventID
	// traceCtx is the subscription's workCtx, with the trace of the current attempt.
	traceCtx context.Context
}

func newDelivery(s *subscription, received amqp.Delivery) *delivery {
	d := &delivery{subscription: s, amqp: received, attempt: 1}
	if failed, err := strconv.Atoi(d.header(broker.HeaderAttempt)); err == nil {
		d.attempt += min(max(failed, 0), s.family.Attempts-1)
	}
	return d
}

func (d *delivery) header(name string) string {
	return broker.Message{Headers: d.amqp.Headers}.Header(name)
}

func (d *delivery) origin() Origin {
	e := d.envelope
	return Origin{TenantID: e.TenantID, Actor: d.family.Work, MessageID: e.MessageID, CorrelationID: e.CorrelationID, TraceID: e.TraceID}
}

// process acks or nacks the message, or leaves it to the broker when the consumer stops. Through an outage it keeps the
// message and tries again in place: giving it back would count towards its delivery limit.
func (d *delivery) process() {
	job, malformed := d.consumer.prepare(d)
	for databaseFaults := 0; ; {
		started, err := time.Now(), malformed
		span := d.startSpan()
		if err == nil {
			err = d.runAttempt(job)
		}
		span.End(err)
		if err == nil {
			d.runtime.metrics.observeAttempt(d.family.Work, statusSuccess, time.Since(started))
			d.log.DebugContext(d.traceCtx, "handled", "message_id", d.envelope.MessageID, "correlation_id", d.envelope.CorrelationID)
			d.ack()
			d.recovered.Store(true)
			return
		}
		if d.workCtx.Err() != nil {
			return // we cut it short ourselves, so the attempt does not count
		}

		var outage *errtype.Outage
		if errors.As(err, &outage) && errors.Is(err, errDatabase) {
			if databaseFaults++; databaseFaults >= maxDatabaseFaults {
				outage = nil
			}
		}
		if outage == nil && errtype.Of(err).Setting {
			outage = &errtype.Outage{Cause: err, Wait: func(ctx context.Context) { sleep(ctx, max(d.vhost.Catalogue.Scale(settingWait), leastSettingWait)) }}
		}
		if outage == nil {
			if err = d.recordAndMoveFailed(job, errtype.Of(err), time.Since(started)); err == nil {
				return
			}
			// The failure could not be recorded, so the attempt does not count. Wait for the database, and try again.
			outage, databaseFaults = &errtype.Outage{Cause: err, Wait: d.runtime.database.awaitRecovery}, 0
			d.log.Error("cannot record a failure; keeping the message", "error", errorText(err))
		}
		if !d.waitOutOutage(outage) {
			return
		}
	}
}

func (d *delivery) startSpan() (span tracing.Span) {
	e := d.envelope
	d.traceCtx, span = d.runtime.Tracer.Process(d.workCtx, tracing.Trace{Parent: d.header(tracing.ParentHeader), State: d.header(tracing.StateHeader)},
		tracing.Message{Destination: d.family.Work, ID: e.MessageID, CorrelationID: e.CorrelationID, Tenant: e.TenantID, TraceID: e.TraceID})
	return span
}

func (d *delivery) runAttempt(j job) error {
	ctx, cancel := context.WithTimeout(d.traceCtx, attemptTimeout)
	defer cancel()
	return j.run(ctx)
}

// waitOutOutage pauses the consumer and waits. It reports whether the message is still ours to try.
func (d *delivery) waitOutOutage(outage *errtype.Outage) bool {
	ctx, cancel := context.WithDeadline(d.stopCtx, d.pause(outage))
	defer cancel()
	outage.Wait(ctx)
	if ctx.Err() == nil {
		return true
	}
	// The outage has lasted too long to hold the message. The broker would take it back, and count that towards its delivery
	// limit, so put a copy at the end of the queue instead.
	if d.stopCtx.Err() == nil && d.publishUntilConfirmed(d.family.Work, d.forwardable()) == nil {
		d.ack()
	} else if d.stopCtx.Err() == nil {
		_ = d.amqp.Nack(false, true)
	}
	return false
}

// An ack or a nack fails only with its channel. The broker then delivers the message again, and the inbox knows it.
func (d *delivery) ack() { _ = d.amqp.Ack(false) }

func (d *delivery) deadLetter() { _ = d.amqp.Nack(false, false) }

// forwardable is the message as it may be published again. Two headers keep the exchange and key that it first came with.
func (d *delivery) forwardable() broker.Message {
	message, _ := broker.FromDelivery(&d.amqp).Forwardable(d.conn.User())
	message.Remove(broker.DeathRecords...)
	message.Remove(broker.HeaderParkedBy)
	if _, noted := message.Headers[broker.HeaderRoutingKey]; !noted {
		message.Headers[broker.HeaderExchange], message.Headers[broker.HeaderRoutingKey] = d.amqp.Exchange, d.amqp.RoutingKey
	}
	return message
}

// publishUntilConfirmed publishes to a queue of the family until the broker confirms. It gives up only on a message
// that can never be sent, and when the consumer stops.
func (d *delivery) publishUntilConfirmed(queue string, message broker.Message) error {
	var waits backoff
	for {
		began := time.Now()
		err := d.vhost.publishing.publish(d.workCtx, broker.Outgoing{Key: queue, Message: message})
		if err == nil {
			d.runtime.metrics.observeConfirm(queue, time.Since(began))
		}
		if err == nil || errors.Is(err, broker.ErrUnsendable) {
			return err
		}
		if waits.isFirst() {
			d.log.Warn("cannot pass a message on; keeping it", "to", queue, "error", err.Error())
		}
		if errors.Is(err, broker.ErrUnroutable) {
			if err := d.redeclare(d.conn); err != nil {
				d.log.Error("cannot declare the queues again", "error", err.Error())
			}
		}
		if !waits.sleep(d.stopCtx) {
			return err
		}
	}
}
