package drill

import (
	"context"
	"slices"

	"github.com/dlqctl/dlqctl/internal/sandbox"
)

const (
	killOrders = 300
	kills      = 4
)

// killConsumer aims each kill. The vendor holds a run of orders until they fill the consumer's prefetch. Then the pod
// is killed either at once, before it commits them, or after it has, with its acks stuck on the way to the broker.
func killConsumer(ctx context.Context, s *stage) ([]Check, error) {
	load, err := s.sendOrders(ctx, killOrders)
	if err != nil {
		return nil, err
	}
	var returned [2]int // before the commit, and after it
	for i := range kills {
		from := (i + 1) * killOrders / (kills + 1)
		afterCommit := i%2 == 1
		n, err := load.kill(ctx, load.loans[from:from+load.family.Prefetch], afterCommit)
		if err != nil {
			return nil, err
		}
		returned[i%2] += n
		s.Progress("Kill %d of %d, %s: the broker took back %d messages.", i+1, kills, [2]string{"before the commit", "between commit and ack"}[i%2], n)
	}
	if err := load.finish(ctx); err != nil {
		return nil, err
	}
	checks, err := load.count(ctx)
	aimedAt := kills / 2 * load.family.Prefetch
	return append([]Check{
		atLeast("messages taken back from kills before the commit", aimedAt, returned[0]),
		atLeast("messages taken back from kills between commit and ack", aimedAt, returned[1]),
	}, checks...), err
}

// kill starts a pod and kills it while it works on some loans. It returns how many messages the broker took back.
func (o *orders) kill(ctx context.Context, loans []string, afterCommit bool) (int, error) {
	o.vendors.SetFaults(vendor, sandbox.Fault{Loans: loans, Hold: true})
	defer o.vendors.SetFaults(vendor)
	p, err := o.startPod()
	if err != nil {
		return 0, err
	}
	var before int
	err = o.await(ctx, p, "orders in flight", func() (bool, error) {
		held := o.vendors.Held(vendor)
		before, err = o.ready(o.family.Work)
		// A faulty consumer may have thrown these orders away already. The checks will say so.
		return held == len(loans) || before == 0, err
	})
	if err != nil {
		return 0, err
	}

	killed := make(chan struct{})
	if afterCommit {
		o.relay.Tap(func(toServer bool, _ []byte) (cut bool) {
			if toServer {
				<-killed
			}
			return false
		})
		err = o.commit(ctx, p, loans)
	}
	p.kill()
	o.relay.Cut() // first, so that what is stuck has nowhere to go
	o.relay.Tap(nil)
	close(killed)
	o.relay.Restore()
	if err != nil {
		return 0, err
	}

	after, err := o.awaitNoConsumer(ctx)
	if err != nil {
		return 0, err
	}
	return after - before, o.await(ctx, nil, "the vendor to see the hang-up", func() (bool, error) { return o.vendors.Held(vendor) == 0, nil })
}

// commit lets the vendor answer, and waits until the orders that it held have their audit entries.
func (o *orders) commit(ctx context.Context, p *pod, loans []string) error {
	held := o.vendors.Held(vendor)
	o.vendors.SetFaults(vendor)
	return o.await(ctx, p, "the commits", func() (bool, error) {
		audited, err := o.audited(ctx)
		return len(slices.DeleteFunc(audited, func(loan string) bool { return !slices.Contains(loans, loan) })) >= held, err
	})
}
