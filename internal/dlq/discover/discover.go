// Package discover works out what each queue of a vhost is for: from the catalogue, from where dead letters
// flow, and from the usual names. It imports topology and internal packages.
package discover

import (
	"slices"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// Role is what a queue is for.
type Role struct {
	Kind topology.Kind // "" when nothing says what it is
	// Origins are the work queues whose dead letters land here, or that a delay queue returns to.
	Origins []string
}

// ByName is all that can be said without the management API.
func ByName(queue string) Role {
	if listed, found := topology.Default().Lookup(queue); found {
		return roleInCatalogue(listed)
	}
	return roleFromName(queue)
}

func roleInCatalogue(queue topology.Queue) Role {
	if queue.Kind == topology.Work || queue.Family == "" {
		return Role{Kind: queue.Kind}
	}
	return Role{Kind: queue.Kind, Origins: []string{queue.Family}}
}

func roleFromName(queue string) Role {
	kind, origin := deadletter.KindByName(queue)
	if origin == "" {
		return Role{Kind: topology.Kind(kind)}
	}
	return Role{Kind: topology.Kind(kind), Origins: []string{origin}}
}

// Kinds gives the role of every queue. The surest evidence goes first, and later steps never overrule it.
func Kinds(layout *broker.Layout) map[string]Role {
	c := classifier{Layout: layout, kinds: map[string]topology.Kind{}, targets: map[string][]string{}, isTarget: map[string]bool{}}
	for name := range layout.Queues {
		c.targets[name] = slices.DeleteFunc(layout.DeadLetterTargets(name), func(target string) bool { return target == name })
	}
	for _, targets := range c.targets {
		for _, target := range targets {
			c.isTarget[target] = true
		}
	}
	c.assign(c.byName)
	c.assign(c.asDelayQueue)
	c.assignTargets()
	c.assign(func(queue broker.Queue) topology.Kind {
		switch ofFailure, _ := deadletter.FailureWords(queue.Name); {
		case queue.Settings.DeadLetters || queue.Consumers > 0:
			return topology.Work
		case ofFailure || layout.CatchesUnroutable(queue.Name):
			return topology.DLQ
		default:
			return ""
		}
	})
	return c.roles()
}

type classifier struct {
	*broker.Layout
	kinds    map[string]topology.Kind
	targets  map[string][]string // where each queue's dead letters land
	isTarget map[string]bool     // the queues where any do
}

// assign judges all open queues by the same evidence, so that the order of a map cannot matter.
func (c classifier) assign(classify func(broker.Queue) topology.Kind) {
	classified := map[string]topology.Kind{}
	for name, queue := range c.Queues {
		if c.kinds[name] == "" {
			classified[name] = classify(queue)
		}
	}
	for name, kind := range classified {
		c.kinds[name] = kind
	}
}

func (c classifier) byName(queue broker.Queue) topology.Kind {
	// Another team may well have a payments.failed of its own, so a work queue is ours only beside its DLQ.
	if listed, found := topology.Default().Lookup(queue.Name); found && (listed.Family == "" || c.has(listed.Family+".dlq")) {
		return listed.Kind
	}
	role := roleFromName(queue.Name)
	_, sure := deadletter.FailureWords(queue.Name)
	switch {
	case role.Kind == "":
		return ""
	case role.Kind == topology.Retry && queue.Consumers > 0:
		return topology.Work
	case role.Kind == topology.Retry:
		return role.Kind
	case queue.Consumers > 0 && !c.isTarget[queue.Name] && (queue.Settings.DeadLetters || !sure):
		return topology.Work
	case queue.Consumers > 0 && !sure && len(c.targets[queue.Name]) > 0:
		return topology.Work // a second line of consumers, with a dead-letter queue of its own
	case queue.Consumers == 0 && queue.Settings.MessageTTL != broker.Unlimited && c.returnsToWork(queue.Name, role):
		return topology.Retry
	}
	return role.Kind
}

// returnsToWork reports whether a queue's dead letters go back to where they came from, or to a consumer.
func (c classifier) returnsToWork(queue string, role Role) bool {
	return slices.ContainsFunc(c.targets[queue], func(target string) bool {
		isBusy := c.Queues[target].Consumers > 0 && roleFromName(target).Kind == ""
		return isBusy || slices.Contains(role.Origins, target) || slices.Contains(c.targets[target], queue) && roleFromName(target).Kind == ""
	})
}

func (c classifier) has(queue string) bool {
	_, exists := c.Queues[queue]
	return exists
}

// asDelayQueue finds a queue that nobody consumes and whose dead letters go back to work.
func (c classifier) asDelayQueue(queue broker.Queue) topology.Kind {
	if queue.Consumers > 0 {
		return ""
	}
	for _, name := range c.targets[queue.Name] {
		target, kind := c.Queues[name], c.kinds[name]
		isBusy := target.Consumers > 0 || kind == topology.Work
		ttl, targetTTL := queue.Settings.MessageTTL, target.Settings.MessageTTL
		switch {
		case kind != "" && kind != topology.Work:
		case isBusy && (ttl != broker.Unlimited || target.Settings.DeadLetters): // with no TTL, each message brings its own
			return topology.Retry
		case ttl != broker.Unlimited && target.Settings.DeadLetters && (targetTTL == broker.Unlimited || ttl < targetTTL):
			return topology.Retry
		}
	}
	return ""
}

// assignTargets judges a queue by what dead-letters into it.
func (c classifier) assignTargets() {
	afterDelay, afterFailure := map[string]bool{}, map[string]bool{}
	for source, targets := range c.targets {
		for _, target := range targets {
			switch kind := c.kinds[source]; {
			case kind == topology.Retry:
				afterDelay[target] = true
			case (kind == "" || kind == topology.Work) && !slices.Contains(c.targets[target], source):
				afterFailure[target] = true
			}
		}
	}
	c.assign(func(queue broker.Queue) topology.Kind {
		switch {
		case afterDelay[queue.Name] && (!afterFailure[queue.Name] || queue.Settings.DeadLetters):
			return topology.Work
		case afterFailure[queue.Name]:
			return topology.DLQ
		default:
			return ""
		}
	})
}

func (c classifier) roles() map[string]Role {
	origins := map[string][]string{}
	for source, targets := range c.targets {
		for _, target := range targets {
			switch {
			case c.kinds[source] == topology.Retry && c.kinds[target] == topology.Work:
				origins[source] = append(origins[source], target)
			case c.kinds[source] == topology.Work && (c.kinds[target] == topology.DLQ || c.kinds[target] == topology.Parking):
				origins[target] = append(origins[target], source)
			}
		}
	}
	roles := make(map[string]Role, len(c.Queues))
	for name := range c.Queues {
		role := Role{Kind: c.kinds[name], Origins: origins[name]}
		if guess := ByName(name); role.Origins == nil && guess.Kind == role.Kind && len(guess.Origins) == 1 && c.has(guess.Origins[0]) {
			role.Origins = guess.Origins
		}
		slices.Sort(role.Origins)
		roles[name] = role
	}
	// MassTransit and its kin move failures themselves, so only orders_error shows that an idle orders is a work queue.
	for _, role := range roles {
		for _, origin := range role.Origins {
			if roles[origin].Kind == "" {
				roles[origin] = Role{Kind: topology.Work}
			}
		}
	}
	return roles
}
