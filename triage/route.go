package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// ErrNoOrigin means that a redrive must be told where to send.
var ErrNoOrigin = errors.New("nothing says where the message failed")

// way is one kind of route. A plain redrive takes the first that reaches only the queue that failed, keeps the key,
// and lets the message land somewhere if it fails again.
type way int

const (
	byName          way = iota // the default exchange, with the queue's name for a key
	byExchange                 // the first exchange, which leads to this queue alone
	byBlindCopy                // the default exchange with the first key, and the queue in BCC
	byDetour                   // a fanout exchange of the action's own
	byLastingDetour            // one that stays, for a consumer that retries through the exchange of the delivery
	viaExchange                // the first exchange, wherever it leads, because the operator asked
)

// route is how one message is published, and what it reaches.
type route struct {
	way           way
	exchange, key string
	target        string   // the queue that it is meant for; "" if that is unknown
	others        []string // that get a copy
	basis         deadletter.Basis
	landsNowhere  bool // should the target's consumer reject it
	caution       string
}

func (r route) queues() []string {
	if r.target == "" {
		return r.others
	}
	return append([]string{r.target}, r.others...)
}

func (r route) describe() string {
	switch r.way {
	case byName:
		return "by the queue's name"
	case byBlindCopy:
		return "with its routing key, through the default exchange and BCC"
	case byDetour:
		return "with its routing key, through a temporary exchange"
	case byLastingDetour:
		return "with its routing key, through exchange " + r.exchange + ", which stays for the consumer's own retries"
	default:
		return "with its routing key, through exchange " + r.exchange
	}
}

// history is what the index knows of how a message came to fail.
type history struct {
	deadletter.Evidence
	hasRoute bool
	traits   traits
}

func newHistory(origin, basis string, exchange *string, key string, bits int16) history {
	return history{
		Evidence: deadletter.Evidence{Origin: origin, Basis: deadletter.Basis(basis), Exchange: *cmp.Or(exchange, new("")), RoutingKey: key},
		hasRoute: exchange != nil, traits: traits(bits),
	}
}

func historyOf(m *store.ItemMessage) history {
	return newHistory(m.Origin, m.OriginBasis, m.Exchange, m.RoutingKey, m.Traits)
}

func historyOfGroup(g store.Group) history {
	return newHistory(g.Origin, g.OriginBasis, g.Exchange, g.RoutingKey, g.Traits)
}

// router decides routes for one plan or pass.
type router struct {
	kind    Kind
	queue   string
	options options
	vhost   *deadletter.Vhost // only for a redrive, with the management API
	// isServed recognises serve's queues, and mayPublish an exchange that takes this login's messages.
	isServed   func(queue string) bool
	mayPublish func(exchange, key string) bool

	// Most of a selection has one history.
	last      history
	lastRoute *route
}

func (b *brokerLink) newRouter(ctx context.Context, kind Kind, queue string, o options) (r *router, err error) {
	r = &router{kind: kind, queue: queue, options: o}
	if kind.revives() {
		if r.vhost, err = b.vhost(ctx, queue); err != nil && (!o.Force || ctx.Err() != nil) {
			return nil, fmt.Errorf("cannot work out a safe route: %w\nMend that, or add --force to send by the queue's name unchecked", err)
		}
	}
	r.isServed = func(queue string) bool { return b.isServed(r.vhost, queue) }
	allowed := map[string]bool{}
	r.mayPublish = func(exchange, key string) bool {
		if _, asked := allowed[exchange]; !asked {
			allowed[exchange] = b.mayPublish(ctx, exchange, key)
		}
		return allowed[exchange]
	}
	return r, nil
}

// mayPublish uses a connection of its own, since a resource alarm freezes one that publishes.
func (b *brokerLink) mayPublish(ctx context.Context, exchange, key string) bool {
	conn, err := broker.Dial(ctx, b.address, "checking a route")
	if err != nil {
		return false
	}
	defer conn.Close()
	defer abortAfter(conn, answerTimeout)()
	return conn.TryPublish(exchange, key) == nil
}

func (r *router) route(h history) (route, error) {
	if r.lastRoute != nil && r.last == h {
		return *r.lastRoute, nil
	}
	chosen, err := r.choose(h)
	if err == nil && r.kind.revives() {
		chosen, err = r.checkLanding(h, chosen)
	}
	if err == nil {
		r.last, r.lastRoute = h, &chosen
	}
	return chosen, err
}

// The default exchange reaches this one queue, and none of the subscribers that already succeeded.
func routeByName(queue string) route { return route{way: byName, key: queue, target: queue} }

func (r *router) choose(h history) (chosen route, err error) {
	switch {
	case r.kind.returns():
		return routeByName(r.queue), nil
	case r.options.To != "":
		return routeByName(r.options.To), nil
	case r.options.ViaExchange && !h.hasRoute:
		return route{}, errors.New("nothing says which exchange the message was first published to; leave out --via-exchange")
	}
	origin, basis, err := r.origin(h)
	switch {
	case r.options.ViaExchange && h.Exchange != "":
		return r.through(h, origin)
	case err != nil:
		return route{}, fmt.Errorf("%w: %w; name a queue with --to", ErrNoOrigin, err)
	case origin == "":
		return route{}, fmt.Errorf("%w; name a queue with --to, or leave such messages out with a filter on origin", ErrNoOrigin)
	}
	chosen = r.keepingKey(h, origin)
	chosen.basis = basis
	return chosen, nil
}

// origin refuses a guess that the message's own route speaks against.
func (r *router) origin(h history) (string, deadletter.Basis, error) {
	origin, basis, err := r.vhost.Origin(r.queue, h.Evidence)
	if err != nil || basis != deadletter.Guessed || origin == "" || r.vhost == nil || !h.hasRoute {
		return origin, basis, err
	}
	if reached := r.vhost.Route(h.Exchange, h.RoutingKey); len(reached) > 0 && !slices.Contains(reached, origin) {
		return "", basis, fmt.Errorf("a name suggests %s, but its exchange and key lead to %s", origin, strings.Join(reached, ", "))
	}
	return origin, basis, nil
}

func (r *router) keepingKey(h history, origin string) route {
	// The index holds a key that is not text with U+FFFD in its place.
	if r.vhost == nil || !h.hasRoute || h.RoutingKey == origin || r.isServed(origin) || strings.ContainsRune(h.RoutingKey, '\uFFFD') {
		return routeByName(origin)
	}
	key := h.RoutingKey
	_, keyIsQueue := r.vhost.Queues[key]
	switch {
	case h.traits&diedByName != 0 && len(r.landing(origin, key)) == 0 && len(r.landing(origin, origin)) > 0:
		return routeByName(origin) // as it came the last time
	case h.Exchange != "" && r.vhost.Predictable(h.Exchange) && slices.Equal(r.vhost.Route(h.Exchange, key), []string{origin}) && r.mayPublish(h.Exchange, key):
		return route{way: byExchange, exchange: h.Exchange, key: key, target: origin}
	case h.traits&retriesByRoute != 0 && slices.Equal(r.landing(origin, key), r.landing(origin, origin)):
		return routeByName(origin)
	case h.traits&(retriesByRoute|countsOwnRetries) != 0: // its retry would follow either of the other two into nothing
		return route{way: byLastingDetour, exchange: broker.DetourName("lasting", origin), key: key, target: origin}
	case !keyIsQueue && !strings.HasPrefix(key, "amq.") && r.secondKeyIsHarmless(origin, key):
		return route{way: byBlindCopy, key: key, target: origin}
	default:
		return route{way: byDetour, key: key, target: origin}
	}
}

// secondKeyIsHarmless says whether the queue's name, which BCC adds as a key, changes nothing for a dead letter.
func (r *router) secondKeyIsHarmless(queue, key string) bool {
	settings := r.vhost.Queues[queue].Settings
	foreseen := !settings.DeadLetters || settings.HasDeadLetterKey() ||
		r.vhost.OnlyTypes(settings.DeadLetterExchange, "direct", "topic", "fanout", "headers")
	return foreseen && slices.Equal(r.landing(queue, key), r.landing(queue, key, queue))
}

func (r *router) through(h history, origin string) (route, error) {
	via := route{way: viaExchange, exchange: h.Exchange, key: h.RoutingKey, target: origin}
	if r.vhost == nil {
		return via, nil
	}
	reached := r.vhost.Route(via.exchange, via.key)
	if origin == "" && len(reached) > 0 && reached[0] != r.queue {
		via.target = reached[0]
	}
	if !slices.Contains(reached, via.target) {
		return route{}, fmt.Errorf("exchange %q does not route key %q to %s; bind it first, or leave out --via-exchange",
			via.exchange, via.key, cmp.Or(origin, "any other queue"))
	}
	if !r.vhost.GoesByKey(via.exchange) {
		via.caution = fmt.Sprintf("cannot check that exchange %s takes these messages to %s, since it does not go by their key alone", via.exchange, via.target)
	}
	via.others = slices.DeleteFunc(reached, func(queue string) bool { return queue == via.target })
	return via, nil
}

// landing returns every queue that a message passes through when it dies in a queue with these keys, past any delay queues.
// It is empty where the message does not come to rest or to a consumer.
func (r *router) landing(queue string, keys ...string) []string {
	passed, arrives := map[string]bool{}, false
	var follow func(from string, keys []string)
	follow = func(from string, keys []string) {
		queues, keysThere := r.vhost.DeadLetterRoute(from, keys...)
		for _, name := range queues {
			seen := passed[name]
			settings := r.vhost.Queues[name].Settings
			keeps := !settings.DeadLetters && settings.MessageTTL == broker.Unlimited // whatever its name says
			if passed[name] = true; name == queue || keeps || r.vhost.Kinds[name] != string(topology.Retry) {
				arrives = true
			} else if !seen {
				follow(name, keysThere)
			}
		}
	}
	if follow(queue, keys); !arrives {
		return nil
	}
	return slices.Sorted(maps.Keys(passed))
}

// checkLanding refuses a route on which a second failure would delete a message that the first did not.
func (r *router) checkLanding(h history, chosen route) (route, error) {
	if r.vhost == nil {
		return chosen, nil
	}
	target, exists := r.vhost.Queues[chosen.target]
	if !exists {
		return chosen, nil
	}
	isOrigin := chosen.target == h.Origin
	var withFirstKey []string
	if isOrigin && h.hasRoute {
		withFirstKey = r.landing(chosen.target, h.RoutingKey)
	}
	if lands := r.landing(chosen.target, chosen.key); len(lands) > 0 {
		switch exchange := target.Settings.DeadLetterExchange; {
		case !r.vhost.GoesByKey(exchange):
			chosen.caution = cmp.Or(chosen.caution, fmt.Sprintf(
				"cannot check where a message lands if it fails again in %s, since exchange %s does not go by the key alone", chosen.target, exchange))
		case len(withFirstKey) > 0 && !slices.Equal(lands, withFirstKey):
			chosen.caution = fmt.Sprintf("this route changes the key, so a message that fails again in %s goes to %s and not to %s",
				chosen.target, strings.Join(lands, ", "), strings.Join(withFirstKey, ", "))
		}
		return chosen, nil
	}

	const refusal = "if the message failed again in %s, the broker would delete it: %s"
	_, sourceExists := r.vhost.Queues[r.queue]
	switch {
	case r.options.To != "" && r.options.Force:
	case len(withFirstKey) > 0:
		way := "Give that queue a dead-letter routing key"
		if r.options.To != "" {
			way = "Leave out --to, and the key is kept"
		}
		return chosen, fmt.Errorf(refusal, chosen.target, "its dead letters are routed by their key, and this route would change it. "+way)
	case isOrigin && h.traits&deadLettered != 0 && sourceExists:
		return chosen, fmt.Errorf(refusal, chosen.target, "the dead-letter route that saved it the first time no longer leads to a queue. "+
			"Mend that first; `dlqctl doctor` says how. To take the risk, name the queue with --to and add --force")
	}
	// A framework that moves its failures itself needs no dead-letter exchange.
	chosen.landsNowhere = target.Settings.DeadLetters || h.traits&deadLettered != 0
	return chosen, nil
}
