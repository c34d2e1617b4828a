// Package servicing is what the domains write alike: the parts of schemas, events, routes, and the limit on dates
// in the future. It imports consumers, topology and internal packages.
package servicing

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/topology"
)

// The keywords that open a property in a JSON Schema.
const (
	// Name is a loan's id, or another short text.
	Name = `"type": "string", "minLength": 1, "maxLength": 128, "pattern": "^[^\\x00-\\x1f]*$"`
	// Reference is an id that becomes part of a key. It is printable ASCII, with no space at either end.
	Reference = `"type": "string", "maxLength": 100, "pattern": "^[!-~]([ -~]*[!-~])?$"`
	Date      = `"type": "string", "format": "date"`
	Amount    = `"type": "integer", "minimum": 1, "maximum": 1000000000000`
	// AmountOrZero may also be zero.
	AmountOrZero = `"type": "integer", "minimum": 0, "maximum": 1000000000000`
)

// Schema is the name of a contract or an event, as an envelope gives it.
func Schema(name string) string { return "loanserve.v1." + name }

// Contract is the list of a queue that takes one kind of message.
func Contract(name, schema, example string) []*consumers.Contract {
	return []*consumers.Contract{{Name: Schema(name), Schema: schema, Example: example}}
}

// About makes an event one about something other than a loan.
func About(aggregateType, id string, event outbox.Event) outbox.Event {
	event.AggregateType, event.AggregateID = aggregateType, id
	return event
}

// Event is an event about a loan, for whoever subscribes. Its name, such as "loan.activated", is also its routing key.
func Event(name, loanID string, data any) outbox.Event {
	return To(topology.EventsExchange, name, name, loanID, data)
}

// To is Event for a queue of the platform.
func To(exchange, key, name, loanID string, data any) outbox.Event {
	var eventType strings.Builder
	for word := range strings.FieldsFuncSeq(name, func(c rune) bool { return c == '.' || c == '_' }) {
		eventType.WriteString(strings.ToUpper(word[:1]) + word[1:])
	}
	return outbox.Event{
		Type: eventType.String(), Schema: Schema(name), AggregateType: "loan", AggregateID: loanID,
		Exchange: exchange, RoutingKey: key, Data: data,
	}
}

// LoanEntry is the audit entry of a change to a loan.
func LoanEntry(action, loanID string, values any) audit.Entry {
	return audit.Entry{Action: action, TargetType: "loan", TargetID: loanID, LoanID: loanID, New: values}
}

// Record emits the events of a change and audits it. Call it last, since an audit entry holds its chain until the commit.
func Record(ctx context.Context, tx *consumers.Tx, entry audit.Entry, events ...outbox.Event) error {
	for _, event := range events {
		if err := tx.Emit(ctx, event); err != nil {
			return err
		}
	}
	return tx.Audit(ctx, entry)
}

// InOneCommit is the Open of a handler that needs no settings, and is one transaction.
func InOneCommit[T any](work func(T, context.Context, *consumers.Tx) error) func(consumers.Resources) (consumers.HandleFunc[T], error) {
	return func(consumers.Resources) (consumers.HandleFunc[T], error) {
		return func(ctx context.Context, m *consumers.Message[T]) error {
			return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error { return work(m.Data, ctx, tx) })
		}, nil
	}
}

// Horizon is how far ahead of today a business date may be. A mistyped year would otherwise charge decades of late fees.
type Horizon struct {
	Days int `env:"DLQCTL_FUTURE_DAYS" envDefault:"1"`
}

// WithHorizon is the Open of a handler that checks dates.
func WithHorizon[T any](
	handle func(context.Context, Horizon, *consumers.Message[T]) error,
) func(consumers.Resources) (consumers.HandleFunc[T], error) {
	return func(resources consumers.Resources) (consumers.HandleFunc[T], error) {
		horizon, err := config.Parse[Horizon](resources.Env)
		if err == nil && horizon.Days < 0 {
			err = exit.Usagef("DLQCTL_FUTURE_DAYS must be zero or more")
		}
		return func(ctx context.Context, m *consumers.Message[T]) error { return handle(ctx, horizon, m) }, err
	}
}

// Check refuses a day beyond the horizon.
func (h Horizon) Check(field string, day time.Time) error {
	if ledger.DaysBetween(ledger.Today(), day) > h.Days {
		return fmt.Errorf("%s is in the future; correct it, or raise DLQCTL_FUTURE_DAYS to simulate days ahead", field)
	}
	return nil
}
