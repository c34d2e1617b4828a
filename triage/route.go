package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/discover"
	"github.com/dlqctl/dlqctl/internal/output"
	"github.com/dlqctl/dlqctl/topology"
	"github.com/dlqctl/dlqctl/triage/internal/store"
)

// ErrNoOrigin means that a redrive must be told where to send.
var ErrNoOrigin = errors.New("nothing says where the message failed")

// route is how one message is published, and what it reaches.
type route struct {
	exchange, key string
	target        string   // the queue that it is meant for; "" if that is unknown
	others        []string // that get a copy
}

func (r route) queues() []string {
	if r.target == "" {
		return r.others
	}
	return append([]string{r.target}, r.others...)
}

// router decides routes for one plan or run.
type router struct {
	kind    Kind
	queue   string
	options options
	layout  *broker.Layout // only for a redrive through an exchange, with the management API
}

func (s *Service) newRouter(ctx context.Context, kind Kind, queue string, o options) (r router, err error) {
	r = router{kind: kind, queue: queue, options: o}
	if o.ViaExchange && s.management != nil {
		r.layout, err = s.management.Layout(ctx)
	}
	return r, err
}

func (r router) route(origin string, exchange *string, key string) (route, error) {
	switch {
	case r.kind.returns():
		return route{key: r.queue, target: r.queue}, nil
	case r.options.ViaExchange && exchange == nil:
		return route{}, errors.New("nothing says which exchange the message was first published to; leave out --via-exchange")
	case r.options.ViaExchange && *exchange != "":
		return r.through(*exchange, key, origin)
	}
	target := cmp.Or(r.options.To, origin)
	if target == "" {
		return route{}, fmt.Errorf("%w; name a queue with --to, or leave such messages out with a filter on origin", ErrNoOrigin)
	}
	// The default exchange reaches this one queue, and none of the subscribers that already succeeded.
	return route{key: target, target: target}, nil
}

func (r router) through(exchange, key, origin string) (route, error) {
	via := route{exchange: exchange, key: key, target: origin}
	if r.layout == nil {
		return via, nil
	}
	reached := r.layout.Route(exchange, key)
	if origin == "" && len(reached) > 0 && reached[0] != r.queue {
		via.target = reached[0]
	}
	if !slices.Contains(reached, via.target) {
		return route{}, fmt.Errorf("exchange %q does not route key %q to %s; bind it first, or leave out --via-exchange",
			exchange, key, cmp.Or(origin, "any other queue"))
	}
	via.others = slices.DeleteFunc(reached, func(queue string) bool { return queue == via.target })
	return via, nil
}

func (s *Service) planTargets(ctx context.Context, p *Plan, groups []store.RoutesRow) error {
	if p.Kind == Park && p.options.To == "" {
		if p.options.To = s.parkingLot(p.Queue); p.options.To == p.Queue {
			return fmt.Errorf("%q is already a parking lot; name another with --to", p.Queue)
		}
	}
	router, err := s.newRouter(ctx, p.Kind, p.Queue, p.options)
	if err != nil {
		return err
	}
	counts, bytes := map[string]int{}, map[string]int64{}
	for _, group := range groups {
		route, err := router.route(group.Origin, group.Exchange, group.RoutingKey)
		if err != nil {
			return err
		}
		for _, queue := range route.queues() {
			counts[queue], bytes[queue] = counts[queue]+group.Count, bytes[queue]+group.Bytes
		}
		p.warnOfRoute(router, route, group)
	}
	for queue, count := range counts {
		p.Targets = append(p.Targets, Target{Queue: queue, Count: count})
	}
	slices.SortFunc(p.Targets, func(a, b Target) int { return cmp.Or(cmp.Compare(b.Count, a.Count), strings.Compare(a.Queue, b.Queue)) })
	for i := range p.Targets {
		if err := s.checkTarget(ctx, p, &p.Targets[i], bytes[p.Targets[i].Queue]); err != nil {
			return err
		}
	}
	return nil
}

func (p *Plan) warnOfRoute(r router, route route, group store.RoutesRow) {
	switch {
	case !p.Kind.revives():
	case len(route.others) > 0:
		p.warnf("exchange %s also gives a copy to %s", route.exchange, strings.Join(route.others, ", "))
	case route.exchange != "" && r.layout == nil:
		p.warnf("every queue bound to exchange %s may get a copy; without RABBITMQ_MANAGEMENT_URL they cannot be named", route.exchange)
		p.canaryObstacle = cmp.Or(p.canaryObstacle, errCanaryNeedsManagement)
	case route.exchange == "" && group.Exchange != nil && group.RoutingKey != route.key && p.options.To == "":
		p.warnf("the routing key becomes the queue's name; if the consumer reads the key, use --via-exchange")
	}
}

func (s *Service) parkingLot(queue string) string {
	role := discover.ByName(queue)
	if role.Kind == topology.Parking {
		return queue
	}
	if entry, listed := s.catalogue.Lookup(queue); listed {
		if family, has := s.catalogue.Family(entry.Family); has && family.Parking != "" {
			return family.Parking
		}
	}
	if len(role.Origins) == 1 {
		return role.Origins[0] + ".parking"
	}
	return queue + ".parking"
}

func (s *Service) checkTarget(ctx context.Context, p *Plan, t *Target, bytes int64) error {
	target, err := s.profile(ctx, t.Queue)
	switch {
	case errors.Is(err, broker.ErrNoQueue) && p.Kind == Park && p.request.To == "":
		t.Create, p.options.CreateTo = true, true
		p.warnf("%s does not exist and will be created", t.Queue)
		return nil
	case errors.Is(err, broker.ErrNoQueue) && p.Kind.revives() && p.request.To == "":
		return fmt.Errorf("%s cannot go back: %w\nDeclare it again, send them elsewhere with --to, or leave them out with a filter on origin", output.Counted(t.Count, "message"), err)
	case err != nil:
		return err
	case p.Kind == Park && isLive(target.kind):
		return fmt.Errorf("%q is a %s queue, where nothing stays parked; use `dlqctl redrive --to`", t.Queue, target.kind)
	case p.Kind == Import && (isLive(target.kind) || target.depth.Consumers > 0) && !p.request.Force:
		return fmt.Errorf("%q is live, so the messages would be consumed at once; import into its dead-letter queue and redrive, or add --force", t.Queue)
	}
	t.Ready, t.Consumers = target.depth.Ready, target.depth.Consumers
	if p.Kind.revives() && t.Consumers == 0 {
		p.warnf("%s has no consumer, so the messages will wait there", t.Queue)
	}
	if ttl := target.settings.MessageTTL; ttl != broker.Unlimited && !target.settings.DeadLetters {
		p.warnf("%s deletes messages that wait longer than %s ms", t.Queue, output.Number(ttl))
	}
	if target.unknown != "" {
		p.warnf("cannot check whether %s drops messages at a length limit: %s", t.Queue, target.unknown)
	}
	if s.management == nil {
		ours, err := s.hasInbox(ctx, t.Queue)
		if err != nil {
			return err
		}
		if !ours {
			p.canaryObstacle = errCanaryNeedsManagement
		}
	}
	return target.refuseFill(t.Count, bytes)
}
