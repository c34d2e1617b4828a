package topology

import (
	"fmt"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// Override is a policy's key that makes a queue drop, move or refuse messages where its arguments would not.
type Override struct {
	Key string
	// Difference names both values, and Effect what becomes of messages. Neither names the queue.
	Difference, Effect string
	// Policy names the policies in force, for a sentence.
	Policy, Remedy string
	// Loses is false when the messages are only moved, refused or delayed.
	Loses bool
}

// Overrides compares a queue's settings with those that it was declared with. It finds none while they are not certain.
func Overrides(queue broker.Queue) (found []Override) {
	is, should := queue.Settings, queue.Declared
	if queue.Type == broker.Stream || !is.Certain { // a policy is the usual way to set a stream's retention
		return nil
	}
	policy := policyNames(queue)
	add := func(key string, is, should any, loses bool, effect string) {
		if describe(is) != describe(should) {
			found = append(found, Override{
				Key: key, Difference: fmt.Sprintf("%s is %s, should be %s", key, describe(is), describe(should)), Effect: effect, Loses: loses,
				Policy: policy, Remedy: fmt.Sprintf("remove %s from %s, or narrow its pattern so that it leaves this queue alone", key, policy),
			})
		}
	}
	fate := "deleted"
	if is.DeadLetters {
		fate = "dead-lettered"
	}
	// Removing a policy that lifts a limit would delete the messages that are over it by now.
	if is.DeliveryLimit != broker.Unlimited && (should.DeliveryLimit == broker.Unlimited || is.DeliveryLimit < should.DeliveryLimit) {
		add("delivery-limit", is.DeliveryLimit, limit(should.DeliveryLimit), !is.DeadLetters, "a message that is given back more often is "+fate)
	}
	add("message-ttl", limit(is.MessageTTL), limit(should.MessageTTL), !is.DeadLetters, "a message that waits longer is "+fate)
	add("expires", limit(is.Expires), limit(should.Expires), true, "the queue is deleted with its messages when it goes unused")
	if is.DropsHead() { // a limit that refuses publishes loses nothing
		dropped := "when the queue is full, its oldest messages are " + fate
		add("max-length", limit(is.MaxLength), limit(should.MaxLength), true, dropped)
		add("max-length-bytes", limit(is.MaxLengthBytes), limit(should.MaxLengthBytes), true, dropped)
	}
	if queue.Arguments["x-overflow"] != nil {
		effect := "a full queue refuses new messages instead of dropping old ones"
		if is.Overflow == broker.DropHead {
			effect = "a full queue drops its oldest messages instead of refusing new ones"
		}
		unconfirmed := should.AtLeastOnce && !is.AtLeastOnce
		if unconfirmed {
			effect += ", and dead-lettering is no longer at-least-once, so a dead letter can be lost on its way"
		}
		add("overflow", is.Overflow, should.Overflow, is.DropsHead() || unconfirmed, effect)
	}
	if is.DelaysReturns && !should.DelaysReturns {
		add("delayed-retry-type", "on", "off", false, "messages that are given back are hidden for a while")
	}
	return found
}

func limit(n int64) any {
	if n == broker.Unlimited {
		return nil
	}
	return n
}

func policyNames(queue broker.Queue) string {
	var names []string
	if queue.Policy != "" {
		names = append(names, fmt.Sprintf("policy %q", queue.Policy))
	}
	if queue.OperatorPolicy != "" {
		names = append(names, fmt.Sprintf("operator policy %q", queue.OperatorPolicy))
	}
	if names == nil {
		return "the policies that match"
	}
	return strings.Join(names, " or ")
}
