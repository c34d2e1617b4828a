package drill

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

const tenant = "drill"

func (tb *testbed) family(id string) topology.Family {
	family, _ := tb.catalogue.Family(id)
	return family
}

// outgoing wraps data for a queue's handler.
func (tb *testbed) outgoing(queue string, data any) (broker.Outgoing, error) {
	wrapped, err := platform.Wrap(queue, tenant, data)
	if err != nil {
		return broker.Outgoing{}, err
	}
	message, err := wrapped.Message()
	return broker.Outgoing{Key: tb.catalogue.Name(queue), Message: message}, err
}

func (tb *testbed) publish(ctx context.Context, what string, batch []broker.Outgoing) error {
	if err := cmp.Or(broker.NewPublisher(tb.conn).PublishBatch(ctx, batch)...); err != nil {
		return fmt.Errorf("publish the %s: %w", what, err)
	}
	tb.Progress("Published %d %s.", len(batch), what)
	return nil
}

// countReady counts the messages that wait in the queues of some kinds, in the families that pods consume.
func (tb *testbed) countReady(kinds ...topology.Kind) (total int, err error) {
	consumed, err := tb.catalogue.Only(tb.consumes...)
	if err != nil {
		return 0, err
	}
	for _, queue := range consumed.Queues() {
		if queue.Family != "" && slices.Contains(kinds, queue.Kind) {
			depth, err := tb.conn.Depth(queue.Name)
			if err != nil {
				return 0, err
			}
			total += depth.Ready
		}
	}
	return total, nil
}

// awaitNoConsumer returns once the broker has taken back all that the pods held.
func (tb *testbed) awaitNoConsumer(ctx context.Context) error {
	return tb.await(ctx, nil, "the broker drops the consumers", func() (bool, error) {
		for _, family := range tb.catalogue.Families() {
			if depth, err := tb.conn.Depth(family.Work); err != nil || depth.Consumers > 0 {
				return false, err
			}
		}
		return true, nil
	})
}

// drain has a pod, or with nil a new one, work off the queues and the outbox. Messages in flight are in no count,
// so only a pod that has stopped shows whether any is left: a stop gives back what had not begun.
func (tb *testbed) drain(ctx context.Context, p *pod) (err error) {
	tb.faultEnded = cmp.Or(tb.faultEnded, time.Now())
	empty := func() (bool, error) {
		waiting, brokerErr := tb.countReady(topology.Work, topology.Retry)
		unpublished, err := drilldb.New(tb.pool).Unpublished(ctx)
		return waiting == 0 && unpublished == 0, errors.Join(brokerErr, err)
	}
	for range 10 {
		if p == nil {
			if p, err = tb.startPod(); err != nil {
				return err
			}
		}
		if err := tb.await(ctx, p, "the queues and the outbox drain", empty); err != nil {
			return err
		}
		drained := time.Now()
		p.stop()
		if p, err = nil, tb.awaitNoConsumer(ctx); err != nil {
			return err
		}
		if isEmpty, err := empty(); isEmpty || err != nil {
			tb.drained = drained
			return err
		}
	}
	return nil // the checks report what still waits
}

// checkQueues expects that nothing waits, and that so many are dead.
func (tb *testbed) checkQueues(dead int) error {
	waiting, waitingErr := tb.countReady(topology.Work, topology.Retry)
	observed, err := tb.countReady(topology.DLQ, topology.Parking)
	tb.check(exactly("messages that still wait", 0, waiting), exactly("messages that are dead-lettered or parked", dead, observed))
	return errors.Join(waitingErr, err)
}

// read returns what waits in a queue, and each message id once: the outbox may repeat an event, which is then still one.
func (tb *testbed) read(ctx context.Context, queue string) (messages []amqp.Delivery, err error) {
	depth, err := tb.conn.Depth(queue)
	if err != nil {
		return nil, err
	}
	channel, err := tb.conn.Channel()
	if err != nil {
		return nil, err
	}
	defer func() { _ = channel.Close() }()
	if err := channel.Qos(depth.Ready, 0, false); err != nil {
		return nil, err
	}
	deliveries, err := channel.Consume(queue, "", false, false, false, false, nil)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, tb.StepTimeout)
	defer cancel()
	seen := map[string]bool{}
	for i := range depth.Ready {
		var delivery amqp.Delivery
		select {
		case delivery = <-deliveries:
		case <-ctx.Done():
		}
		if delivery.DeliveryTag == 0 {
			return nil, fmt.Errorf("read only %d of the %d messages in %s", i, depth.Ready, queue)
		}
		if !seen[delivery.MessageId] {
			seen[delivery.MessageId], messages = true, append(messages, delivery)
		}
	}
	return messages, nil
}
