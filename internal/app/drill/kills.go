package drill

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// blockBrokerTraffic has the relay hold back each connection to the broker at its first write of leastBytes or more.
// The function that it returns drops that data, and lets traffic through again.
func (tb *testbed) blockBrokerTraffic(leastBytes int) (stuck *atomic.Bool, drop func()) {
	stuck, dropped := new(atomic.Bool), make(chan struct{})
	tb.relay.Tap(func(toServer bool, data []byte) (cut bool) {
		if toServer && len(data) >= leastBytes {
			stuck.Store(true)
			<-dropped
		}
		return false
	})
	return stuck, func() {
		tb.relay.Cut() // first, so that what is stuck has nowhere to go
		tb.relay.Tap(nil)
		close(dropped)
		tb.relay.Restore()
	}
}

// killPodWhileBlocked starts a pod and kills it when its payments have reached the lock: at once, or after their commits,
// with their acks and events held back. It returns how many payments it caught.
func (lock *loanLock) killPodWhileBlocked(ctx context.Context, afterCommit bool) (int, error) {
	p, err := lock.startPod()
	if err != nil {
		return 0, err
	}
	caught, err := lock.awaitBlocked(ctx, p)
	if err != nil {
		return 0, err
	}
	_, drop := lock.blockBrokerTraffic(0)
	if afterCommit {
		err = lock.releaseAndAwaitCommit(ctx, p, caught)
	}
	if afterCommit && err == nil {
		// The outbox is read twice a second at the least. Let it try, since a faulty one then takes its events for sent.
		err = awaitBriefly(ctx, func() (bool, error) {
			unpublished, err := drilldb.New(lock.pool).Unpublished(ctx)
			return unpublished == 0, err
		})
	}
	p.kill()
	drop()
	lock.release(ctx)
	lock.faultEnded = time.Now()
	return caught, cmp.Or(err, lock.awaitNoConsumer(ctx))
}

func killConsumer(ctx context.Context, tb *testbed) error {
	load, err := tb.sendBehindLocks(ctx, tb.size(2, 6))
	if err != nil {
		return err
	}
	moments, caught := [2]string{"before their commit", "between commit and ack"}, [2]int{}
	for i, lock := range tb.locks {
		n, err := lock.killPodWhileBlocked(ctx, i%2 == 1)
		if err != nil {
			return err
		}
		caught[i%2] += n
		tb.Progress("Kill %d of %d caught %d payments %s.", i+1, len(tb.locks), n, moments[i%2])
	}
	for i, moment := range moments {
		tb.check(atLeast("payments that kills caught "+moment, len(tb.locks)/2, caught[i]))
	}
	return load.drainAndCheck(ctx, nil)
}

func outboxCrash(ctx context.Context, tb *testbed) error {
	load, err := tb.sendBehindLocks(ctx, tb.size(1, 3))
	if err != nil {
		return err
	}
	stranded := 0
	for i, lock := range tb.locks {
		if _, err := lock.killPodWhileBlocked(ctx, true); err != nil {
			return err
		}
		unpublished, err := drilldb.New(tb.pool).Unpublished(ctx)
		if err != nil {
			return err
		}
		stranded += int(unpublished)
		tb.Progress("Kill %d of %d left %d events committed and not published.", i+1, len(tb.locks), unpublished)
	}
	tb.check(atLeast("events that kills caught between commit and publish", len(tb.locks), stranded))
	return load.drainAndCheck(ctx, nil)
}

func redriveCrash(ctx context.Context, tb *testbed) error {
	load, batch, err := tb.newPayments(ctx, tb.size(100, 1000))
	if err != nil {
		return err
	}
	family := tb.family(paymentQueue)
	for i := range batch {
		batch[i].Key, batch[i].Message.Headers = family.Parking, amqp.Table{broker.HeaderOrigin: family.Work, broker.HeaderError: "a drill parked it"}
	}
	if err := tb.publish(ctx, "parked payments", batch); err != nil {
		return err
	}
	// Slow enough to be caught, and forced since its name is in no catalogue.
	redrive, err := tb.startCommand("redrive", family.Parking, "--all", "--yes", "--force", "--rate", fmt.Sprint(len(batch)/5))
	if err != nil {
		return err
	}
	var action drilldb.RedriveRow
	killAt := int32(1 + tb.random.IntN(len(batch)/5))
	err = tb.await(ctx, redrive, "the redrive is under way", func() (_ bool, err error) {
		action, err = drilldb.New(tb.pool).Redrive(ctx)
		return action.Done >= killAt, err
	})
	if err != nil {
		return err
	}
	// An ack or a heartbeat is no batch. Size tells them apart even under TLS, where the relay cannot read frames.
	stuck, drop := tb.blockBrokerTraffic(len(batch[0].Message.Body))
	err = tb.await(ctx, redrive, "a batch is on its way", func() (bool, error) { return stuck.Load(), nil })
	redrive.kill()
	drop()
	arrived, readyErr := tb.countReady(topology.Work)
	if err = cmp.Or(err, readyErr); err != nil {
		return err
	}
	tb.faultEnded = time.Now()
	tb.Progress("Killed the redrive with a batch on its way, after %d of %d had arrived.", arrived, len(batch))
	tb.check(atLeast("payments that had arrived at the kill", 1, arrived), atLeast("payments that had not", 1, len(batch)-arrived))

	if err := tb.runCommand(ctx, "resume", action.ID, "--yes", "--rate", "0"); err != nil {
		return err
	}
	// What may have been sent before the kill is kept and marked. The inbox must make a second copy harmless.
	if err := tb.runCommand(ctx, "redrive", family.Parking, "--filter", "possible_duplicate:true", "--yes", "--force"); err != nil {
		return err
	}
	return load.drainAndCheck(ctx, nil)
}
