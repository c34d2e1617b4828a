package topology

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// State is what Apply found.
type State string

// The states of a queue or an exchange after Apply.
const (
	Created   State = "created"
	Unchanged State = "unchanged"
	// Differs means that it exists with other settings, and was left as it is.
	Differs State = "differs"
	// Missing is only in a Diff.
	Missing State = "missing"
)

// Outcome is what Apply did about one queue or exchange.
type Outcome struct {
	Object      string   `json:"object"` // "queue" or "exchange"
	Name        string   `json:"name"`
	State       State    `json:"state"`
	Differences []string `json:"differences,omitempty"`
}

// Apply declares what is missing, and never changes or deletes anything. A difference is an outcome, not an
// error. With api, which may be nil, it names each field that differs; without, it repeats the broker's refusal.
// After an error, the outcomes say how far it came.
func (c *Catalogue) Apply(ctx context.Context, conn *broker.Conn, api *broker.Management) ([]Outcome, error) {
	existing := map[string]broker.Queue{}
	if api != nil {
		listed, err := api.Queues(ctx)
		if err != nil {
			return nil, err
		}
		for _, queue := range listed {
			existing[queue.Name] = queue
		}
	}
	d := &declarer{conn: conn}
	defer d.close()
	defer context.AfterFunc(ctx, func() { conn.Abort(ctx.Err()) })() // the library's calls cannot be cancelled

	var outcomes []Outcome
	for _, exchange := range c.Exchanges() {
		outcome, err := d.exchange(exchange)
		if outcome.State == Differs && c.mayBeDirect(exchange.Name) {
			exchange.Type = direct
			if second, err := d.exchange(exchange); err == nil && second.State == Unchanged {
				outcome = second
			}
		}
		if err != nil {
			return outcomes, err
		}
		outcomes = append(outcomes, outcome)
	}
	for _, queue := range c.queues {
		outcome, err := d.queue(queue)
		if err != nil {
			return outcomes, err
		}
		// The broker's own check stops at the first field, and skips some.
		if found, listed := existing[queue.Name]; listed {
			if fields := differences(queue, found); len(fields) > 0 {
				outcome.State, outcome.Differences = Differs, fields
			}
		}
		outcomes = append(outcomes, outcome)
	}
	return outcomes, nil
}

// DeclareParkingLot makes a queue that keeps its messages however often they are looked at, on any broker.
func DeclareParkingLot(conn *broker.Conn, name string) error {
	if name == "" || len(name) > 255 {
		return errors.New("a parking lot's name takes 1 to 255 bytes")
	}
	d := &declarer{conn: conn}
	defer d.close()
	outcome, err := d.queue(Queue{Name: name, Arguments: keeping()})
	if err == nil && outcome.State == Differs {
		return fmt.Errorf("queue %q exists and is no safe parking lot: %s", name, outcome.Differences[0])
	}
	return err
}

// declarer replaces its channel as needed, since the broker closes one at every refusal.
type declarer struct {
	conn    *broker.Conn
	channel *amqp.Channel
}

func (d *declarer) do(call func(*amqp.Channel) error) (err error) {
	if d.channel == nil {
		if d.channel, err = d.conn.Channel(); err != nil {
			return err
		}
	}
	if err = call(d.channel); err != nil {
		d.close()
		if lost := d.conn.Err(); lost != nil {
			return lost
		}
	}
	return err
}

func (d *declarer) close() {
	if d.channel != nil {
		_ = d.channel.Close()
		d.channel = nil
	}
}

func (d *declarer) ensure(object, name string, probe, declare func(*amqp.Channel) error) (Outcome, error) {
	outcome := Outcome{Object: object, Name: name, State: Unchanged}
	err := d.do(probe)
	if broker.HasCode(err, amqp.NotFound) {
		outcome.State, err = Created, nil
	}
	if err == nil {
		err = d.do(declare)
	}
	if refusal := (*amqp.Error)(nil); errors.As(err, &refusal) && refusal.Code == amqp.PreconditionFailed && outcome.State == Unchanged {
		outcome.State, outcome.Differences = Differs, []string{strings.TrimPrefix(refusal.Reason, "PRECONDITION_FAILED - ")}
	} else if err != nil {
		return outcome, fmt.Errorf("declare %s %q: %w", object, name, d.namePermission(err, object, name, "configure", "write"))
	}
	return outcome, nil
}

func (d *declarer) exchange(e Exchange) (Outcome, error) {
	return d.ensure("exchange", e.Name,
		func(ch *amqp.Channel) error {
			return ch.ExchangeDeclarePassive(e.Name, e.Type, true, false, false, false, nil)
		},
		func(ch *amqp.Channel) error {
			return ch.ExchangeDeclare(e.Name, e.Type, true, false, false, false, e.arguments())
		})
}

func (d *declarer) queue(q Queue) (Outcome, error) {
	outcome, err := d.ensure("queue", q.Name,
		func(ch *amqp.Channel) error {
			_, err := ch.QueueDeclarePassive(q.Name, true, false, false, false, nil)
			return err
		},
		func(ch *amqp.Channel) error {
			_, err := ch.QueueDeclare(q.Name, true, false, false, false, q.Arguments)
			return err
		})
	if err != nil {
		return outcome, err
	}
	for _, b := range q.Bindings {
		if err := d.do(func(ch *amqp.Channel) error { return ch.QueueBind(q.Name, b.Key, b.Exchange, false, nil) }); err != nil {
			return outcome, fmt.Errorf("bind queue %q to exchange %q: %w", q.Name, b.Exchange, d.namePermission(err, "queue", q.Name, "write", "read"))
		}
	}
	return outcome, nil
}

var refusalText = regexp.MustCompile(`(configure |write |read )?access to (queue|exchange) '(.*)' in vhost`)

// namePermission adds to a refusal the permission that is lacking, which RabbitMQ 3.10 does not name. A step needs one
// permission on its own object, and another on the exchange that it refers to.
func (d *declarer) namePermission(err error, object, name, onOwn, onOther string) error {
	if !broker.HasCode(err, amqp.AccessRefused) {
		return err
	}
	permission, also := onOwn, ""
	if said := refusalText.FindStringSubmatch(err.Error()); said != nil {
		if said[2] != object || said[3] != name {
			permission, object, name = onOther, said[2], said[3]
		}
		if said[1] != "" {
			permission = strings.TrimSpace(said[1])
		} else if permission == "configure" {
			also = " (and read, if it has a dead-letter or alternate exchange)"
		}
	}
	return fmt.Errorf("%w; %q needs the %s permission on %s %q%s: grant it with rabbitmqctl set_permissions",
		err, d.conn.User(), permission, object, name, also)
}
