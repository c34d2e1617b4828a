package triage

import (
	"cmp"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const (
	// While we hold messages a queue admits as many more, so one that is this full may overflow on their return.
	nearlyFull = 0.9
)

// RefusedError says that reading a queue could do harm, and so nothing was read.
type RefusedError struct {
	Queue      string
	Reason     string
	WayForward string
	CanProtect bool // a policy can lift the delivery limit
	CanCollect bool // collecting the queue is safe
	CanForce   bool // the operator may know better
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("will not read %q: %s.\n%s", e.Queue, e.Reason, e.WayForward)
}

// purpose is what a queue is read for.
type purpose int

const (
	toLook    purpose = iota // receive, and give all back
	toMove                   // the same, less a selection
	toCollect                // receive, and give nothing back
	toResumeCollect
)

// refuse is the one place that decides whether a queue may be read. The notes are those of the last read.
func (p profile) refuse(why purpose, notes scanNotes, force bool) error {
	switch {
	case why == toCollect || why == toResumeCollect:
		// A resume inherits its --force, which was not given for another try at an unreadable message.
		return cmp.Or(p.refuseCollect(force), p.refuseRetry(notes, force && why == toCollect))
	case why == toMove && p.depth.Ready > 0:
		return cmp.Or(p.refuseScan(force), notes.refuseBlocked(p.name))
	default:
		return p.refuseScan(force)
	}
}

// refuseCollect returns why the queue's messages must not even be taken out for good.
func (p profile) refuseCollect(force bool) error {
	refusal := &RefusedError{Queue: p.name}
	switch {
	case p.denied != nil:
		return p.denied
	case p.queueType == broker.Stream:
		refusal.Reason = "it is a stream, from which no message can be removed or given back"
		refusal.WayForward = "Read it with a stream consumer."
	case p.depth.Ready == 0:
		return nil // there is nothing to read
	case p.autoDelete:
		refusal.Reason = "it is auto-delete, so the broker would delete it and its messages when we stop reading"
		refusal.WayForward = "Shovel its messages to a durable queue, and triage that."
	case force:
		return nil
	case p.readers != "":
		refusal.Reason = p.readers + " is reading it with dlqctl"
		refusal.WayForward, refusal.CanForce = "Wait for that to end. If it has died, the broker notices within two minutes.", true
	case p.depth.Consumers > 0:
		refusal.Reason = "it has " + output.Counted(p.depth.Consumers, "consumer") + ", whose work would be held up"
		refusal.WayForward, refusal.CanForce = "Stop them, or add --force.", true
	case isLive(p.kind):
		refusal.Reason = fmt.Sprintf("it is a %s queue, whose live traffic would be held up", p.kind)
		refusal.WayForward, refusal.CanForce = "Look at its dead-letter queue, or add --force.", true
	default:
		return nil
	}
	return refusal
}

// refuseScan returns why the queue's messages must not be received and given back.
func (p profile) refuseScan(force bool) error {
	if err := p.refuseCollect(true); err != nil || p.depth.Ready == 0 {
		return err
	}
	refusal := &RefusedError{Queue: p.name, CanCollect: p.refuseCollect(force) == nil}
	collect := "Move its messages into custody with `dlqctl collect` or --collect"
	switch {
	case p.limitsDeliveries():
		refusal.Reason = fmt.Sprintf("it has a delivery limit of %d, so each look brings every message nearer to deletion", p.settings.DeliveryLimit)
		refusal.WayForward, refusal.CanProtect = p.pastTheLimit()
	case p.settings.DelaysReturns:
		refusal.Reason = "it delays the messages that are given back, so a look would hide them from everyone"
		refusal.WayForward = collect + ", or remove its delayed-retry-type."
	case p.settings.DropsHead() && p.roomUnknown():
		refusal.Reason = "it drops its oldest messages at a limit in bytes, and the broker does not say how many it holds"
		refusal.WayForward = collect + ", or set its overflow to reject-publish."
	case p.settings.DropsHead() && p.overflows(float64(p.depth.Ready)/nearlyFull+1, float64(p.readyBytes)/nearlyFull):
		refusal.Reason = "it is full or nearly so and drops its oldest messages, which giving them back could trigger"
		refusal.WayForward = collect + ", or set its overflow to reject-publish."
	case p.unknown != "" && !force:
		refusal.Reason = "a look can delete messages from some kinds of queue, and its kind is unknown: " + p.unknown
		refusal.WayForward = "Set a working RABBITMQ_MANAGEMENT_URL or --management-url. Or: " + collect + ". Or, if it has no delivery limit, add --force."
		refusal.CanForce = true
	default:
		return p.refuseCollect(force)
	}
	return refusal
}

func (p profile) limitsDeliveries() bool {
	return p.settings.LimitsDeliveries()
}

func (p profile) overflows(messages, bytes float64) bool {
	over := func(amount float64, limit int64) bool { return limit != broker.Unlimited && amount > float64(limit) }
	return over(messages, p.settings.MaxLength) || over(bytes, p.settings.MaxLengthBytes)
}

func (p profile) roomUnknown() bool {
	return p.settings.MaxLengthBytes != broker.Unlimited && !p.hasBytes
}

// losesWhenFull reports a limit at which a queue does more than refuse: it drops its oldest, or dead-letters what it refuses.
func (p *profile) losesWhenFull() bool {
	limited := p.settings.MaxLength != broker.Unlimited || p.settings.MaxLengthBytes != broker.Unlimited
	return limited && p.settings.Overflow != broker.RejectPublish
}

// mayDeadLetterRefused reports whether a message that the queue refused may have left a copy elsewhere. p may be nil.
func (p *profile) mayDeadLetterRefused() bool {
	return p == nil || p.unknown != "" || p.settings.Overflow == broker.RejectPublishDLX
}

// refuseFill returns why more messages must not be sent to the queue.
func (p profile) refuseFill(messages int, bytes int64, force bool) error {
	harm := "silently drops its oldest"
	if !p.settings.DropsHead() {
		harm = "dead-letters a copy of each message that it refuses"
	}
	switch {
	case p.unread && !force:
		return fmt.Errorf("cannot tell whether %q drops messages at a length limit: %s\nMend that, or add --force to send unchecked", p.name, p.unknown)
	case !p.losesWhenFull():
		return nil
	case p.denied != nil:
		return fmt.Errorf("%q %s at its length limit, and its depth is unknown: %w", p.name, harm, p.denied)
	case p.overflows(float64(p.depth.Ready+messages), float64(p.readyBytes+bytes)):
		return fmt.Errorf("%q holds %s and has no room for %s more: at its length limit it %s. "+
			"Send fewer with --limit, let it drain, or raise the limit", p.name, output.Counted(p.depth.Ready, "message"), output.Number(messages), harm)
	case p.roomUnknown():
		return fmt.Errorf("the room in %q is unknown: at %s it %s, and the broker does not say how many bytes it holds. "+
			"Let it drain, or set its overflow to reject-publish", p.name, output.Bytes(p.settings.MaxLengthBytes), harm)
	}
	return nil
}

// triesAllowed keeps one delivery of a limit in hand, for whoever moves an unreadable message by other means.
func (p profile) triesAllowed() int {
	switch {
	case p.limitsDeliveries():
		return int(min(p.settings.DeliveryLimit-1, maxLimitedTries))
	case p.unknown != "":
		return maxLimitedTries
	default:
		return maxTries
	}
}

// refuseRetry keeps a collect from spending more of an unreadable message's deliveries. A shallower queue shows that it may have left.
func (p profile) refuseRetry(n scanNotes, force bool) error {
	if n.Unreadable == 0 || n.Tries == 0 || p.depth.Ready < n.Left || p.depth.Ready == 0 || (!p.limitsDeliveries() && p.unknown == "") {
		return nil
	}
	refusal := &RefusedError{
		Queue: p.name, WayForward: moveUnreadable + ", or raise the limit to 2000000000 by a policy.",
		Reason: "when it was last collected, " + n.describeUnreadable() + ". Each try brings that message nearer to its delivery limit",
	}
	if refusal.CanForce = n.Tries < p.triesAllowed(); !refusal.CanForce {
		return refusal
	}
	if force {
		return nil
	}
	refusal.WayForward += " To try once more, for the messages behind it, add --force."
	return refusal
}
