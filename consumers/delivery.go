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
	// A message that meets a database fault this often, though the database answered before each try, may be its cause.
	maxDatabaseFaults = 5
	// How long to wait after a fault of our own settings, since it may be mended at the other end.
	settingWait, leastSettingWait = 30 * time.Second, 50 * time.Millisecond
)

// delivery is one message on its way from the broker to an ack or a nack.
type delivery struct {
	*round
	amqp    amqp.Delivery
	attempt int

	envelope     envelope.Envelope
	businessHash string
	event        event
	// traced is the round's work, with the trace of the current attempt.
	traced context.Context
}

func newDelivery(r *round, received amqp.Delivery) *delivery {
	d := &delivery{round: r, amqp: received, attempt: 1}
	if failed, err := strconv.Atoi(d.header(broker.HeaderAttempt)); err == nil {
		d.attempt += min(max(failed, 0), r.family.Attempts-1)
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

// process settles the message, or leaves it to the broker when the consumer stops. Through an outage it keeps
// the message and tries again in place: giving it back would count towards its delivery limit.
func (d *delivery) process() {
	job, malformed := d.consumer.prepare(d)
	for databaseFaults := 0; ; {
		started, err := time.Now(), malformed
		span := d.trace()
		if err == nil {
			err = d.try(job)
		}
		span.End(err)
		if err == nil {
			d.runtime.metrics.observe(d.family.Work, statusSuccess, time.Since(started))
			d.log.DebugContext(d.traced, "handled", "message_id", d.envelope.MessageID, "correlation_id", d.envelope.CorrelationID)
			d.ack()
			d.recovered.Store(true)
			return
		}
		if d.work.Err() != nil {
			return // we cut it short ourselves, so the attempt does not count
		}

		var outage *errtype.Outage
		if errors.As(err, &outage) && errors.Is(err, errDatabase) {
			if databaseFaults++; databaseFaults >= maxDatabaseFaults {
				outage = nil
			}
		}
		if outage == nil && errtype.Of(err).Setting {
			outage = &errtype.Outage{Cause: err, Wait: func(ctx context.Context) { sleep(ctx, max(d.site.Catalogue.Scale(settingWait), leastSettingWait)) }}
		}
		if outage == nil {
			if err = d.fail(job, errtype.Of(err), time.Since(started)); err == nil {
				return
			}
			// No attempt is spent without its record.
			outage, databaseFaults = &errtype.Outage{Cause: err, Wait: d.runtime.database.await}, 0
			d.log.Error("cannot record a failure; keeping the message", "error", errorText(err))
		}
		if !d.sitOut(outage) {
			return
		}
	}
}

func (d *delivery) trace() (span tracing.Span) {
	e := d.envelope
	d.traced, span = d.runtime.Tracer.Process(d.work, tracing.Carried{Parent: d.header(tracing.ParentHeader), State: d.header(tracing.StateHeader)},
		tracing.Message{Destination: d.family.Work, ID: e.MessageID, CorrelationID: e.CorrelationID, Tenant: e.TenantID, TraceID: e.TraceID})
	return span
}

func (d *delivery) try(j job) error {
	ctx, cancel := context.WithTimeout(d.traced, attemptTimeout)
	defer cancel()
	return j.run(ctx)
}

// sitOut pauses the consumer and waits. It reports whether the message is still ours to try.
func (d *delivery) sitOut(outage *errtype.Outage) bool {
	ctx, cancel := context.WithDeadline(d.stop, d.pause(outage))
	defer cancel()
	outage.Wait(ctx)
	if ctx.Err() == nil {
		return true
	}
	// The broker takes back a delivery that is held for long, and counts that. A copy at the end of the queue costs nothing.
	if d.stop.Err() == nil && d.send(d.family.Work, d.forwardable()) == nil {
		d.ack()
	} else if d.stop.Err() == nil {
		_ = d.amqp.Nack(false, true)
	}
	return false
}

// An ack or a nack fails only with its channel. The broker then delivers the message again, and the inbox knows it.
func (d *delivery) ack() { _ = d.amqp.Ack(false) }

func (d *delivery) deadLetter() { _ = d.amqp.Nack(false, false) }

// forwardable is the message as it may be published again, with a note of how it first came.
func (d *delivery) forwardable() broker.Message {
	message, _ := broker.FromDelivery(&d.amqp).Forwardable(d.conn.User())
	message.Remove(broker.DeathRecords...)
	message.Remove(broker.HeaderParkedBy)
	if _, noted := message.Headers[broker.HeaderRoutingKey]; !noted {
		message.Headers[broker.HeaderExchange], message.Headers[broker.HeaderRoutingKey] = d.amqp.Exchange, d.amqp.RoutingKey
	}
	return message
}

// send publishes to a queue of the family until the broker confirms. It gives up only on a message
// that can never be sent, and when the consumer stops.
func (d *delivery) send(queue string, message broker.Message) error {
	var waits backoff
	for {
		began := time.Now()
		err := d.site.outlet.publish(d.work, broker.Outgoing{Key: queue, Message: message})
		if err == nil {
			d.runtime.metrics.confirmed(queue, time.Since(began))
		}
		if err == nil || errors.Is(err, broker.ErrUnsendable) {
			return err
		}
		if waits.first() {
			d.log.Warn("cannot pass a message on; keeping it", "to", queue, "error", err.Error())
		}
		if errors.Is(err, broker.ErrUnroutable) {
			if err := d.redeclare(d.conn); err != nil {
				d.log.Error("cannot declare the queues again", "error", err.Error())
			}
		}
		if !waits.sleep(d.stop) {
			return err
		}
	}
}
