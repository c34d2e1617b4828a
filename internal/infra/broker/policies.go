package broker

import (
	"cmp"
	"context"
	"errors"
	"slices"
)

type policy struct {
	Name       string     `json:"name"`
	Pattern    string     `json:"pattern"`
	ApplyTo    string     `json:"apply-to"`
	Priority   int        `json:"priority"`
	Definition Definition `json:"definition"`
	compiled   *Pattern
}

// policyList is a vhost's policies, or its operator policies, with the highest priority first.
type policyList struct {
	policies []policy
	hidden   bool // the login may not list them
}

// policySet lets us match policies ourselves, because a queue's statistics report its policy seconds late.
type policySet struct {
	user, operator policyList
	// versions has the broker's, or both ends of those that we know when it does not say.
	versions []release
}

func (m *Management) policies(ctx context.Context) (set policySet, err error) {
	version, err := m.Version(ctx)
	if err != nil {
		return set, err
	}
	set.versions = []release{oldestVersion, newestVersion}
	if parsed, ok := parseRelease(version); ok {
		set.versions = []release{parsed}
	}
	if set.user, err = m.policyList(ctx, "policies"); err != nil {
		return set, err
	}
	set.operator, err = m.policyList(ctx, "operator-policies")
	return set, err
}

func (m *Management) policyList(ctx context.Context, resource string) (policyList, error) {
	var policies []policy
	err := m.get(ctx, Path(resource, m.vhost), &policies)
	if errors.Is(err, errForbidden) || errors.Is(err, errNotFound) {
		return policyList{hidden: true}, nil
	}
	slices.SortStableFunc(policies, func(a, b policy) int { return cmp.Compare(b.Priority, a.Priority) })
	for i := range policies {
		policies[i].compiled = NewPattern(policies[i].Pattern)
	}
	return policyList{policies: policies}, err
}

func (l policyList) named(name string) (policy, bool) {
	if at := slices.IndexFunc(l.policies, func(p policy) bool { return p.Name == name }); at >= 0 {
		return l.policies[at], true
	}
	return policy{}, false
}

// candidates returns the policies of which one is the queue's; the zero policy stands for none. There are several when
// priorities tie, which the broker decides as it likes, or when we cannot be sure of a pattern.
func (l policyList) candidates(queue *Queue, rules precedence) (candidates []policy) {
	targets := []string{"all", "queues", queue.Type + "_queues", queue.Type + "s"}
	var matched *policy
	for _, p := range l.policies {
		if matched != nil && p.Priority < matched.Priority {
			break
		}
		if !slices.Contains(targets, p.ApplyTo) || !rules.accepts(p.Definition) {
			continue
		}
		matches, sure := p.compiled.Match(queue.Name)
		if matches || !sure {
			candidates = append(candidates, p)
		}
		if matches {
			matched = &p
		}
	}
	if matched == nil {
		candidates = append(candidates, policy{})
	}
	return candidates
}

// assignment is the policy that the broker says a queue has at this moment.
type assignment struct {
	Name           string      `json:"name"`
	State          string      `json:"state"`
	Policy         string      `json:"policy"`
	OperatorPolicy string      `json:"operator_policy"`
	Effective      *Definition `json:"effective_policy_definition"`
}

// assignmentQuery asks the list of queues for assignments. It is followed by true or false.
const assignmentQuery = "?columns=name,state,policy,operator_policy,effective_policy_definition&disable_stats=true&enable_queue_totals="

// addSettings works out the settings of queues, and asks the broker again only where the policies leave them open.
func (m *Management) addSettings(ctx context.Context, set policySet, queues []Queue) error {
	var open []*Queue
	for i := range queues {
		if !set.resolve(&queues[i], nil) {
			open = append(open, &queues[i])
		}
	}
	// Neither answer comes from the statistics, so neither lags. From 4.2.5, and on LavinMQ, the first has the whole definition.
	// The second has the name of the policy on any version, but costs the broker a question to every queue.
	for _, totals := range []string{"false", "true"} {
		if len(open) == 0 {
			break
		}
		var listed []assignment
		path := Path("queues", m.vhost) + assignmentQuery
		if err := m.get(ctx, path+totals, &listed); err != nil {
			return err
		}
		assigned := map[string]*assignment{}
		for _, a := range listed {
			if a.Effective != nil || (totals == "true" && !(Queue{State: a.State}).Down()) {
				assigned[a.Name] = &a
			}
		}
		open = slices.DeleteFunc(open, func(queue *Queue) bool {
			return assigned[queue.Name] != nil && set.resolve(queue, assigned[queue.Name])
		})
	}
	for i := range queues {
		queues[i].UnliftableLimit, queues[i].Outdated = set.unliftableLimit(&queues[i]), set.outdated(&queues[i])
	}
	return nil
}

// resolve fills in a queue's settings, and reports whether they are certain. assigned may be nil.
func (set policySet) resolve(queue *Queue, assigned *assignment) bool {
	var possible, declared []Settings
	unread := false
	for _, version := range set.versions {
		rules := rulesOf(version, queue.Type)
		declared = append(declared, rules.settings(queue.Arguments))
		users, operators := set.user.candidates(queue, rules), set.operator.candidates(queue, rules)
		switch {
		case assigned == nil:
			unread = set.user.hidden || set.operator.hidden
		case assigned.Effective != nil:
			users, operators = []policy{{Name: assigned.Policy, Definition: *assigned.Effective}}, []policy{{Name: assigned.OperatorPolicy}}
		default:
			named, listed := set.user.named(assigned.Policy)
			users, unread = []policy{named}, set.operator.hidden || (!listed && assigned.Policy != "")
		}
		queue.Policy, queue.OperatorPolicy = onlyName(users), onlyName(operators)
		for _, user := range users {
			for _, operator := range operators {
				possible = append(possible, rules.settings(queue.Arguments, user.Definition, operator.Definition))
			}
		}
		if unread && queue.EffectivePolicy != nil { // it may be out of date, but it is the best hint that there is
			possible = slices.Insert(possible, 0, rules.settings(queue.Arguments, *queue.EffectivePolicy))
		}
	}
	queue.Settings, queue.Declared = worstOf(possible), worstOf(declared)
	queue.Settings.Certain = queue.Settings.Certain && !unread
	return queue.Settings.Certain
}

func onlyName(candidates []policy) string {
	if len(candidates) > 1 {
		return ""
	}
	return candidates[0].Name
}
