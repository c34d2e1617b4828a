package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// ProtectionState says what has become of a Protection.
type ProtectionState string

// The states of a protection.
const (
	ProtectionPlanned  ProtectionState = "planned"
	ProtectionDone     ProtectionState = "protected" // and confirmed by the broker
	ProtectionNeedless ProtectionState = "unchanged" // looking is safe already
	ProtectionFailed   ProtectionState = "failed"
)

// Protection is the lifting of one queue's delivery limit, by a policy for that queue alone.
type Protection struct {
	Vhost string          `json:"vhost"`
	Queue string          `json:"queue"`
	State ProtectionState `json:"state"`
	// Policy is the one that is written, a copy of the team's CopyOf with another delivery limit.
	Policy     string         `json:"policy"`
	CopyOf     string         `json:"copy_of"`
	Definition map[string]any `json:"definition,omitempty"` // a policy's keys are an open set
	// Command does the same, for someone who may set policies.
	Command  string   `json:"command"`
	Warnings []string `json:"warnings"`
	// Detail says why it failed or is needless.
	Detail string `json:"detail"`

	planned broker.Protection
}

// Summary says in one line what would happen.
func (p Protection) Summary() string {
	if len(p.planned.Outdated) > 0 {
		return fmt.Sprintf("Copy the policy of %s again, which has changed in %s", p.Queue, strings.Join(p.planned.Outdated, ", "))
	}
	return fmt.Sprintf("Lift the delivery limit of %d on %s, by a policy for it alone", p.planned.Limit, p.Queue)
}

// pastTheLimit names the ways to a queue that has a delivery limit, with the better one first.
func (p profile) pastTheLimit() (way string, canProtect bool) {
	collect := "move its messages into custody with `" + commandOn("collect", p.name, p.flags) + "` or --collect."
	switch {
	case p.limitStays != nil:
		return "`dlqctl protect` cannot help, since " + p.limitStays.Error() + ". Instead, " + collect, false
	case isLive(p.kind):
		return "Look at its dead-letter queue, or " + collect, false
	}
	return "Lift the limit with `" + commandOn("protect", p.name, p.flags) + "`, which moves nothing. Or " + collect, true
}

// PlanProtections works out the policy for each of the queues, or with none for every dead-letter queue and parking lot
// that has a delivery limit. It changes nothing. Force allows a work or retry queue.
func (s *Service) PlanProtections(ctx context.Context, queues []string, force bool) ([]Protection, error) {
	if s.broker.management == nil {
		return nil, exit.Usagef("a policy can be read and set only through the management API; set RABBITMQ_MANAGEMENT_URL or --management-url")
	}
	layout, err := s.broker.layout(ctx, "")
	if err != nil {
		return nil, err
	}
	roles := discover.Kinds(layout)
	if len(queues) == 0 {
		queues = slices.DeleteFunc(slices.Sorted(maps.Keys(roles)), func(name string) bool {
			kind := roles[name].Kind
			return (kind != topology.DLQ && kind != topology.Parking) || !layout.Queues[name].Settings.LimitsDeliveries()
		})
	}
	var plans []Protection
	for _, name := range queues {
		if slices.ContainsFunc(plans, func(p Protection) bool { return p.Queue == name }) {
			continue
		}
		planned, err := s.broker.management.PlanProtection(ctx, name)
		switch kind := roles[name].Kind; {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case errors.Is(err, broker.ErrNoQueue):
			err = s.broker.noQueue(ctx, name)
		case errors.Is(err, broker.ErrCannotProtect):
			err = fmt.Errorf("%w; move its messages out with `%s`", err, commandOn("collect", name, s.broker.flags()))
		case err == nil && planned.Needed && isLive(kind) && !force:
			err = fmt.Errorf("%q is a %s queue, where the limit ends a message that keeps crashing its consumer; protect its dead-letter queue, or add --force", name, kind)
		}
		plans = append(plans, newProtection(s.info.Vhost, name, planned, err))
	}
	return plans, nil
}

func newProtection(vhost, queue string, planned broker.Protection, obstacle error) Protection {
	p := Protection{Vhost: vhost, Queue: queue, State: ProtectionPlanned, Warnings: []string{}, planned: planned}
	switch {
	case obstacle != nil:
		p.State, p.Detail = ProtectionFailed, obstacle.Error()
	case !planned.Needed:
		p.State, p.Detail = ProtectionNeedless, fmt.Sprintf("%q has no delivery limit that looking could use up", queue)
	default:
		p.Policy, p.CopyOf, p.Definition, p.Command = planned.Name, planned.CopyOf, planned.Definition, planned.Command()
		p.Warnings = append(p.Warnings, "the policy must stay: looks go on being counted, so without it the next one could delete every message")
		if p.CopyOf != "" {
			p.Warnings = append(p.Warnings, fmt.Sprintf("it keeps all else that policy %q says, but later changes to that will not reach this queue; `dlqctl doctor` notices them", p.CopyOf))
		} else {
			p.Warnings = append(p.Warnings, "a queue has one policy, so later ones of a lower priority will not reach this queue; `dlqctl doctor` notices them")
		}
	}
	return p
}

// Protect records a planned protection in the audit table, writes its policy, and returns it as the broker has confirmed it.
func (s *Service) Protect(ctx context.Context, p Protection, reason string) (Protection, error) {
	err := cmp.Or(s.operator.mayAct("protect a queue"), checkLength("the reason", reason))
	if err == nil && (p.State != ProtectionPlanned || p.planned.Vhost != s.info.Vhost) {
		err = fmt.Errorf("no protection of %q is planned in vhost %q", p.Queue, s.info.Vhost)
	}
	if err == nil {
		err = s.auditProtection(ctx, "protect", p, reason)
	}
	if err != nil {
		p.State, p.Detail = ProtectionFailed, err.Error()
		return p, err
	}
	outcome := "protect.finished"
	p.State = ProtectionDone
	if err = s.broker.management.Protect(ctx, p.planned); err != nil {
		outcome, p.State, p.Detail = "protect.failed", ProtectionFailed, err.Error()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), answerTimeout)
	defer cancel()
	return p, errors.Join(err, s.auditProtection(ctx, outcome, p, reason))
}

func (s *Service) auditProtection(ctx context.Context, action string, p Protection, reason string) error {
	entry := s.operator.auditEntry(action, reason)
	entry.TargetType, entry.TargetID = "queue", p.Queue
	entry.Old = struct {
		Policy string `json:"policy"`
		Limit  int64  `json:"delivery_limit"`
	}{p.CopyOf, p.planned.Limit}
	entry.New = struct {
		place
		Policy     string            `json:"policy"`
		Priority   int               `json:"priority"`
		Definition broker.Definition `json:"definition"`
		Detail     string            `json:"detail,omitempty"`
	}{placeOf(s.place, p.Queue), p.Policy, p.planned.Priority, p.planned.Definition, p.Detail}
	return s.store.WriteAudit(ctx, entry)
}
