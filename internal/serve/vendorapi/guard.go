package vendorapi

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

// Guard is a breaker without a client, for a service that does not speak HTTP.
type Guard struct{ breaker *breaker }

// Guard makes a breaker with the vendors' settings.
func (cs *Clients) Guard(name string) Guard { return Guard{cs.newBreaker(name)} }

// Do makes a call, or while the breaker is open returns a *errtype.Outage. The call says whether its failure
// may be about this request alone, which is weighed as a vendor's 5xx is.
func (g Guard) Do(ctx context.Context, caller Caller, call func() (mayBeAboutTheRequest bool, err error)) error {
	report, probe, err := g.breaker.allow()
	if err != nil {
		return err
	}
	verdict := errNoEvidence
	defer func() { report(verdict) }()
	aboutTheRequest, err := call()
	// Retries and redrives come in waves of messages that have all failed before, which would look like an outage, so their
	// failures do not count. A retry that is the probe does count, or a real outage would use up its attempts with no cool-down.
	switch failedBefore := caller.Redriven || (caller.Retried && !probe); {
	case err == nil || errtype.Of(err).Permanent:
		verdict = nil
	case ctx.Err() != nil, failedBefore && aboutTheRequest, errtype.Of(err).Type == inProgress:
	default:
		verdict = errUnhealthy
	}
	return err
}
