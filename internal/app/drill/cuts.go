package drill

import (
	"context"
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
)

func brokerCut(ctx context.Context, tb *testbed) error {
	// A silence shows only as missed heartbeats, which at the usual interval takes over a minute.
	tb.settings["RABBITMQ_URL"] = withOption(tb.settings["RABBITMQ_URL"], "heartbeat", "2")
	return tb.cutRepeatedly(ctx, tb.relay)
}

func databaseCut(ctx context.Context, tb *testbed) error {
	if err := tb.relayDatabase(); err != nil {
		return err
	}
	return tb.cutRepeatedly(ctx, tb.databaseRelay)
}

// cutRepeatedly has one pod live through resets and silences, in turns.
func (tb *testbed) cutRepeatedly(ctx context.Context, relay *proxy.Proxy) error {
	load, err := tb.sendBehindLocks(ctx, tb.size(2, 4))
	if err != nil {
		return err
	}
	p, err := tb.startPod()
	if err != nil {
		return err
	}
	readiness := func(what string, ready bool) (time.Duration, error) {
		began := time.Now()
		err := tb.await(ctx, p, what, func() (bool, error) { return p.responseContains("/readyz", fmt.Sprintf(`"ready":%t`, ready)), nil })
		return time.Since(began).Round(100 * time.Millisecond), err
	}
	for i, lock := range tb.locks {
		name, fault := fmt.Sprint("reset ", i/2+1), relay.Cut
		if i%2 == 1 {
			name, fault = fmt.Sprint("silence ", i/2+1), relay.Silence
		}
		caught, err := lock.awaitBlocked(ctx, p)
		if err != nil {
			return err
		}
		fault()
		lock.release(ctx)
		noticed, err := readiness(name+": readiness drops", false)
		if err != nil {
			return err
		}
		relay.Restore()
		tb.faultEnded = time.Now()
		recovered, err := readiness(name+": readiness returns", true)
		if err != nil {
			return err
		}
		tb.Progress("The %s caught %d payments. Readiness dropped after %s, and returned after %s.", name, caught, noticed, recovered)
		tb.check(atLeast(name+": payments in flight", 1, caught),
			Check{name + ": readiness drops, and returns", "each within " + tb.StepTimeout.String(), fmt.Sprint(noticed, ", ", recovered), max(noticed, recovered) <= tb.StepTimeout})
	}
	if err := load.drainAndCheck(ctx, p); err != nil {
		return err
	}
	failures, err := drilldb.New(tb.pool).Failures(ctx)
	tb.check(exactly("attempts that were spent", 0, int(failures)))
	return err
}
