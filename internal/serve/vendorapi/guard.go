package vendorapi

import (
	"context"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

// Guard is a breaker by itself, as a service needs that does not speak HTTP.
type Guard struct{ breaker *breaker }

// Guard makes a breaker with the vendors' settings.
func (cs *Clients) Guard(name string) Guard { return Guard{cs.newBreaker(name)} }

// Do makes a call, or while the breaker is open returns a *errtype.Outage. The call says whether its failure
// may be about this request alone, which is weighed as a vendor's 5xx is.
func (g Guard) Do(ctx context.Context, caller Caller, call func() (mayBeAboutTheRequest bool, err error)) error {
	report, probe, err := g.breaker.admit()
	if err != nil {
		return err
	}
	verdict := errNoEvidence
	defer func() { report(verdict) }()
	aboutTheRequest, err := call()
	// Waves of retries and redrives hold only failing messages, and would look like an outage. A retry
	// that is the probe still counts, or a real outage would use up its attempts with no cool-down.
	switch suspect := caller.Redriven || (caller.Retried && !probe); {
	case err == nil || errtype.Of(err).Permanent:
		verdict = nil
	case ctx.Err() != nil, suspect && aboutTheRequest, errtype.Of(err).Type == inProgress:
	default:
		verdict = errUnhealthy
	}
	return err
}
