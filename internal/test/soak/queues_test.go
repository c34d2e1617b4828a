package soak

import (
	"errors"
	"fmt"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const routingKey = "payment.due"

// layout is a round's queues, and how messages come to be in its dead-letter queue.
type layout struct {
	name   string
	quorum bool
	// limited keeps a delivery limit, so the queue can only be collected.
	limited bool
	// framework republished the failures. Without one, the broker dead-letters them.
	framework  string
	bystander  bool
	messageIDs bool
	lotExists  bool
}

func drawLayout(d dice, name string) layout {
	l := layout{
		name: name, quorum: d.percent(50), framework: pick(d, "", "", "", "NServiceBus", "Rebus", "Spring"),
		bystander: d.percent(50), messageIDs: d.percent(70), lotExists: d.percent(60),
	}
	l.limited = l.quorum && d.percent(20)
	return l
}

func (l layout) work() string         { return l.name }
func (l layout) dlq() string          { return l.name + ".dlq" }
func (l layout) lot() string          { return l.name + ".parking" }
func (l layout) subscriber() string   { return l.name + "-reports" }
func (l layout) exchange() string     { return l.name + ".events" }
func (l layout) deadExchange() string { return l.name + ".dead" }

// everyQueue has both names that dlqctl may give to a parking lot of its own making.
func (l layout) everyQueue() []string {
	return []string{l.work(), l.dlq(), l.lot(), l.dlq() + ".parking", l.subscriber()}
}

func (l layout) failureHeaders() amqp.Table {
	const reason = "the bank did not answer"
	switch l.framework {
	case "NServiceBus":
		return amqp.Table{"NServiceBus.FailedQ": l.work(), "NServiceBus.ExceptionInfo.Message": reason}
	case "Rebus":
		return amqp.Table{"rbs2-source-queue": l.work(), "rbs2-error-details": reason}
	case "Spring":
		return amqp.Table{"x-original-exchange": l.exchange(), "x-original-routingKey": routingKey, "x-exception-message": reason}
	}
	return nil
}

func (l layout) dlqArguments(majorVersion int) amqp.Table {
	if !l.quorum {
		return amqp.Table{"x-queue-type": "classic"}
	}
	arguments := amqp.Table{"x-queue-type": "quorum"}
	switch {
	case l.limited && majorVersion < 4:
		arguments["x-delivery-limit"] = 20 // what RabbitMQ 4 has by default
	case !l.limited && majorVersion >= 4:
		arguments["x-delivery-limit"] = 2_000_000_000
	}
	return arguments
}

func (r *round) declareQueues() {
	r.t.Cleanup(r.deleteQueues)
	r.broker.Declare(r.dlq(), r.dlqArguments(r.broker.MajorVersion()))
	r.broker.Bind(r.deadExchange(), "fanout", "", r.dlq())
	r.broker.Declare(r.work(), amqp.Table{"x-dead-letter-exchange": r.deadExchange()})
	r.broker.Bind(r.exchange(), "topic", routingKey, r.work())
	if r.lotExists {
		r.broker.Declare(r.lot(), nil)
	}
}

func (r *round) deleteQueues() {
	channel := r.broker.Channel()
	for _, queue := range r.everyQueue() {
		_, err := channel.QueueDelete(queue, false, false, false)
		testenv.Must(r.t, err)
	}
	testenv.Must(r.t, errors.Join(channel.ExchangeDelete(r.exchange(), false, false), channel.ExchangeDelete(r.deadExchange(), false, false)))
}

// fillDLQ returns the messages exactly as the dead-letter queue has them.
func (r *round) fillDLQ(backlog []payment) []broker.Message {
	messages := make([]broker.Message, len(backlog))
	for i, p := range backlog {
		messages[i] = p.message(r.failureHeaders(), r.messageIDs)
	}
	if r.framework != "" {
		r.broker.Publish(r.deadExchange(), routingKey, messages...)
	} else {
		messages = r.deadLetter(messages)
	}
	r.broker.AwaitReady(r.dlq(), len(messages))
	if r.bystander { // only now, so that whatever it gets came from dlqctl
		r.broker.Declare(r.subscriber(), nil)
		r.broker.Bind(r.exchange(), "topic", "payment.*", r.subscriber())
	}
	return messages
}

// deadLetter has the work queue reject the messages. A second queue shows what the broker
// made of them, since a look at the dead-letter queue would mark them as redelivered.
func (r *round) deadLetter(messages []broker.Message) (dead []broker.Message) {
	mirror := fmt.Sprint(r.name, "-mirror")
	r.broker.Declare(mirror, nil)
	r.broker.Bind(r.deadExchange(), "fanout", "", mirror)
	r.broker.Publish(r.exchange(), routingKey, messages...)
	r.broker.AwaitReady(r.work(), len(messages))
	r.broker.Reject(r.work(), len(messages))
	r.broker.AwaitReady(mirror, len(messages))
	for _, delivery := range r.broker.Drain(mirror) {
		dead = append(dead, broker.FromDelivery(&delivery))
	}
	_, err := r.broker.Channel().QueueDelete(mirror, false, false, false)
	testenv.Must(r.t, err)
	return dead
}
