package triage

import (
	"context"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const (
	// An action's stored detail starts with this, so it never changes.
	canaryFailed = "the canary failed"
	// A plan looks for a failed canary among this many of the vhost's newest actions.
	recentActions = 200
)

// CanaryFailed reports whether the action ended because messages of its canary came back.
func (a Action) CanaryFailed() bool { return strings.HasPrefix(a.Detail, canaryFailed) }

// CanWatchCanary reports whether every target has a consumer that a canary could get evidence of.
func (p *Plan) CanWatchCanary() bool {
	return p.Kind.revives() && p.canaryObstacle == nil && !slices.ContainsFunc(p.Targets, func(t Target) bool { return t.Consumers == 0 })
}

// warnOfFailedCanary goes by the newest canary of each selected cause.
func (s *Service) warnOfFailedCanary(ctx context.Context, p *Plan, groups []store.Group) error {
	actions, err := s.Actions(ctx, recentActions)
	open := causesOf(groups)
	for _, a := range actions {
		if a.Queue != p.Queue || a.Canary == 0 || a.Done == 0 || !open[a.Cause] {
			continue
		}
		if open[a.Cause] = false; a.CanaryFailed() {
			p.warnf("the last canary of cause %s failed %s ago, when %s came back; has the fault been fixed since?",
				a.Cause, output.Age(a.UpdatedAt), output.Counted(a.CameBack, "message"))
		}
	}
	return err
}
