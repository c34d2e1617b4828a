package triage

import (
	"cmp"
	"context"
	"errors"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// The broker reports a new queue's policy some seconds late.
const policyTimeout = 15 * time.Second

// profile is what decides whether a queue is safe to read or to fill.
type profile struct {
	name  string
	depth broker.Depth
	kind  topology.Kind // "" when nothing says
	// denied is set for a login that may not ask the queue itself. The depth is then the management API's, or unknown.
	denied error
	// readers names those who are looking at it with dlqctl, where it has consumers.
	readers string
	// unknown says why the fields below could not be learnt, and is empty when they were.
	unknown    string
	queueType  string
	autoDelete bool
	// readyBytes is known where hasBytes says so, and is learnt only for a queue that has a limit on it.
	readyBytes int64
	hasBytes   bool
	settings   broker.Settings
	// unread says that the management API is set and did not answer, as opposed to there being none.
	unread bool
	// protected says that it is the policy from Protect that lifts its delivery limit.
	protected bool
	// limitStays says why no policy can lift its delivery limit, and flags are those of a command that reaches it.
	limitStays error
	flags      []string
}

// profile returns an error that wraps broker.ErrNoQueue for a queue that does not exist.
func (b *brokerLink) profile(ctx context.Context, name string) (profile, error) {
	return b.profileAfter(ctx, name, nil)
}

// profileAfter is for a queue that we are filling. The management API has not seen our last batches, so the earlier count of bytes stands.
func (b *brokerLink) profileAfter(ctx context.Context, name string, earlier *profile) (profile, error) {
	p := profile{name: name, kind: discover.ByName(name).Kind, settings: broker.SettingsFrom("", nil), flags: b.flags()}
	var err error
	if p.depth, err = b.depth(ctx, name); errors.Is(err, broker.ErrNoQueue) {
		return p, b.noQueue(ctx, name)
	} else if errors.As(err, new(*broker.PermissionError)) {
		p.denied = err
	} else if err != nil {
		return p, err
	}
	if p.hasBytes = p.depth.Ready == 0 && p.denied == nil; !p.hasBytes && earlier != nil {
		p.readyBytes, p.hasBytes = earlier.readyBytes, earlier.hasBytes
	}

	p.unknown = "it is not in dlqctl's catalogue, and RABBITMQ_MANAGEMENT_URL is not set"
	if b.management != nil {
		err := b.askManagement(ctx, &p)
		if err == nil || ctx.Err() != nil {
			return p, ctx.Err()
		}
		if errors.Is(err, broker.ErrNoQueue) && p.denied != nil {
			return p, b.noQueue(ctx, name)
		}
		p.unknown, p.unread = err.Error(), true
	}
	if entry, listed := b.catalogue.Lookup(name); listed && !p.unread && (isLive(entry.Kind) || b.declaredAs(ctx, entry)) {
		p.unknown, p.queueType = "", entry.Type
		p.settings = broker.SettingsFrom(entry.Type, broker.Definition(entry.Arguments))
	}
	return p, nil
}

func (b *brokerLink) askManagement(ctx context.Context, p *profile) error {
	var queue broker.Queue
	started := time.Now()
	_, err := await(ctx, policyTimeout, 500*time.Millisecond, func() (_ bool, err error) {
		if queue, err = b.management.Queue(ctx, p.name); err != nil {
			return false, err
		}
		// Its bytes count only once it has seen as many messages as the queue holds.
		if queue.ReadyBytes != nil && !queue.Uncounted && queue.Ready >= p.depth.Ready && p.depth.Ready > 0 {
			p.hasBytes = true
		}
		awaitsBytes := !p.hasBytes && p.denied == nil && queue.Settings.MaxLengthBytes != broker.Unlimited && queue.Settings.Overflow != broker.RejectPublish
		if awaitsBytes && time.Since(started) < statsLag+time.Second {
			if p.depth, err = b.depth(ctx, p.name); p.depth.Ready == 0 {
				p.hasBytes = true
			}
			return false, err
		}
		return queue.Settings.Certain, nil
	})
	if err != nil {
		return err
	}
	// Where they are not certain they are the worst that was seen, which no --force may override.
	p.unknown, p.queueType, p.autoDelete, p.settings = "", queue.Type, queue.AutoDelete, queue.Settings
	p.limitStays, p.protected = queue.UnliftableLimit, queue.Protected()
	if !queue.Settings.Certain {
		return errors.New("the management API does not say which policy applies to it")
	}
	if p.denied != nil {
		p.depth = broker.Depth{Ready: queue.Ready, Consumers: queue.Consumers}
	} else if p.depth.Consumers > 0 && !isLive(p.kind) {
		p.readers = b.readersOf(ctx, p.name)
	}
	if queue.ReadyBytes != nil && p.depth.Ready > 0 {
		p.readyBytes = max(p.readyBytes, *queue.ReadyBytes)
	}
	if _, listed := b.catalogue.Lookup(p.name); !listed && p.kind != "" && p.settings.DeadLetters { // the name may mislead
		v, err := b.vhost(ctx, "")
		if err != nil {
			return err
		}
		p.kind = cmp.Or(topology.Kind(v.Kinds[p.name]), p.kind)
	}
	if p.kind == "" && p.settings.DeadLetters {
		p.kind = topology.Work
		if p.settings.MessageTTL != broker.Unlimited && p.depth.Consumers == 0 {
			p.kind = topology.Retry
		}
	}
	return nil
}

// declaredAs tells our queue from another team's of the same name: the broker refuses to declare
// an existing queue with other arguments. A login that may not declare has to go by the name.
func (b *brokerLink) declaredAs(ctx context.Context, entry topology.Queue) bool {
	conn, err := b.connection(ctx)
	if err != nil {
		return false
	}
	defer abortAfter(conn, answerTimeout)()
	channel, err := conn.Channel()
	if err != nil {
		return false
	}
	defer func() { _ = channel.Close() }()
	_, err = channel.QueueDeclare(entry.Name, true, false, false, false, entry.Arguments)
	return err == nil || broker.HasCode(err, amqp.AccessRefused)
}
