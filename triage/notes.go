package triage

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const (
	closesConnection = "RabbitMQ closes the connection when it delivers it, most likely because it came by AMQP 1.0 " +
		"with a property that AMQP 0-9-1 has no type for, such as a UUID"
	moveUnreadable = "Move it with a client of the kind that published it, or with a shovel"
)

// scanNotes are what a read learnt that is in no message's row. They are stored, so fields are only ever added.
type scanNotes struct {
	// Unreadable counts the messages that could not be read, and First is the first of them.
	Unreadable int        `json:"unreadable,omitempty"`
	First      unreadable `json:"first,omitzero"`
	// Blocks says that no read gets past it.
	Blocks bool `json:"blocks,omitempty"`
	// Tries is the most deliveries that collecting has cost any of them, and Left the depth that it left behind.
	Tries int `json:"tries,omitempty"`
	Left  int `json:"left,omitempty"`

	Expiring    int       `json:"expiring,omitempty"`
	FirstExpiry time.Time `json:"first_expiry,omitzero"`

	// Undecoded counts the new messages on which the decode command failed.
	Undecoded int `json:"undecoded,omitempty"`
}

// unreadable is a message that cannot be received, and its place in the queue, counted from 1.
type unreadable struct {
	Position int `json:"position"`
	// Through is the last place where it may be, when that is not known exactly.
	Through int    `json:"through,omitempty"`
	Reason  string `json:"reason"`
}

func (n scanNotes) encode() []byte {
	encoded, _ := json.Marshal(n) // its times are bounded, so nothing in it can fail
	return encoded
}

func decodeNotes(encoded []byte) (n scanNotes) {
	_ = json.Unmarshal(encoded, &n) // only encode writes them
	return n
}

// closedByMessage recognises the end of a connection on which the broker failed to deliver a message.
func closedByMessage(err error) bool {
	var reason *amqp.Error
	return errors.As(err, &reason) && reason.Server && (reason.Code == amqp.InternalError || reason.Code == amqp.FrameError)
}

func (n *scanNotes) addUnreadable(found ...unreadable) {
	if n.Unreadable == 0 && len(found) > 0 {
		n.First = found[0]
	}
	n.Unreadable += len(found)
}

// blocker is the message that closed the reader's connection: one of the window that was open.
func (r *reader) blocker() unreadable {
	u := unreadable{Position: r.received + 1, Reason: closesConnection}
	if r.due > 1 {
		u.Through = r.received + r.due
	}
	return u
}

func (n scanNotes) describeUnreadable() string {
	where := "at position " + output.Number(n.First.Position)
	if n.First.Through > 0 {
		where += " or soon after"
	}
	text := fmt.Sprintf("the message %s cannot be read: %s", where, n.First.Reason)
	if n.Unreadable > 1 {
		text += fmt.Sprintf("; nor can %s more", output.Number(n.Unreadable-1))
	}
	return text
}

// noteExpiry counts the messages that the broker will drop from this queue, by its TTL or by their own.
func (x *session) noteExpiry(n *scanNotes, queueTTL int64, matches []match) {
	const century = 100 * 365 * 24 * 3600 * 1000
	for _, m := range matches {
		ttl := queueTTL
		if own, err := strconv.ParseInt(m.message.Expiration, 10, 64); err == nil && own >= 0 && (ttl == broker.Unlimited || own < ttl) {
			ttl = own
		}
		if ttl == broker.Unlimited || ttl > century {
			continue
		}
		// It came here when it failed, unless that would have expired it already.
		now, lifetime := time.Now(), time.Duration(ttl)*time.Millisecond
		at := x.failedAt(m.incoming).Add(lifetime)
		if at.Before(now) || at.After(now.Add(lifetime)) {
			at = now.Add(lifetime)
		}
		if n.Expiring++; n.FirstExpiry.IsZero() || at.Before(n.FirstExpiry) {
			n.FirstExpiry = at.UTC()
		}
	}
}

// failedAt does not decode the body of a message that is in the index already.
func (x *session) failedAt(l *incoming) time.Time {
	if l.described != nil {
		return l.described.report.FailedAt
	}
	return x.deadLetters.Read(x.queue.Name, l.message).FailedAt
}

func (n *scanNotes) noteUndecoded(matches []match) {
	for _, m := range matches {
		if m.added && m.described != nil && m.described.undecoded {
			n.Undecoded++
		}
	}
}

// warnings are for whoever lists the queue or plans an action on it.
func (n scanNotes) warnings() (warnings []string) {
	if n.Unreadable > 0 {
		warnings = append(warnings, n.describeUnreadable()+". It stays in the queue. "+moveUnreadable)
	}
	if n.Expiring > 0 {
		when := output.Timestamp(n.FirstExpiry)
		if left := time.Until(n.FirstExpiry); left > 0 {
			when += " (in " + output.Span(left) + ")"
		}
		warnings = append(warnings, fmt.Sprintf("%s will expire in this queue, the first by %s; `dlqctl collect` keeps them",
			output.Counted(n.Expiring, "message"), when))
	}
	if n.Undecoded > 0 {
		warnings = append(warnings, fmt.Sprintf("the decode command failed on %s, which filters read without it; `dlqctl show` says why",
			output.Counted(n.Undecoded, "new message")))
	}
	return warnings
}

func (n scanNotes) warning() string { return strings.Join(n.warnings(), "\n") }

// refuseBlocked keeps a reader from a queue where it would lose its connection, and with it the acks on their way.
func (n scanNotes) refuseBlocked(queue string) error {
	if !n.Blocks {
		return nil
	}
	return &RefusedError{
		Queue: queue, Reason: n.describeUnreadable(), CanCollect: true,
		WayForward: "`dlqctl collect` takes the other messages and leaves that one. " + moveUnreadable + ".",
	}
}
