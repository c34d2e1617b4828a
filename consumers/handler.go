// Package consumers is the runtime of serve: it decodes, dedupes, runs a handler in its tenant's transaction, and
// retries, parks or dead-letters what fails. It knows no business domain, and imports topology and internal packages.
package consumers

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/topology"
)

// Spec says how one work queue is consumed. T is the type of a message's data.
type Spec[T any] struct {
	// Queue is the ID of a family in the catalogue.
	Queue string
	// Contracts are the schemas that the queue accepts. For a message that names none, see ContractOf.
	Contracts []*Contract
	// AnySchema is for a queue that keeps events as they come. It accepts every well-formed envelope, leaves Data empty,
	// and knows a duplicate by its id alone, since the stages of one piece of work share an idempotency key.
	AnySchema bool
	// OutsideEffects has the inbox checked before the handler runs as well, so that a duplicate calls nobody.
	OutsideEffects bool
	// OncePerEvent makes a message a duplicate of an earlier one with the same event_id in its data, whatever their envelopes.
	OncePerEvent bool
	// Business picks the values that two messages with one idempotency key must share. By default that is all of T.
	Business func(T) any
	// Open makes the handler when serve starts. The type of the handler's error decides the outcome: see internal/base/errtype.
	Open func(Resources) (HandleFunc[T], error)
	// OnFailure, if set, runs in the transaction that records a failed attempt of a well-formed message.
	OnFailure func(ctx context.Context, tx *Tx, data T, failure Failure) error
}

// HandleFunc does the work of one message.
type HandleFunc[T any] func(ctx context.Context, m *Message[T]) error

// Handler is a Spec of any type. It checks bodies without any settings.
type Handler interface {
	Queue() string
	// Contract is the queue's first.
	Contract() *Contract
	Contracts() []*Contract
	// Validate is the check that a body passes before it is handled. Its errors name fields, never values.
	Validate(body []byte) error
	// Open binds the handler to its outside services.
	Open(Resources) (Consumer, error)
}

// Consumer is a Handler that is ready to run.
type Consumer struct {
	queue string
	// prepare fills in the delivery's envelope as far as it can be read, also when it fails.
	prepare func(*delivery) (job, error)
}

// job is a decoded message, bound to its handler.
type job struct {
	run       func(context.Context) error
	onFailure func(context.Context, *Tx, Failure) error // may be nil
}

// New makes a Handler.
func New[T any](spec Spec[T]) Handler { return handler[T]{spec} }

type handler[T any] struct{ spec Spec[T] }

func (h handler[T]) Queue() string { return h.spec.Queue }

func (h handler[T]) Contract() *Contract { return h.spec.Contracts[0] }

func (h handler[T]) Contracts() []*Contract { return h.spec.Contracts }

func (h handler[T]) Validate(body []byte) error {
	e, _, err := h.decode(body)
	if err == nil && h.spec.OncePerEvent {
		_, err = parseEventID(e.Data)
	}
	return err
}

func (h handler[T]) decode(body []byte) (e envelope.Envelope, data T, err error) {
	if e, err = envelope.Decode(body); err != nil {
		return e, data, err
	}
	if h.spec.AnySchema {
		e.IdempotencyKey = e.MessageID
		return e, data, nil
	}
	if e.Schema == "" {
		e.Schema = ContractOf(h, e.Data).Name
	}
	i := slices.IndexFunc(h.spec.Contracts, func(c *Contract) bool { return c.Name == e.Schema })
	if i < 0 {
		var names []string
		for _, contract := range h.spec.Contracts {
			names = append(names, contract.Name)
		}
		return e, data, fmt.Errorf("bad envelope: schema is not %s", strings.Join(names, " or "))
	}
	if err := h.spec.Contracts[i].decode(e.Data, &data); err != nil {
		return e, data, fmt.Errorf("bad data: %w", err)
	}
	return e, data, nil
}

func (h handler[T]) Open(resources Resources) (Consumer, error) {
	handle, err := h.spec.Open(resources)
	if err != nil {
		return Consumer{}, err
	}
	return Consumer{queue: h.spec.Queue, prepare: func(d *delivery) (_ job, err error) {
		defer errtype.Recover(&err)
		var data T
		if d.envelope, data, err = h.decode(d.amqp.Body); err == nil {
			d.businessHash, err = h.businessHash(data)
		}
		if err == nil && h.spec.OncePerEvent {
			// An envelope without an idempotency key gets the event's id as one, so that a provider too sees only one request.
			if d.event, err = parseEventID(d.envelope.Data); d.event.inboxKey != "" && d.envelope.IdempotencyKey == d.envelope.MessageID {
				d.envelope.IdempotencyKey = d.event.inboxKey
			}
		}
		if err != nil {
			return job{}, errtype.Permanentf("malformed", "%w", err)
		}
		j := job{run: func(ctx context.Context) error { return h.run(ctx, handle, d, data) }}
		if h.spec.OnFailure != nil {
			j.onFailure = func(ctx context.Context, tx *Tx, failure Failure) (err error) {
				defer errtype.Recover(&err)
				return h.spec.OnFailure(ctx, tx, data, failure)
			}
		}
		return j, nil
	}}, nil
}

func (h handler[T]) businessHash(data T) (string, error) {
	var values any = data
	if h.spec.Business != nil {
		values = h.spec.Business(data)
	}
	encoded, err := json.Marshal(values)
	sum := sha256.Sum256(encoded)
	return hex.EncodeToString(sum[:]), err
}

func (h handler[T]) run(ctx context.Context, handle HandleFunc[T], d *delivery, data T) (err error) {
	defer errtype.Recover(&err)
	if d.header(broker.HeaderDrill) == "panic" && strings.HasPrefix(d.family.Work, topology.DrillPrefix) {
		panic("a drill asked for it")
	}
	m := &Message[T]{Envelope: d.envelope, Data: data, Attempt: d.attempt, EventID: d.event.id, delivery: d}
	if d.event.inboxKey != "" {
		release, err := d.eventLocks.lock(ctx, m.TenantID, d.event.inboxKey)
		if err != nil {
			return err
		}
		defer release()
	}
	if h.spec.OutsideEffects {
		err = m.Read(ctx, d.checkInbox)
	}
	if err == nil {
		err = handle(ctx, m)
	}
	if err == nil && !m.committed { // nothing to change, but the inbox is the evidence that it was handled
		err = m.Commit(ctx, func(context.Context, *Tx) error { return nil })
	}
	if errors.Is(err, errDuplicate) {
		return nil
	}
	return err
}
