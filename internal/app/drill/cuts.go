package drill

import (
	"context"
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
)

func brokerCut(ctx context.Context, s *stage) error {
	// A silence shows only as missed heartbeats, which at the usual interval takes over a minute.
	s.settings["RABBITMQ_URL"] = withOption(s.settings["RABBITMQ_URL"], "heartbeat", "2")
	return s.cutRepeatedly(ctx, s.relay)
}

func databaseCut(ctx context.Context, s *stage) error {
	if err := s.relayDatabase(); err != nil {
		return err
	}
	return s.cutRepeatedly(ctx, s.databaseRelay)
}

// cutRepeatedly has one pod live through resets and silences, in turns.
func (s *stage) cutRepeatedly(ctx context.Context, relay *proxy.Proxy) error {
	load, err := s.sendHeld(ctx, s.size(2, 4))
	if err != nil {
		return err
	}
	p, err := s.startPod()
	if err != nil {
		return err
	}
	readiness := func(what string, ready bool) (time.Duration, error) {
		began := time.Now()
		err := s.await(ctx, p, what, func() (bool, error) { return p.says("/readyz", fmt.Sprintf(`"ready":%t`, ready)), nil })
		return time.Since(began).Round(100 * time.Millisecond), err
	}
	for i, h := range s.holds {
		name, fault := fmt.Sprint("reset ", i/2+1), relay.Cut
		if i%2 == 1 {
			name, fault = fmt.Sprint("silence ", i/2+1), relay.Silence
		}
		caught, err := h.catch(ctx, p)
		if err != nil {
			return err
		}
		fault()
		h.release(ctx)
		noticed, err := readiness(name+": readiness drops", false)
		if err != nil {
			return err
		}
		relay.Restore()
		s.faultEnded = time.Now()
		recovered, err := readiness(name+": readiness returns", true)
		if err != nil {
			return err
		}
		s.Progress("The %s caught %d payments. Readiness dropped after %s, and returned after %s.", name, caught, noticed, recovered)
		s.check(atLeast(name+": payments in flight", 1, caught),
			Check{name + ": readiness drops, and returns", "each within " + s.Patience.String(), fmt.Sprint(noticed, ", ", recovered), max(noticed, recovered) <= s.Patience})
	}
	if err := load.finish(ctx, p); err != nil {
		return err
	}
	failures, err := drilldb.New(s.pool).Failures(ctx)
	s.check(exactly("attempts that were spent", 0, int(failures)))
	return err
}
