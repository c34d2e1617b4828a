package doctor

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/topology"
)

// Details and remedies leave out the queue's name, so that queues with the same fault can be printed together.
func (c *checker) checkQueues(layout *broker.Layout, roles map[string]discover.Role, unanswered map[string]error) {
	movedByFramework := map[string]bool{}
	for _, role := range roles {
		for _, origin := range role.Origins {
			movedByFramework[origin] = movedByFramework[origin] || holdsDeadLetters(role.Kind)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(roles)) {
		queue, kind := layout.Queues[name], roles[name].Kind
		first := len(c.findings)
		if queue.Settings.DeadLetters {
			c.checkDeadLetterRoute(layout, queue)
		}
		c.checkOverrides(queue)
		isWork := !holdsDeadLetters(kind) && kind != topology.Retry && !c.isTemporary(queue)
		switch {
		case holdsDeadLetters(kind):
			c.checkDeadLetterQueue(layout, queue)
		case kind == topology.Retry && !queue.Settings.DeadLetters && queue.Settings.MessageTTL != broker.Unlimited:
			c.add(Problem, "no-dead-letter-exchange", name, "a delay queue with no dead-letter exchange deletes each message when its TTL ends",
				"give it a dead-letter exchange and key that lead back to the work queue")
		case isWork:
			c.checkWorkQueue(queue, movedByFramework[name])
		}
		if !queue.Settings.Certain {
			c.markUncertain(first, name)
		}
		if c.checkAvailable(queue, unanswered[name]) && isWork {
			c.checkConsumers(queue)
		}
	}
	c.add(OK, "queues", brokerSubject, "examined "+output.Counted(len(roles), "queue"), "")
}

// markUncertain marks the findings from first on as guesses, since they rest on settings that are not certain.
func (c *checker) markUncertain(first int, queue string) {
	for i := first; i < len(c.findings); i++ {
		c.findings[i].Status, c.findings[i].Detail = Warning, "depending on its policy, "+c.findings[i].Detail
	}
	c.add(Unchecked, "policy", queue, "the broker does not say which policy applies to it, and that cannot be worked out",
		"give the policies that match it different priorities, and let this login list them")
}

// checkOverrides reports all of them on serve's queues. On others a policy is the usual way to set limits, and only one that
// contradicts the declared overflow is a surprise.
func (c *checker) checkOverrides(queue broker.Queue) {
	listed, ours := c.catalogue.Lookup(queue.Name)
	ours = ours && queue.Type == listed.Type && queue.Arguments["x-delivery-limit"] != nil // and not just named like ours
	for _, o := range topology.Overrides(queue) {
		status := Warning
		if o.Loses {
			status = Problem
		}
		if ours || (o.Key == "overflow" && o.Loses) {
			c.add(status, "policy", queue.Name, fmt.Sprintf("a policy overrides what it was declared with (%s): %s", o.Difference, o.Effect), o.Remedy)
		}
	}
}

// isTemporary is true of reply and subscription queues, and of those that keep only recent history on purpose.
func (c *checker) isTemporary(queue broker.Queue) bool {
	listed, ours := c.catalogue.Lookup(queue.Name)
	return queue.Exclusive || queue.AutoDelete || queue.Type == broker.Stream || (ours && listed.Family == "")
}

func deadLettersElsewhere(layout *broker.Layout, queue string) bool {
	return slices.ContainsFunc(layout.DeadLetterTargets(queue), func(target string) bool { return target != queue })
}

func (c *checker) checkDeadLetterRoute(layout *broker.Layout, queue broker.Queue) {
	const check, lost = "dead-letter-route", ", so the broker cannot deliver its dead letters"
	exchange, key := queue.Settings.DeadLetterExchange, queue.Settings.DeadLetterKey
	hasKey := queue.Settings.HasDeadLetterKey()
	switch _, exists := layout.Exchanges[exchange]; {
	case deadLettersElsewhere(layout, queue.Name):
	case layout.Exchanges[exchange].AlternateUnknown && exchange != "":
		c.add(Unchecked, check, queue.Name, "its dead letters reach no other queue, unless by an alternate exchange in a policy that this login cannot list",
			"let this login list policies")
	case exchange == "" && (!hasKey || key == queue.Name):
		c.add(Problem, check, queue.Name, "it dead-letters only to itself, where a rejected message loops and an expired one is dropped",
			"set its dead-letter routing key to the name of a dead-letter queue")
	case exchange == "":
		c.add(Problem, check, queue.Name, fmt.Sprintf("it dead-letters to queue %q, which does not exist%s", key, lost), "declare that queue")
	case !exists:
		c.add(Problem, check, queue.Name, fmt.Sprintf("its dead-letter exchange %q does not exist%s", exchange, lost),
			"declare that exchange, and bind a dead-letter queue to it")
	case hasKey:
		c.add(Problem, check, queue.Name, fmt.Sprintf("its dead-letter exchange %q routes key %q to no other queue%s", exchange, key, lost),
			"bind a dead-letter queue to that exchange with that key")
	default:
		c.add(Problem, check, queue.Name, fmt.Sprintf("its dead-letter exchange %q routes none of its messages' keys to another queue%s", exchange, lost),
			"bind a dead-letter queue to that exchange with those keys, or set a dead-letter routing key")
	}
}

func (c *checker) checkDeadLetterQueue(layout *broker.Layout, queue broker.Queue) {
	s := queue.Settings
	// What leaves for another queue is not lost, but it is no longer where people look for it.
	status, outcome := Problem, "deleted"
	if deadLettersElsewhere(layout, queue.Name) {
		status, outcome = Warning, "dead-lettered again"
	}
	if len(queue.Outdated) > 0 {
		c.add(Warning, "protection", queue.Name, "the policy that protects it is a copy, and differs from the team's in "+strings.Join(queue.Outdated, ", "),
			"`dlqctl protect QUEUE` copies it again; do not delete the copy while the queue holds messages")
	}
	if s.LimitsDeliveries() {
		remedy := "`dlqctl protect QUEUE` lifts it by a policy; or take its messages out with `dlqctl collect QUEUE`"
		switch {
		case queue.UnliftableLimit == nil:
		case queue.Arguments["x-delivery-limit"] != nil && queue.Declared.LimitsDeliveries():
			remedy = "`dlqctl protect` cannot lift an argument's limit, and " + redeclareRemedy("with x-delivery-limit 2000000000")
		default:
			remedy = "`dlqctl protect` cannot lift an operator policy's limit: set it to 2000000000 there; until then, use `dlqctl collect QUEUE`"
		}
		c.add(status, "delivery-limit", queue.Name,
			fmt.Sprintf("its delivery limit is %d: each look counts, and past the limit a message is %s", s.DeliveryLimit, outcome), remedy)
	}
	if s.MessageTTL != broker.Unlimited {
		c.add(status, "ttl", queue.Name, fmt.Sprintf("a dead letter is %s after %s", outcome, durationText(s.MessageTTL)), removeRemedy(queue, "message-ttl"))
	}
	if s.Expires != broker.Unlimited {
		c.add(Problem, "ttl", queue.Name, fmt.Sprintf("the queue is deleted with its messages after %s unused", durationText(s.Expires)), removeRemedy(queue, "expires"))
	}
	overflow := "its oldest dead letters are " + outcome
	if !s.DropsHead() {
		status, overflow = Problem, "it refuses new dead letters, which most queues then drop"
	}
	if s.MaxLength != broker.Unlimited {
		c.add(status, "length-limit", queue.Name, fmt.Sprintf("past %s, %s", output.Counted(s.MaxLength, "message"), overflow), removeRemedy(queue, "max-length"))
	}
	if s.MaxLengthBytes != broker.Unlimited {
		c.add(status, "length-limit", queue.Name, fmt.Sprintf("past %s, %s", output.Bytes(s.MaxLengthBytes), overflow), removeRemedy(queue, "max-length-bytes"))
	}
	if !queue.Durable || queue.AutoDelete || queue.Exclusive {
		c.add(Problem, "durability", queue.Name, "it is not durable, or is auto-delete or exclusive, so a restart or a disconnect deletes it",
			"declare a plain durable queue, and dead-letter to that")
	}
}

func durationText(milliseconds int64) string {
	const century = 100 * 365 * 24 * time.Hour
	if milliseconds < 1000 {
		return fmt.Sprintf("%d ms", milliseconds)
	}
	return output.Span(time.Duration(min(milliseconds, century.Milliseconds())) * time.Millisecond)
}

func removeRemedy(queue broker.Queue, key string) string {
	if queue.Arguments["x-"+key] != nil {
		return redeclareRemedy("without x-" + key)
	}
	return "remove " + key + " from the policy or operator policy that matches it"
}

func redeclareRemedy(how string) string {
	return "arguments cannot be changed: stop its sources, `dlqctl collect QUEUE`, declare it anew " + how + ", then `dlqctl restore QUEUE --all`"
}

func (c *checker) checkWorkQueue(queue broker.Queue, movedByFramework bool) {
	const remedy = "give it a dead-letter exchange, by policy, with a durable queue bound to it"
	switch {
	case queue.Settings.DeadLetters:
	case movedByFramework:
		c.add(Warning, "no-dead-letter-exchange", queue.Name,
			"it has an error queue but no dead-letter exchange: only what its consumer moves there is kept", remedy)
	default:
		c.add(Problem, "no-dead-letter-exchange", queue.Name, "it has no dead-letter exchange, so a rejected or expired message is deleted", remedy)
	}
}
