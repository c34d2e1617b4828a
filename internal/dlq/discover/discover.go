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
		return catalogued(listed)
	}
	return named(queue)
}

func catalogued(queue topology.Queue) Role {
	if queue.Kind == topology.Work || queue.Family == "" {
		return Role{Kind: queue.Kind}
	}
	return Role{Kind: queue.Kind, Origins: []string{queue.Family}}
}

func named(queue string) Role {
	kind, origin := deadletter.KindByName(queue)
	if origin == "" {
		return Role{Kind: topology.Kind(kind)}
	}
	return Role{Kind: topology.Kind(kind), Origins: []string{origin}}
}

// Kinds gives the role of every queue. The surest evidence goes first, and later steps never overrule it.
func Kinds(layout *broker.Layout) map[string]Role {
	v := vhost{Layout: layout, kinds: map[string]topology.Kind{}, targets: map[string][]string{}, fed: map[string]bool{}}
	for name := range layout.Queues {
		v.targets[name] = slices.DeleteFunc(layout.DeadLetterTargets(name), func(target string) bool { return target == name })
	}
	for _, targets := range v.targets {
		for _, target := range targets {
			v.fed[target] = true
		}
	}
	v.assign(v.byName)
	v.assign(v.asDelayQueue)
	v.assignTargets()
	v.assign(func(queue broker.Queue) topology.Kind {
		switch ofFailure, _ := deadletter.FailureWords(queue.Name); {
		case queue.Settings.DeadLetters || queue.Consumers > 0:
			return topology.Work
		case ofFailure || layout.CatchesUnroutable(queue.Name):
			return topology.DLQ
		default:
			return ""
		}
	})
	return v.roles()
}

type vhost struct {
	*broker.Layout
	kinds   map[string]topology.Kind
	targets map[string][]string // where each queue's dead letters land
	fed     map[string]bool     // the queues where any do
}

// assign judges all open queues by the same evidence, so that the order of a map cannot matter.
func (v vhost) assign(judge func(broker.Queue) topology.Kind) {
	judged := map[string]topology.Kind{}
	for name, queue := range v.Queues {
		if v.kinds[name] == "" {
			judged[name] = judge(queue)
		}
	}
	for name, kind := range judged {
		v.kinds[name] = kind
	}
}

func (v vhost) byName(queue broker.Queue) topology.Kind {
	// Another team may well have a payments.failed of its own, so a work queue is ours only beside its DLQ.
	if listed, found := topology.Default().Lookup(queue.Name); found && (listed.Family == "" || v.has(listed.Family+".dlq")) {
		return listed.Kind
	}
	role := named(queue.Name)
	_, sure := deadletter.FailureWords(queue.Name)
	switch {
	case role.Kind == "":
		return ""
	case role.Kind == topology.Retry && queue.Consumers > 0:
		return topology.Work
	case role.Kind == topology.Retry:
		return role.Kind
	case queue.Consumers > 0 && !v.fed[queue.Name] && (queue.Settings.DeadLetters || !sure):
		return topology.Work
	case queue.Consumers > 0 && !sure && len(v.targets[queue.Name]) > 0:
		return topology.Work // a second line of consumers, with a dead-letter queue of its own
	case queue.Consumers == 0 && queue.Settings.MessageTTL != broker.Unlimited && v.returnsToWork(queue.Name, role):
		return topology.Retry
	}
	return role.Kind
}

// returnsToWork reports whether a queue's dead letters go back to where they came from, or to a consumer.
func (v vhost) returnsToWork(queue string, role Role) bool {
	return slices.ContainsFunc(v.targets[queue], func(target string) bool {
		isBusy := v.Queues[target].Consumers > 0 && named(target).Kind == ""
		return isBusy || slices.Contains(role.Origins, target) || slices.Contains(v.targets[target], queue) && named(target).Kind == ""
	})
}

func (v vhost) has(queue string) bool {
	_, exists := v.Queues[queue]
	return exists
}

// asDelayQueue finds a queue that nobody consumes and whose dead letters go back to work.
func (v vhost) asDelayQueue(queue broker.Queue) topology.Kind {
	if queue.Consumers > 0 {
		return ""
	}
	for _, name := range v.targets[queue.Name] {
		target, kind := v.Queues[name], v.kinds[name]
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
func (v vhost) assignTargets() {
	afterDelay, afterFailure := map[string]bool{}, map[string]bool{}
	for source, targets := range v.targets {
		for _, target := range targets {
			switch kind := v.kinds[source]; {
			case kind == topology.Retry:
				afterDelay[target] = true
			case (kind == "" || kind == topology.Work) && !slices.Contains(v.targets[target], source):
				afterFailure[target] = true
			}
		}
	}
	v.assign(func(queue broker.Queue) topology.Kind {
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

func (v vhost) roles() map[string]Role {
	origins := map[string][]string{}
	for source, targets := range v.targets {
		for _, target := range targets {
			switch {
			case v.kinds[source] == topology.Retry && v.kinds[target] == topology.Work:
				origins[source] = append(origins[source], target)
			case v.kinds[source] == topology.Work && (v.kinds[target] == topology.DLQ || v.kinds[target] == topology.Parking):
				origins[target] = append(origins[target], source)
			}
		}
	}
	roles := make(map[string]Role, len(v.Queues))
	for name := range v.Queues {
		role := Role{Kind: v.kinds[name], Origins: origins[name]}
		if guess := ByName(name); role.Origins == nil && guess.Kind == role.Kind && len(guess.Origins) == 1 && v.has(guess.Origins[0]) {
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
