package broker_test

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// These tests give each queue one combination of argument, policy and operator policy, watch what the broker then does with
// messages, and compare that with Settings. They hold no expected answers of their own.

type combination struct {
	queue, kind                string
	argument, policy, operator any // nil leaves it out
}

func (c combination) String() string {
	return fmt.Sprintf("%s queue with argument %v, policy %v, operator policy %v", c.kind, c.argument, c.policy, c.operator)
}

type trial struct {
	*testenv.Broker
	t        *testing.T
	all      []combination
	settings map[string]broker.Settings
}

// newTrial declares a queue for each combination of a key's values, and reads the settings at once.
func newTrial(t *testing.T, b *testenv.Broker, key string, fixed amqp.Table, kinds []string, arguments, policies, operators []any) *trial {
	t.Helper()
	tr := &trial{Broker: b, t: t, settings: map[string]broker.Settings{}}
	for p, policy := range policies {
		if policy != nil {
			b.SetPolicy("policies", fmt.Sprintf(`\.p%d\.`, p), broker.Definition{key: policy})
		}
	}
	for o, operator := range operators {
		if operator != nil {
			b.SetPolicy("operator-policies", fmt.Sprintf(`\.o%d$`, o), broker.Definition{key: operator})
		}
	}
	for _, kind := range kinds {
		for a, argument := range arguments {
			for p, policy := range policies {
				for o, operator := range operators {
					c := combination{fmt.Sprintf("%s.a%d.p%d.o%d", kind, a, p, o), kind, argument, policy, operator}
					table := amqp.Table{"x-queue-type": kind}
					if maps.Copy(table, fixed); argument != nil {
						table["x-"+key] = argument
					}
					b.Declare(c.queue, table)
					tr.all, tr.settings[c.queue] = append(tr.all, c), settingsOf(t, b.Management, c.queue)
				}
			}
		}
	}
	t.Logf("%d combinations of %s", len(tr.all), key)
	return tr
}

func settingsOf(t *testing.T, api *broker.Management, name string) broker.Settings {
	t.Helper()
	queue, err := api.Queue(t.Context(), name)
	testenv.Must(t, err)
	return queue.Settings
}

func (tr *trial) compare(observe func(combination) any, claim func(broker.Settings) any) {
	tr.t.Helper()
	for _, c := range tr.all {
		if s, observed := tr.settings[c.queue], observe(c); !s.Certain || observed != claim(s) {
			tr.t.Errorf("%s: the broker acts on %v, we say %v (certain: %t)", c, observed, claim(s), s.Certain)
		}
	}
}

// fill sends n messages of one byte, one by one, and counts those that were refused.
func fill(t *testing.T, publisher *broker.Publisher, queue string, n int) (refused int) {
	t.Helper()
	for i := range n {
		err := publisher.Publish(t.Context(), broker.Outgoing{Key: queue, Message: broker.Message{Body: []byte{byte(i)}}})
		if errors.Is(err, broker.ErrRefused) {
			refused++
		} else {
			testenv.Must(t, err)
		}
	}
	return refused
}

// held counts by purging, which the queue does in order with all that came before. A quorum queue's depth may lag.
func held(t *testing.T, channel *amqp.Channel, queue string) int {
	t.Helper()
	n, err := channel.QueuePurge(queue, false)
	testenv.Must(t, err)
	return n
}

var bothKinds = []string{broker.Classic, broker.Quorum}

// lengthLimit finds a limit below 5 by overfilling a queue that drops its head.
func lengthLimit(t *testing.T, b *testenv.Broker) func(queue string) int64 {
	publisher, channel := broker.NewPublisher(b.Conn), b.Channel()
	return func(queue string) int64 {
		const sent = 5
		fill(t, publisher, queue, sent)
		if n := held(t, channel, queue); n < sent {
			return int64(n)
		}
		return broker.Unlimited
	}
}

func TestLengthLimitsAgreeWithTheBroker(t *testing.T) {
	t.Parallel()
	for key, claim := range map[string]func(broker.Settings) any{
		"max-length":       func(s broker.Settings) any { return s.MaxLength },
		"max-length-bytes": func(s broker.Settings) any { return s.MaxLengthBytes },
	} {
		b := testenv.NewBroker(t)
		limit := lengthLimit(t, b)
		// Each source is the lowest in some combination, and the highest in another.
		newTrial(t, b, key, nil, bothKinds, []any{nil, 1, 4}, []any{nil, 2}, []any{nil, 1, 3}).
			compare(func(c combination) any { return limit(c.queue) }, claim)
	}
}

func TestOverflowAgreesWithTheBroker(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	values, operators := []any{nil, "drop-head", "reject-publish", "reject-publish-dlx"}, []any{nil}
	if b.MajorVersion() >= 4 { // 3.10 has no such key in operator policies
		operators = values[:3]
	}
	b.Declare("dead", nil)
	fixed := amqp.Table{"x-max-length": 1, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"}
	publisher, channel := broker.NewPublisher(b.Conn), b.Channel()
	newTrial(t, b, "overflow", fixed, bothKinds, values, values, operators).compare(func(c combination) any {
		// A quorum queue takes a few more than its limit before it refuses.
		for sent := 0; fill(t, publisher, c.queue, 1) == 0; sent++ {
			if sent == 1000 {
				return "no limit"
			}
			if b.Ready("dead") > 0 {
				testenv.Eventually(t, "all but the last to be dropped", func() bool { sent -= held(t, channel, "dead"); return sent == 0 })
				return "drop-head"
			}
		}
		held(t, channel, c.queue) // by now it has sent any dead letter
		if held(t, channel, "dead") > 0 {
			return "reject-publish-dlx"
		}
		return "reject-publish"
	}, func(s broker.Settings) any { return s.Overflow })
}

func TestDeliveryLimitsAgreeWithTheBroker(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	const looks, large = 23, 2_000_000_000
	policies, operators := []any{nil, 2, large}, []any{nil, 3}
	if b.MajorVersion() >= 4 { // 3.10 refuses a negative limit in a policy
		policies, operators = append(policies, -1), append(operators, -1)
	}
	channel := b.Channel()
	newTrial(t, b, "delivery-limit", nil, []string{broker.Quorum}, []any{nil, 1, 4, -1, "1"}, policies, operators).compare(func(c combination) any {
		b.Publish("", c.queue, broker.Message{})
		for returns := range int64(looks) {
			delivery, found, err := channel.Get(c.queue, false)
			if testenv.Must(t, err); !found {
				return returns - 1
			}
			testenv.Must(t, delivery.Reject(true))
		}
		return "no limit"
	}, func(s broker.Settings) any {
		if s.DeliveryLimit == broker.Unlimited || s.DeliveryLimit == large {
			return "no limit"
		}
		return s.DeliveryLimit
	})
}

func TestDeadLetterRoutesAgreeWithTheBroker(t *testing.T) {
	t.Parallel()
	for key, c := range map[string]struct {
		fixed               amqp.Table
		arguments, policies []any
	}{
		"dead-letter-exchange":    {amqp.Table{}, []any{nil, "a"}, []any{nil, "p"}},
		"dead-letter-routing-key": {amqp.Table{"x-dead-letter-exchange": "a"}, []any{nil, "a", ""}, []any{nil, "p"}},
	} {
		b := testenv.NewBroker(t)
		b.Declare("dead", nil)
		b.Bind("a", "fanout", "", "dead")
		b.Bind("p", "fanout", "", "dead")
		channel := b.Channel()
		c.fixed["x-max-length"] = 1
		newTrial(t, b, key, c.fixed, bothKinds, c.arguments, c.policies, []any{nil}).compare(func(c combination) any {
			b.Publish("", c.queue, broker.Message{}, broker.Message{})
			if held(t, channel, c.queue); key == "dead-letter-exchange" && c.argument == nil && c.policy == nil && b.Ready("dead") == 0 {
				return "nowhere"
			}
			b.AwaitReady("dead", 1)
			dead := b.Drain("dead")[0]
			if dead.RoutingKey == c.queue {
				return dead.Exchange + " with its own key"
			}
			return dead.Exchange + " with key " + dead.RoutingKey
		}, func(s broker.Settings) any {
			switch {
			case !s.DeadLetters:
				return "nowhere"
			case s.DeadLetterKey == "" && !s.EmptyDeadLetterKey:
				return s.DeadLetterExchange + " with its own key"
			default:
				return s.DeadLetterExchange + " with key " + s.DeadLetterKey
			}
		})
	}
}

const hour = 3_600_000

func TestMessageTTLsAgreeWithTheBroker(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	values := []any{nil, hour, 1}
	tr := newTrial(t, b, "message-ttl", nil, bothKinds, values, values, values)
	for _, c := range tr.all {
		b.Publish("", c.queue, broker.Message{})
	}
	tr.compareEnds(func(s broker.Settings) bool { return s.MessageTTL == 1 }, func(queue string) bool { return b.Ready(queue) == 0 })
}

func TestExpiryAgreesWithTheBroker(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	const soon = 6000 // long enough to read the settings
	tr := newTrial(t, b, "expires", nil, bothKinds, []any{nil, hour, soon}, []any{nil, hour, soon}, []any{nil, soon})
	tr.compareEnds(func(s broker.Settings) bool { return s.Expires == soon }, func(queue string) bool {
		_, err := b.Management.Queue(t.Context(), queue) // asking over AMQP would count as a use
		return errors.Is(err, broker.ErrNoQueue)
	})
}

// compareEnds waits for all that we say will end. One of those began last, so any other would have ended by then too.
func (tr *trial) compareEnds(ends func(broker.Settings) bool, ended func(queue string) bool) {
	tr.t.Helper()
	for _, c := range slices.Backward(tr.all) {
		if ends(tr.settings[c.queue]) {
			testenv.Eventually(tr.t, "the end of the "+c.String(), func() bool { return ended(c.queue) })
		}
	}
	tr.compare(func(c combination) any { return ended(c.queue) }, func(s broker.Settings) any { return ends(s) })
}

func TestThePolicyThatAppliesIsTheBrokers(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	limit, compared := lengthLimit(t, b), 0
	putPolicy(t, b, "fallback", ".", "queues", 0, broker.Definition{"max-length": 3})
	compare := func(name string) {
		for _, kind := range bothKinds {
			queue := name + "." + kind
			b.Declare(queue, amqp.Table{"x-queue-type": kind})
			if s, observed := settingsOf(t, b.Management, queue), limit(queue); !s.Certain || s.MaxLength != observed {
				t.Errorf("%s: the broker keeps %d messages, we say %+v", queue, observed, s)
			}
			compared++
		}
	}

	// A key that the queue's type does not know voids the whole policy.
	keys := broker.Definition{
		"delivery-limit": 5, "dead-letter-strategy": "at-most-once", "max-age": "1D", "queue-mode": "lazy", "queue-version": 2,
		"queue-master-locator": "client-local", "queue-leader-locator": "client-local", "max-in-memory-length": 5,
		"initial-cluster-size": 1, "stream-max-segment-size-bytes": 1000,
	}
	targets := []string{"all", "exchanges"}
	if b.MajorVersion() >= 4 {
		keys["target-group-size"], keys["consumer-timeout"] = 1, hour
		targets = append(targets, "classic_queues", "quorum_queues", "streams")
	} else {
		keys["ha-mode"] = "all"
	}
	for key, value := range keys {
		putPolicy(t, b, key, "^"+key+`\.`, "queues", 1, broker.Definition{"max-length": 1, key: value})
		compare(key)
	}
	for _, target := range targets {
		putPolicy(t, b, target, "^"+target+`\.`, target, 1, broker.Definition{"max-length": 1})
		compare(target)
	}
	for name, pattern := range map[string]string{
		"ahead": `^ahead\.(?!quorum)`, "behind": `(?<=^behind\.)quorum`, "twice.twice": `^(\w+)\.\1\.c`, "CASE": `(?i)^case\.q`,
		"possessive": `^pos++essive\.q`, "reset": `^reset\K\.c`, "posix": `^(?=posix)[[:alpha:]]+\.q`, "é": `^..\.c`, "äö": `^\w+\.q(?<=\xb6\.q)`,
	} {
		putPolicy(t, b, name, pattern, "queues", 1, broker.Definition{"max-length": 1})
		compare(name)
	}
	// Which of two policies with one priority applies is up to the broker.
	for name, lengths := range map[string][]int{"tie-up": {1, 2}, "tie-down": {2, 1}} {
		for i, length := range lengths {
			putPolicy(t, b, fmt.Sprint(name, i), "^"+name, "queues", 2, broker.Definition{"max-length": length})
		}
		compare(name)
	}
	t.Logf("%d combinations of policy and queue", compared)
}

func putPolicy(t *testing.T, b *testenv.Broker, name, pattern, applyTo string, priority int, definition broker.Definition) {
	t.Helper()
	testenv.Must(t, b.Management.Do(t.Context(), http.MethodPut, broker.Path("policies", b.Vhost, name),
		broker.Definition{"pattern": pattern, "apply-to": applyTo, "priority": priority, "definition": definition}, nil))
}
