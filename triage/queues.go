package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/suggest"
	"github.com/dlqctl/dlqctl/topology"
)

// Queues lists the dead-letter queues and parking lots, or with all every queue, fullest first. It touches no message.
// Without the management API it finds the catalogue's queues and those that were opened by name before.
func (s *Service) Queues(ctx context.Context, all bool) ([]Queue, error) {
	candidates, err := s.broker.candidates(ctx)
	if err != nil {
		return nil, err
	}
	known, err := s.store.KnownQueues(ctx, s.place, "")
	if err != nil {
		return nil, err
	}
	for _, row := range known {
		queue, listed := candidates[row.Name]
		if !listed {
			queue = describeRole(row.Name, discover.ByName(row.Name))
		}
		// An operator opened it, and nothing says that it is anything else.
		queue.Kind = cmp.Or(queue.Kind, string(topology.DLQ))
		queue.addStored(row)
		candidates[row.Name] = queue
	}

	var asker broker.Asker
	defer s.broker.release(&asker)
	depths := depthCache{s.broker, asker.Depth, map[string]*broker.Depth{}, s.broker.management != nil}
	queues := []Queue{}
	for _, queue := range candidates {
		queue.Vhost, queue.Kind = s.place.Vhost, cmp.Or(queue.Kind, string(topology.Work))
		if !all && isLive(topology.Kind(queue.Kind)) && queue.InCustody == 0 {
			continue
		}
		exists, err := depths.fill(ctx, &queue)
		if err != nil {
			return nil, err
		}
		if exists || queue.InCustody > 0 {
			queues = append(queues, queue)
		}
	}
	slices.SortFunc(queues, func(a, b Queue) int {
		return cmp.Or(cmp.Compare(b.Ready+b.InCustody, a.Ready+a.InCustody), strings.Compare(a.Name, b.Name))
	})
	return queues, nil
}

// Queue describes one queue. It leaves Unacked unknown, so that it is quick.
func (s *Service) Queue(ctx context.Context, name string) (Queue, error) {
	queue := describeRole(name, discover.ByName(name))
	queue.Vhost, queue.Kind = s.place.Vhost, cmp.Or(queue.Kind, string(topology.Work))
	exists, err := depthCache{s.broker, (*broker.Conn).Depth, map[string]*broker.Depth{}, true}.fill(ctx, &queue)
	if err != nil {
		return Queue{}, err
	}
	known, err := s.store.KnownQueues(ctx, s.place, store.Text(name))
	if err != nil {
		return Queue{}, err
	}
	if !exists && (len(known) == 0 || name == "") {
		return Queue{}, s.broker.noQueue(ctx, name)
	}
	for _, row := range known {
		queue.addStored(row)
	}
	return queue, nil
}

// addStored adds what the store has under one of the broker's names.
func (q *Queue) addStored(row store.KnownQueue) {
	q.InCustody += row.InCustody
	if oldest := row.Oldest.UTC(); q.Oldest.IsZero() || (!oldest.IsZero() && oldest.Before(q.Oldest)) {
		q.Oldest = oldest
	}
}

func describeRole(name string, role discover.Role) Queue {
	return Queue{Name: name, Kind: string(role.Kind), Origins: append([]string{}, role.Origins...)}
}

func isLive(kind topology.Kind) bool { return kind == topology.Work || kind == topology.Retry }

// candidates are the queues that may exist, by name.
func (b *brokerLink) candidates(ctx context.Context) (map[string]Queue, error) {
	candidates := map[string]Queue{}
	if b.management == nil {
		for _, queue := range b.catalogue.Queues() {
			candidates[queue.Name] = describeRole(queue.Name, discover.ByName(queue.Name))
		}
		return candidates, nil
	}
	layout, err := b.layout(ctx, "")
	if err != nil {
		return nil, err
	}
	for name, role := range discover.Kinds(layout) {
		queue, reported := describeRole(name, role), layout.Queues[name]
		queue.Ready, queue.Unacked, queue.Consumers = reported.Ready, reported.Unacked, reported.Consumers
		if reported.Down() {
			queue.Unavailable = downError(reported).Error()
		}
		if reported.Uncounted {
			queue.Unacked = nil
		}
		candidates[name] = queue
	}
	return candidates, nil
}

// depthCache asks each queue once. The management API's numbers are seconds old; a queue's own are not.
type depthCache struct {
	broker *brokerLink
	ask    func(*broker.Conn, string) (broker.Depth, error)
	depths map[string]*broker.Depth // nil for a queue that does not exist
	// listed says that the names come from the broker or the operator, so one that we may not ask about is still there.
	listed bool
}

func (c depthCache) get(ctx context.Context, name string) (*broker.Depth, error) {
	if depth, asked := c.depths[name]; asked {
		return depth, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	depth, err := c.broker.depthBy(ctx, c.ask, name)
	switch {
	case errors.Is(err, broker.ErrNoQueue):
		c.depths[name] = nil
	case err != nil:
		return nil, err
	default:
		c.depths[name] = &depth
	}
	return c.depths[name], nil
}

// isPrivate recognises another connection's exclusive queue, and one that our login may not touch.
func isPrivate(err error) bool {
	return broker.HasCode(err, amqp.ResourceLocked) || broker.HasCode(err, amqp.AccessRefused)
}

func (c depthCache) fill(ctx context.Context, queue *Queue) (exists bool, err error) {
	if queue.Unavailable != "" {
		return true, nil
	}
	depth, err := c.get(ctx, queue.Name)
	if isPrivate(err) || errors.Is(err, broker.ErrQueueDown) {
		if !isPrivate(err) || queue.Unacked == nil { // else the management API's numbers stand
			queue.Unavailable = err.Error()
		}
		return !isPrivate(err) || c.listed, nil
	}
	if err != nil || depth == nil {
		return false, err
	}
	queue.Ready, queue.Consumers = depth.Ready, depth.Consumers
	for _, name := range queue.Origins {
		origin, err := c.get(ctx, name)
		if err != nil && !isPrivate(err) && !errors.Is(err, broker.ErrQueueDown) {
			return false, err
		}
		if origin != nil {
			queue.OriginConsumers = cmp.Or(queue.OriginConsumers, new(0))
			*queue.OriginConsumers += origin.Consumers
		}
	}
	return true, nil
}

type noQueueError struct{ text string }

func (e noQueueError) Error() string { return e.text }
func (e noQueueError) Unwrap() error { return broker.ErrNoQueue }

func (b *brokerLink) noQueue(ctx context.Context, name string) error {
	hint := "`dlqctl queues --all` lists what is there"
	// Without candidates the error is only less helpful.
	candidates, _ := b.candidates(ctx)
	delete(candidates, name)
	if nearest := suggest.Nearest(name, slices.Sorted(maps.Keys(candidates))); nearest != "" {
		if _, err := b.depth(ctx, nearest); err == nil {
			hint = fmt.Sprintf("did you mean %q?", nearest)
		}
	}
	return noQueueError{fmt.Sprintf("queue %q is not in vhost %q; %s", name, b.address.Vhost(), hint)}
}
