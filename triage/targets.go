package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/topology"
)

func (s *Service) planTargets(ctx context.Context, p *Plan, groups []store.Group) error {
	if p.Kind == Park && p.options.To == "" {
		if p.options.To = s.broker.parkingLot(p.Queue); p.options.To == p.Queue {
			return fmt.Errorf("%q is already a parking lot; name another with --to", p.Queue)
		}
	}
	router, err := s.broker.newRouter(ctx, p.Kind, p.Queue, p.options)
	if err != nil {
		return err
	}
	counts, bytes := map[string]int{}, map[string]int64{}
	ways := map[string][]string{}
	for _, group := range groups {
		route, err := router.route(historyOfGroup(group))
		if err != nil {
			return err
		}
		for _, queue := range route.queues() {
			counts[queue], bytes[queue] = counts[queue]+group.Count, bytes[queue]+group.Bytes
		}
		if way := route.describe(); !slices.Contains(ways[route.target], way) {
			ways[route.target] = append(ways[route.target], way)
		}
		p.warnOfRoute(router, route, group)
	}
	for queue, count := range counts {
		p.Targets = append(p.Targets, Target{Queue: queue, Count: count, Route: cmp.Or(strings.Join(ways[queue], "; "), "as a copy")})
	}
	slices.SortFunc(p.Targets, func(a, b Target) int { return cmp.Or(cmp.Compare(b.Count, a.Count), strings.Compare(a.Queue, b.Queue)) })
	for i := range p.Targets {
		if err := s.checkTarget(ctx, p, &p.Targets[i], bytes[p.Targets[i].Queue]); err != nil {
			return err
		}
	}
	return nil
}

func (p *Plan) warnOfRoute(r *router, route route, group store.Group) {
	if !p.Kind.revives() {
		return
	}
	if group.Caution != "" {
		p.warnf("%s", group.Caution)
	}
	if route.caution != "" {
		p.warnf("%s", route.caution)
	}
	if route.way == byBlindCopy || route.way == byDetour {
		p.warnf("a consumer that retries by publishing to the exchange and key of the delivery would lose these; for such a one, add --to %s", route.target)
	}
	if route.basis == deadletter.Guessed {
		p.warnf("%s is a guess: nothing says for sure which queue these messages last failed in. If it is wrong, use --to", route.target)
	}
	switch {
	case len(route.others) > 0:
		p.warnf("exchange %s also gives a copy to %s", route.exchange, strings.Join(route.others, ", "))
	case route.exchange != "" && r.vhost == nil:
		p.warnf("every queue bound to exchange %s may get a copy; without RABBITMQ_MANAGEMENT_URL they cannot be named", route.exchange)
		p.canaryObstacle = cmp.Or(p.canaryObstacle, errCanaryNeedsManagement)
	case route.way == byName && group.Exchange != nil && group.RoutingKey != route.key && p.options.To == "" && !r.isServed(route.target):
		p.warnf("the routing key becomes the queue's name; if the consumer reads the key, use --via-exchange")
	}
	switch {
	case r.vhost == nil && route.target != "" && !r.isServed(route.target):
		p.warnf("cannot check where a message lands if it fails again in %s: that takes the management API", route.target)
	case route.landsNowhere:
		p.warnf("if a consumer of %s rejects one of these, the broker deletes it: no queue takes its dead letters with this key", route.target)
	}
}

func (b *brokerLink) parkingLot(queue string) string {
	role := discover.ByName(queue)
	if role.Kind == topology.Parking {
		return queue
	}
	if entry, listed := b.catalogue.Lookup(queue); listed {
		if family, has := b.catalogue.Family(entry.Family); has && family.Parking != "" {
			return family.Parking
		}
	}
	if len(role.Origins) == 1 {
		return role.Origins[0] + ".parking"
	}
	return queue + ".parking"
}

func (s *Service) checkTarget(ctx context.Context, p *Plan, t *Target, bytes int64) error {
	target, err := s.broker.profile(ctx, t.Queue)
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
	if target.denied != nil {
		t.Uncounted = true
		p.warnf("cannot ask %s for its depth and consumers, which this action can do without: %s", t.Queue, target.denied)
		p.canaryObstacle = cmp.Or(p.canaryObstacle, target.denied)
	} else if p.Kind.revives() && t.Consumers == 0 {
		p.warnf("%s has no consumer, so the messages will wait there", t.Queue)
	}
	if ttl := target.settings.MessageTTL; ttl != broker.Unlimited && !target.settings.DeadLetters {
		p.warnf("%s deletes messages that wait longer than %s ms", t.Queue, output.Number(ttl))
	}
	if target.unknown != "" {
		p.warnf("cannot check whether %s drops messages at a length limit: %s", t.Queue, target.unknown)
	}
	if p.Kind.revives() && s.info.StorePath != "" && s.broker.isServed(nil, t.Queue) && p.request.Canary > 0 {
		p.warnf("a local store has no inbox of serve's, so the canary goes by depths; set DATABASE_URL to serve's database for proof of each message")
	}
	if s.broker.management == nil {
		ours, err := hasInbox(ctx, s.broker, s.store, t.Queue)
		if err != nil {
			return err
		}
		if !ours {
			p.canaryObstacle = errCanaryNeedsManagement
		}
	}
	return target.refuseFill(t.Count, bytes, p.request.Force)
}
