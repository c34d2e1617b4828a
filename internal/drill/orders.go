package drill

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/envelope"
	"github.com/dlqctl/dlqctl/internal/platform"
	"github.com/dlqctl/dlqctl/internal/sandbox"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	vendor = "flood"
	tenant = "drill"
)

// orders is a load of flood orders, one for each loan, so that a loan's rows are those of one message.
type orders struct {
	*stage
	family topology.Family
	loans  []string
}

type loanData struct {
	LoanID string `json:"loanId"`
}

func (s *stage) sendOrders(ctx context.Context, n int) (*orders, error) {
	o := &orders{stage: s}
	o.family, _ = s.catalogue.Family(floodQueue)
	var batch []broker.Outgoing
	for i := range n {
		loan := fmt.Sprintf("DRILL-%04d", i+1)
		order, err := platform.Wrap(floodQueue, tenant, struct {
			loanData
			Details struct{} `json:"floodData"`
		}{loanData: loanData{loan}})
		if err != nil {
			return nil, err
		}
		message, err := order.Message()
		if err != nil {
			return nil, err
		}
		o.loans = append(o.loans, loan)
		batch = append(batch, broker.Outgoing{Exchange: s.catalogue.Name("commands"), Key: floodQueue, Message: message})
	}
	if err := sandbox.SeedLoans(ctx, s.pool, tenant, o.loans...); err != nil {
		return nil, err
	}
	for _, err := range broker.NewPublisher(s.conn).PublishBatch(ctx, batch) {
		if err != nil {
			return nil, fmt.Errorf("publish the orders: %w", err)
		}
	}
	s.Progress("Published %d flood orders.", n)
	return o, nil
}

// awaitNoConsumer returns the work queue's depth once the broker has taken back all that a pod held.
func (o *orders) awaitNoConsumer(ctx context.Context) (ready int, err error) {
	err = o.await(ctx, nil, "the broker to drop the consumer", func() (bool, error) {
		depth, err := o.conn.Depth(o.family.Work)
		ready = depth.Ready
		return depth.Consumers == 0, err
	})
	return ready, err
}

func (o *orders) waiting() (int, error) {
	queues := []string{o.family.Work}
	for _, tier := range o.family.Tiers {
		queues = append(queues, tier.Queue)
	}
	return o.ready(queues...)
}

// finish lets pods work off the queue and the outbox. Messages in flight are in no count, so only a
// pod that has stopped shows whether any is left: a stop gives back what had not begun.
func (o *orders) finish(ctx context.Context) error {
	for range 3 {
		p, err := o.startPod()
		if err != nil {
			return err
		}
		err = o.await(ctx, p, "the queue and the outbox to drain", func() (bool, error) {
			waiting, brokerErr := o.waiting()
			unpublished, err := drilldb.New(o.pool).Unpublished(ctx)
			return waiting == 0 && unpublished == 0, errors.Join(brokerErr, err)
		})
		if err != nil {
			return err
		}
		p.stop()
		if left, err := o.awaitNoConsumer(ctx); left == 0 || err != nil {
			return err
		}
	}
	return nil // the checks report what still waits
}

func (o *orders) audited(ctx context.Context) ([]string, error) {
	return drilldb.New(o.pool).AuditedLoans(ctx, "flood_submitted")
}

// count checks the orders' effects in the database and on the broker.
func (o *orders) count(ctx context.Context) ([]Check, error) {
	audited, auditErr := o.audited(ctx)
	stored, storedErr := drilldb.New(o.pool).EventLoans(ctx, "FloodCompleted")
	arrived, arrivedErr := o.arrivedEvents(ctx)
	waiting, waitingErr := o.waiting()
	dead, deadErr := o.ready(o.family.DLQ, o.family.Parking)
	return []Check{
		exactly("orders with exactly one audit entry", len(o.loans), o.once(audited)),
		exactly("orders with exactly one event in the outbox", len(o.loans), o.once(stored)),
		exactly("orders with exactly one event on the broker", len(o.loans), o.once(arrived)),
		exactly("orders that still wait", 0, waiting),
		exactly("orders that are dead-lettered or parked", 0, dead),
	}, errors.Join(auditErr, storedErr, arrivedErr, waitingErr, deadErr)
}

// once counts the load's loans that appear exactly once.
func (o *orders) once(seen []string) (n int) {
	times := map[string]int{}
	for _, loan := range seen {
		times[loan]++
	}
	for _, loan := range o.loans {
		if times[loan] == 1 {
			n++
		}
	}
	return n
}

// arrivedEvents returns the loan of each event on the broker. The outbox may repeat an event under its id, and that is one event.
func (o *orders) arrivedEvents(ctx context.Context) (loans []string, err error) {
	queue := o.catalogue.Name(topology.EventsQueue)
	ready, err := o.ready(queue)
	if err != nil {
		return nil, err
	}
	channel, err := o.conn.Channel()
	if err != nil {
		return nil, err
	}
	defer func() { _ = channel.Close() }()
	if err := channel.Qos(ready, 0, false); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	deliveries, err := channel.Consume(queue, "", false, false, false, false, nil)
	if err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for i := range ready {
		var delivery amqp.Delivery
		select {
		case delivery = <-deliveries:
		case <-ctx.Done():
		}
		if delivery.DeliveryTag == 0 {
			return nil, fmt.Errorf("read only %d of the %d events in %s", i, ready, queue)
		}
		var data loanData
		if event, err := envelope.Decode(delivery.Body); err == nil && !seen[event.MessageID] && json.Unmarshal(event.Data, &data) == nil {
			seen[event.MessageID] = true
			loans = append(loans, data.LoanID)
		}
	}
	return loans, nil
}
