package topology

import (
	"cmp"
	"fmt"
	"maps"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

const (
	// A message that kills its process this often is dead-lettered by the broker.
	workDeliveryLimit = int64(20)
	// RabbitMQ 4 limits every quorum queue unless told otherwise, and 3.x reads -1 as no deliveries at all.
	noDeliveryLimit = int64(2_000_000_000)
)

// Family is a work queue with its retry tiers, its DLQ and its parking lot.
type Family struct {
	// ID is the work queue's name without the prefix.
	ID    string
	Group string
	// The names on the broker.
	Work, DLQ, Parking string
	Tiers              []Tier
	// Attempts is how often a message is tried in all.
	Attempts int
	// Exhausted is where it goes then: Parking or DLQ.
	Exhausted Kind
	Prefetch  int
}

// Tier is a queue that holds a message for a delay, and then returns it to the work queue.
type Tier struct {
	Queue string
	Delay time.Duration
}

// TierAfter returns where a message waits once that attempt, counted from 1, has failed. There is none after the last.
func (f Family) TierAfter(attempt int) (Tier, bool) {
	if attempt < 1 || attempt >= f.Attempts {
		return Tier{}, false
	}
	return f.Tiers[min(attempt, len(f.Tiers))-1], true
}

// addFamily is the one place where an entry becomes queues.
func (c *Catalogue) addFamily(e entry) {
	work := c.Name(e.name)
	family := Family{
		ID: e.name, Group: e.group, Work: work, DLQ: work + ".dlq", Parking: work + ".parking",
		Attempts: cmp.Or(e.ladder.attempts, len(e.ladder.delays)+1), Exhausted: e.ladder.then, Prefetch: e.prefetch,
	}
	deadLetters := c.useExchange(cmp.Or(e.deadLetters, "dlx.main"))
	add := func(name string, kind Kind, arguments amqp.Table, bindings []Binding) {
		c.add(Queue{Name: name, Kind: kind, Family: work, Type: broker.Quorum, Arguments: arguments, Bindings: bindings})
	}

	add(family.DLQ, DLQ, keeping(), on(deadLetters, family.DLQ))
	add(family.Parking, Parking, keeping(), nil)

	arguments := deadLettering(deadLetters, family.DLQ)
	arguments["x-delivery-limit"] = workDeliveryLimit
	maps.Copy(arguments, e.arguments)
	add(work, Work, arguments, c.bind(e.bindings))

	for _, delay := range e.ladder.delays {
		tier := Tier{Queue: work + ".retry", Delay: c.Scale(delay)}
		if len(e.ladder.delays) > 1 {
			tier.Queue += "." + delayName(delay)
		}
		// Back through the default exchange, so that no other subscriber sees the message twice.
		arguments := deadLettering("", work)
		arguments["x-message-ttl"] = tier.Delay.Milliseconds()
		add(tier.Queue, Retry, arguments, on(deadLetters, tier.Queue))
		family.Tiers = append(family.Tiers, tier)
	}
	c.families = append(c.families, family)
}

// keeping is the arguments of a queue that never drops a message, however often it is looked at.
func keeping() amqp.Table {
	return amqp.Table{"x-queue-type": broker.Quorum, "x-delivery-limit": noDeliveryLimit}
}

func deadLettering(exchange, key string) amqp.Table {
	arguments := keeping()
	arguments["x-dead-letter-exchange"] = exchange
	arguments["x-dead-letter-routing-key"] = key
	arguments["x-dead-letter-strategy"] = "at-least-once"
	arguments["x-overflow"] = "reject-publish" // without it, the strategy is ignored
	return arguments
}

func delayName(delay time.Duration) string {
	if delay < time.Minute {
		return fmt.Sprintf("%ds", delay/time.Second)
	}
	return fmt.Sprintf("%dm", delay/time.Minute)
}
