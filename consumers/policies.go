package consumers

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	policyInterval    = 30 * time.Second
	minPolicyInterval = time.Second
)

// policyWatch logs the policies that override our queues' arguments, which a declare does not show. It logs only changes.
type policyWatch struct {
	vhost *vhost
	log   *slog.Logger

	failing   bool
	uncertain map[string]bool
	overrides map[string][]topology.Override
}

func (v *vhost) watchPolicies(ctx context.Context, _ Database) error {
	w := policyWatch{
		vhost: v, log: v.runtime.Log.With("vhost", v.Address.Vhost()),
		uncertain: map[string]bool{}, overrides: map[string][]topology.Override{},
	}
	w.check(ctx)
	return Every(ctx, max(v.Catalogue.Scale(policyInterval), minPolicyInterval), func() error {
		w.check(ctx)
		return nil
	})
}

func (w *policyWatch) check(ctx context.Context) {
	queues, err := w.vhost.api.Queues(ctx)
	switch {
	case ctx.Err() != nil:
		return
	case err != nil && !w.failing:
		w.log.Warn("cannot check whether a policy overrides the queues' settings", "error", errorText(err))
	case err == nil && w.failing:
		w.log.Info("checking policies again")
	}
	if w.failing = err != nil; w.failing {
		return
	}
	for _, queue := range queues {
		if _, ours := w.vhost.Catalogue.Lookup(queue.Name); ours {
			w.checkQueue(queue)
		}
	}
}

func (w *policyWatch) checkQueue(queue broker.Queue) {
	if !queue.Settings.Certain && !w.uncertain[queue.Name] {
		w.log.Warn("cannot tell which policy applies to a queue", "queue", queue.Name,
			"remedy", "give the policies that match it different priorities, and let this login list them")
	}
	if w.uncertain[queue.Name] = !queue.Settings.Certain; !queue.Settings.Certain {
		return
	}
	before, now := w.overrides[queue.Name], topology.Overrides(queue)
	w.overrides[queue.Name] = now
	for _, o := range now {
		if !slices.Contains(before, o) {
			w.log.Warn("a policy overrides a queue's settings", "queue", queue.Name, "policy", o.Policy,
				"difference", o.Difference, "effect", o.Effect, "can_lose_messages", o.Loses, "remedy", o.Remedy)
		}
	}
	if len(before) > 0 && len(now) == 0 {
		w.log.Info("no policy overrides the queue's settings any more", "queue", queue.Name)
	}
}
