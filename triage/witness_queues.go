package triage

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	// The management API's numbers are this old at worst, so all must stay quiet for as long before they count.
	statsLag     = 6 * time.Second
	minQueueWait = 3 * statsLag
)

// queueWitness judges a stranger's consumer from the outside. It goes by depths alone and reads no
// message, so it works on queues of any size and kind; other failures in the same queues count against the redrive.
type queueWitness struct {
	stop, work context.Context
	broker     *brokerLink
	source     string

	layout  *broker.Layout
	roles   map[string]discover.Role
	targets map[string]*consumption
	// The depths before the first send: where failures end, and where they wait for another attempt.
	dead, delay map[string]int
	quietSince  time.Time
}

type consumption struct{ finishedBefore, sent int }

func finished(queue broker.Queue) int { return queue.Stats.Acked + queue.Stats.AutoAcked }

func (w *queueWitness) admit(target string) (err error) {
	if w.broker.management == nil {
		return halt{errCanaryNeedsManagement}
	}
	if w.layout == nil {
		if w.layout, err = w.broker.layout(w.stop, w.source); err != nil {
			return err
		}
		w.roles = discover.Kinds(w.layout)
		w.targets, w.dead, w.delay = map[string]*consumption{}, map[string]int{}, map[string]int{}
	}
	w.targets[target] = &consumption{finishedBefore: finished(w.layout.Queues[target])}

	downstream := w.layout.DeadLetterTargets(target)
	for name, role := range w.roles {
		related := name == w.source || slices.Contains(role.Origins, target) || slices.Contains(downstream, name)
		// What was parked from a queue that all consumers share returns there.
		related = related || (w.roles[w.source].Kind == topology.Parking && role.Kind == topology.DLQ && len(role.Origins) == 0)
		depths := w.dead
		if role.Kind == topology.Retry && name != w.source {
			// A delay queue that names no origin may serve any.
			depths, related = w.delay, related || len(role.Origins) == 0
		}
		if _, watched := depths[name]; watched || !related || name == target {
			continue
		}
		w.broker.ring(w.stop, name) // what a watch held now would later seem to have come back
		depth, err := w.broker.depthAlone(w.stop, name)
		if err != nil {
			return err
		}
		depths[name] = depth.Ready
	}
	return nil
}

// allowFor keeps the action's own acks from hiding as many messages that come back.
func (w *queueWitness) allowFor(acked int) {
	if _, watched := w.dead[w.source]; watched {
		w.dead[w.source] -= acked
	}
}

func (w *queueWitness) follow(p outgoing) { w.targets[p.route.target].sent++ }

func (w *queueWitness) observe(prove bool) (e evidence, err error) {
	for name, before := range w.dead {
		depth, err := w.broker.depthAlone(w.work, name)
		if err != nil {
			return e, err
		}
		if grown := depth.Ready - before; grown > 0 {
			e.dead, e.failure = e.dead+grown, fmt.Sprintf("%s grew by %s", name, output.Number(grown))
		}
		if depth.Consumers > 0 {
			e.unproven = name + " has a consumer, which could hide what comes back"
		}
	}
	for name, before := range w.delay {
		depth, err := w.broker.depth(w.work, name)
		if err != nil {
			return e, err
		}
		e.retrying += max(0, depth.Ready-before)
		if depth.Ready > 0 {
			e.unproven = fmt.Sprintf("delay queue %s holds %s", name, output.Counted(depth.Ready, "message"))
			e.failure = cmp.Or(e.failure, e.unproven)
		}
	}
	if prove && len(w.targets) > 0 {
		e.unproven, err = w.prove(e.unproven)
	}
	return e, err
}

// prove returns what is still unproven.
func (w *queueWitness) prove(unproven string) (string, error) {
	for name := range w.targets {
		depth, err := w.broker.depth(w.work, name)
		if err != nil {
			return "", err
		}
		if depth.Ready > 0 {
			unproven = cmp.Or(unproven, fmt.Sprintf("%s still holds %s", name, output.Counted(depth.Ready, "message")))
		}
	}
	if unproven != "" || w.quietSince.IsZero() {
		w.quietSince = time.Now()
	}
	if time.Since(w.quietSince) < statsLag {
		return cmp.Or(unproven, "the queues have not been quiet for long enough to trust the broker's numbers"), nil
	}
	for name, target := range w.targets {
		queue, err := w.broker.management.Queue(w.work, name)
		if err != nil {
			return "", err
		}
		if queue.Unacked == nil {
			return "the management API does not say what the consumers of " + name + " still hold", nil
		}
		if *queue.Unacked > 0 {
			return fmt.Sprintf("the consumers of %s still hold %s", name, output.Counted(*queue.Unacked, "message")), nil
		}
		if acked := finished(queue) - target.finishedBefore; acked < target.sent {
			return fmt.Sprintf("the consumers of %s have acknowledged %s of %s", name, output.Number(max(acked, 0)), output.Number(target.sent)), nil
		}
	}
	return "", nil
}
