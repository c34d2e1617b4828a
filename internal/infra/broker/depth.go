package broker

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"
)

// ErrNoQueue means that the vhost has no queue of that name.
var ErrNoQueue = errors.New("no such queue")

// ErrQueueDown means that a queue exists and does not answer, as when its node is down. Its messages may all be there.
var ErrQueueDown = errors.New("the queue is unavailable")

// Depth is what a queue says of itself at this moment. Unacknowledged messages are not in it.
type Depth struct {
	Ready     int
	Consumers int
}

// Depth asks the queue itself, so it does not lag as the management API does.
func (c *Conn) Depth(queue string) (Depth, error) {
	var asker Asker
	defer asker.Close()
	return asker.Depth(c, queue)
}

// Asker asks many queues on one channel, since opening one costs the broker several times as much as the question.
// It is for one goroutine, and its zero value is ready.
type Asker struct{ channel *amqp.Channel }

// Close gives the channel back.
func (a *Asker) Close() {
	if a.channel != nil {
		_ = a.channel.Close()
	}
	a.channel = nil
}

// Depth is Conn.Depth.
func (a *Asker) Depth(c *Conn, queue string) (_ Depth, err error) {
	if queue == "" || len(queue) > maxShortString {
		return Depth{}, ErrNoQueue
	}
	if a.channel == nil || a.channel.IsClosed() {
		if a.channel, err = c.Channel(); err != nil {
			return Depth{}, err
		}
	}
	found, err := a.channel.QueueDeclarePassive(queue, false, false, false, false, nil)
	if err != nil {
		a.Close() // as the broker has
	}
	var refusal *amqp.Error
	switch {
	case err == nil:
		return Depth{Ready: found.Messages, Consumers: found.Consumers}, nil
	case HasCode(err, amqp.AccessRefused):
		return Depth{}, &PermissionError{User: c.user, Permission: depthPermission(c.ServerVersion()), Resource: fmt.Sprintf("queue %q", queue), Refusal: err}
	case !errors.As(err, &refusal) || refusal.Code != amqp.NotFound:
		return Depth{}, fmt.Errorf("ask RabbitMQ about queue %q: %w", queue, cmp.Or(c.Err(), err))
	case meansNoQueue(refusal.Reason):
		return Depth{}, ErrNoQueue
	default:
		return Depth{}, fmt.Errorf("%q: %w (%s); its messages may all be there, so try again once that is mended",
			queue, ErrQueueDown, strings.TrimPrefix(refusal.Reason, "NOT_FOUND - "))
	}
}

// meansNoQueue reads the text of a 404, which is also the code for a queue whose node is down. The second wording is LavinMQ's.
func meansNoQueue(reason string) bool {
	reason = strings.TrimPrefix(reason, "NOT_FOUND - ")
	return strings.HasPrefix(reason, "no queue ") || strings.HasPrefix(reason, "Queue '")
}

// depthPermission is the least that a passive declare takes: configure at first, and any of the three in later releases.
func depthPermission(version string) string {
	r, _ := parseRelease(version) // what does not parse counts as 0
	if r.atLeast(release{4, 3, 1}) || (r.atLeast(release{4, 2, 7}) && !r.atLeast(release{4, 3, 0})) {
		return "read"
	}
	return "configure"
}
