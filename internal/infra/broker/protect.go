package broker

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	// safeDeliveryLimit is a limit that no number of scans comes near.
	safeDeliveryLimit = 1_000_000
	// liftedDeliveryLimit stands for none on every version: on 3.x, -1 drops a message at its first return.
	liftedDeliveryLimit = 2_000_000_000

	limitKey         = "delivery-limit"
	protectionPrefix = "dlqctl-protect-"
	// Well above what teams use, so that a policy added later does not bring the limit back.
	minProtectionPriority = 1000
	readBackTimeout       = 15 * time.Second
)

// ErrCannotProtect means that no policy can lift a queue's delivery limit.
var ErrCannotProtect = errors.New("no policy can lift")

// LimitsDeliveries reports a delivery limit that scans could use up.
func (s Settings) LimitsDeliveries() bool {
	return s.DeliveryLimit != Unlimited && s.DeliveryLimit < safeDeliveryLimit
}

// MayDropAtFirstReturn reports a version on which a dead letter may keep its count of deliveries, and so be over its new queue's limit from the start.
func MayDropAtFirstReturn(version string) bool {
	r, known := parseRelease(version)
	return known && r.atLeast(release{4, 3})
}

// Protection is the policy that lifts one queue's delivery limit. A queue has only one policy, so this is a copy of the team's.
type Protection struct {
	Vhost, Queue string
	// Limit is the one in force now, and Needed is false when there is nothing to write.
	Limit  int64
	Needed bool

	Name, Pattern string
	Priority      int
	Definition    Definition
	// CopyOf names the team's policy, if the queue has one.
	CopyOf string
	// Outdated names the keys in which an earlier copy differs from the team's policy.
	Outdated []string
}

// Protected reports whether the queue has the policy of a Protection, or one of unknown name that does the same.
func (q Queue) Protected() bool {
	lifted := q.Settings.DeliveryLimit == liftedDeliveryLimit && q.Declared.DeliveryLimit != liftedDeliveryLimit
	return q.Policy == protectionName(q.Name) || (q.Policy == "" && lifted)
}

func protectionName(queue string) string {
	if len(queue) > 200 {
		return fmt.Sprintf("%s%x", protectionPrefix, sha256.Sum256([]byte(queue)))
	}
	return protectionPrefix + queue
}

// Command is the same for someone who may set policies, as a line for a POSIX shell.
func (p Protection) Command() string {
	quote := safetext.ShellWord
	definition, _ := json.Marshal(p.Definition) // it was read from JSON
	return fmt.Sprintf("rabbitmqctl set_policy --vhost %s --apply-to queues --priority %d %s %s %s",
		quote(p.Vhost), p.Priority, quote(p.Name), quote(p.Pattern), quote(string(definition)))
}

// PlanProtection works the policy out, and changes nothing.
func (m *Management) PlanProtection(ctx context.Context, name string) (Protection, error) {
	queue, err := m.Queue(ctx, name)
	if err != nil {
		return Protection{}, err
	}
	set, err := m.policies(ctx)
	if err != nil {
		return Protection{}, err
	}
	assigned, err := m.assignmentOf(ctx, name)
	if err != nil {
		return Protection{}, err
	}
	p, err := set.protection(&queue, assigned)
	p.Vhost = m.vhost
	return p, err
}

// assignmentOf asks which policy a queue has at this moment. The answer is not from the statistics, which lag.
func (m *Management) assignmentOf(ctx context.Context, queue string) (assignment, error) {
	var listed []assignment
	err := m.get(ctx, Path("queues", m.vhost)+assignmentQuery+"true", &listed)
	at := slices.IndexFunc(listed, func(a assignment) bool { return a.Name == queue })
	switch {
	case err != nil:
		return assignment{}, err
	case at < 0:
		return assignment{}, ErrNoQueue
	case Queue{State: listed[at].State}.Down():
		return assignment{}, fmt.Errorf("%q: %w; try again once its nodes run", queue, ErrQueueDown)
	}
	return listed[at], nil
}

func (set policySet) protection(queue *Queue, assigned assignment) (Protection, error) {
	p := Protection{
		Queue: queue.Name, Limit: queue.Settings.DeliveryLimit, Name: protectionName(queue.Name), Pattern: "^" + regexp.QuoteMeta(queue.Name) + "$", Priority: minProtectionPriority,
	}
	if queue.UnliftableLimit != nil {
		return p, queue.UnliftableLimit
	}
	p.Outdated = queue.Outdated
	if p.Needed = queue.Settings.LimitsDeliveries() || len(p.Outdated) > 0; !p.Needed {
		return p, nil
	}
	team, err := set.policyToCopy(queue, assigned)
	if err != nil {
		return p, err
	}
	p.CopyOf, p.Definition = team.Name, Definition{}
	maps.Copy(p.Definition, team.Definition)
	p.Definition[limitKey] = float64(liftedDeliveryLimit)
	for _, other := range set.user.policies {
		if !strings.HasPrefix(other.Name, protectionPrefix) {
			p.Priority = max(p.Priority, other.Priority+1)
		}
	}
	// These would take effect at once, on the messages that are there.
	for _, key := range []string{"message-ttl", "expires", "max-length", "max-length-bytes"} {
		if slices.Contains(p.Outdated, key) && p.Definition[key] != nil {
			return p, fmt.Errorf("policy %q now sets %s, and copying that could delete messages from %q; if that is meant, edit policy %q yourself",
				team.Name, key, queue.Name, p.Name)
		}
	}
	return p, nil
}

// unliftableLimit names a limit that the lowest-wins rule would keep in force.
func (set policySet) unliftableLimit(queue *Queue) error {
	if !queue.Settings.LimitsDeliveries() {
		return nil
	}
	lifted := Definition{limitKey: liftedDeliveryLimit}
	for _, version := range set.versions {
		rules := rulesOf(version, queue.Type)
		if s := rules.settings(queue.Arguments, lifted); s.LimitsDeliveries() {
			return fmt.Errorf("%w the delivery limit of %q: its x-delivery-limit argument sets it to %d", ErrCannotProtect, queue.Name, s.DeliveryLimit)
		}
		for _, operator := range set.operator.candidates(queue, rules) {
			if s := rules.settings(nil, lifted, operator.Definition); s.LimitsDeliveries() && (queue.OperatorPolicy == "" || queue.OperatorPolicy == operator.Name) {
				return fmt.Errorf("%w the delivery limit of %q: operator policy %q sets it to %d", ErrCannotProtect, queue.Name, operator.Name, s.DeliveryLimit)
			}
		}
	}
	return nil
}

// teamPolicies are those of which one would be the queue's, were it not protected.
func (set policySet) teamPolicies(queue *Queue) []policy {
	others := slices.DeleteFunc(slices.Clone(set.user.policies), func(p policy) bool { return p.Name == protectionName(queue.Name) })
	return policyList{policies: others}.candidates(queue, rulesOf(set.versions[0], queue.Type))
}

func (set policySet) policyToCopy(queue *Queue, assigned assignment) (policy, error) {
	if assigned.Policy == protectionName(queue.Name) {
		if candidates := set.teamPolicies(queue); len(candidates) == 1 && !set.user.hidden {
			return candidates[0], nil
		}
	} else if named, listed := set.user.named(assigned.Policy); listed || assigned.Policy == "" {
		return named, nil
	} else if set.user.hidden && assigned.Effective != nil {
		return policy{Name: assigned.Policy, Definition: *assigned.Effective}, nil
	} else if set.user.hidden && queue.EffectivePolicy != nil {
		return policy{Name: assigned.Policy, Definition: *queue.EffectivePolicy}, nil
	}
	return policy{}, fmt.Errorf("cannot tell which policy of %q to copy; give those that match it different priorities, and let this login list them", queue.Name)
}

// outdated names the keys in which a protected queue's policy differs from the team's.
func (set policySet) outdated(queue *Queue) (keys []string) {
	ours, listed := set.user.named(protectionName(queue.Name))
	if !listed || queue.Policy != ours.Name {
		return nil
	}
	for _, team := range set.teamPolicies(queue) {
		both := maps.Clone(ours.Definition)
		maps.Copy(both, team.Definition)
		keys = slices.DeleteFunc(slices.Sorted(maps.Keys(both)), func(key string) bool {
			return key == limitKey || reflect.DeepEqual(ours.Definition[key], team.Definition[key])
		})
		if len(keys) == 0 {
			return nil
		}
	}
	return keys
}

// Protect writes the policy, and returns once the broker says that the queue has it and that no other limit remains. Nothing
// ever removes it: the scans made meanwhile count as deliveries, so the next one would delete every message.
func (m *Management) Protect(ctx context.Context, p Protection) error {
	if now, err := m.PlanProtection(ctx, p.Queue); err != nil {
		return err
	} else if !reflect.DeepEqual(now, p) {
		return fmt.Errorf("the policies of %q have changed since the plan was made; run it again", p.Queue)
	}
	written := policy{Name: p.Name, Pattern: p.Pattern, ApplyTo: "queues", Priority: p.Priority, Definition: p.Definition}
	if err := m.Do(ctx, http.MethodPut, Path("policies", m.vhost, p.Name), written, nil); errors.Is(err, errForbidden) {
		return fmt.Errorf("this login may not set policies, which takes the policymaker tag. Ask someone who may to run:\n%s", p.Command())
	} else if err != nil {
		return err
	}
	for deadline := time.Now().Add(readBackTimeout); ; {
		err := m.confirmProtection(ctx, p)
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) || ctx.Err() != nil {
			return fmt.Errorf("policy %q was written, but the broker does not confirm that %q is safe: %w", p.Name, p.Queue, err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
}

func (m *Management) confirmProtection(ctx context.Context, p Protection) error {
	assigned, err := m.assignmentOf(ctx, p.Queue)
	if err != nil {
		return err
	}
	if assigned.Policy != p.Name {
		return fmt.Errorf("its policy is %q", assigned.Policy)
	}
	queue, err := m.Queue(ctx, p.Queue)
	switch {
	case err != nil:
		return err
	case queue.Settings.LimitsDeliveries():
		return fmt.Errorf("its delivery limit is still %d", queue.Settings.DeliveryLimit)
	case !queue.Settings.Certain:
		return errors.New("this login cannot see whether an operator policy sets a limit")
	}
	return nil
}
