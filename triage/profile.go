package triage

import (
	"cmp"
	"context"
	"errors"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/discover"
	"github.com/dlqctl/dlqctl/topology"
)

// The broker reports a new queue's policy some seconds late.
const policyTimeout = 15 * time.Second

// profile is what decides whether a queue is safe to read or to fill.
type profile struct {
	name  string
	depth broker.Depth
	kind  topology.Kind // "" when nothing says
	// unknown says why the fields below could not be learnt, and is empty when they were.
	unknown    string
	queueType  string
	autoDelete bool
	readyBytes int64
	settings   broker.Settings
}

// profile returns an error that wraps broker.ErrNoQueue for a queue that does not exist.
func (s *Service) profile(ctx context.Context, name string) (profile, error) {
	p := profile{name: name, kind: discover.ByName(name).Kind, settings: broker.SettingsFrom("", nil)}
	var err error
	if p.depth, err = s.depth(ctx, name); errors.Is(err, broker.ErrNoQueue) {
		return p, s.noQueue(ctx, name)
	} else if err != nil {
		return p, err
	}

	p.unknown = "it is not in dlqctl's catalogue, and RABBITMQ_MANAGEMENT_URL is not set"
	if s.management != nil {
		err := s.askManagement(ctx, &p)
		if err == nil || ctx.Err() != nil {
			return p, ctx.Err()
		}
		p.unknown = err.Error()
	}
	if entry, listed := s.catalogue.Lookup(name); listed && (isLive(entry.Kind) || s.declaredAs(ctx, entry)) {
		p.unknown, p.queueType = "", entry.Type
		p.settings = broker.SettingsFrom(entry.Type, broker.Definition(entry.Arguments))
	}
	return p, nil
}

func (s *Service) askManagement(ctx context.Context, p *profile) error {
	var queue broker.Queue
	certain, err := await(ctx, policyTimeout, 500*time.Millisecond, func() (_ bool, err error) {
		queue, err = s.management.Queue(ctx, p.name)
		return queue.Settings.Certain, err
	})
	if err != nil {
		return err
	}
	if !certain {
		return errors.New("the management API does not say which policy applies to it")
	}
	p.unknown, p.queueType, p.autoDelete = "", queue.Type, queue.AutoDelete
	p.readyBytes, p.settings = *cmp.Or(queue.ReadyBytes, new(int64(0))), queue.Settings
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
func (s *Service) declaredAs(ctx context.Context, entry topology.Queue) bool {
	conn, err := s.broker(ctx)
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
