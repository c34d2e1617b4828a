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

// jam keeps all that goes to the broker in the relay. The function that it returns drops that, and opens the way again.
func (s *stage) jam() (stuck *atomic.Bool, drop func()) {
	stuck, dropped := new(atomic.Bool), make(chan struct{})
	s.relay.Tap(func(toServer bool, _ []byte) (cut bool) {
		if toServer {
			stuck.Store(true)
			<-dropped
		}
		return false
	})
	return stuck, func() {
		s.relay.Cut() // first, so that what is stuck has nowhere to go
		s.relay.Tap(nil)
		close(dropped)
		s.relay.Restore()
	}
}

// kill starts a pod and kills it at the hold: at once, or after its commits, with its acks and events stuck on their way.
// It returns how many payments it caught.
func (h *hold) kill(ctx context.Context, afterCommit bool) (int, error) {
	p, err := h.startPod()
	if err != nil {
		return 0, err
	}
	caught, err := h.catch(ctx, p)
	if err != nil {
		return 0, err
	}
	_, drop := h.jam()
	if afterCommit {
		err = h.commit(ctx, p, caught)
	}
	if afterCommit && err == nil {
		// The outbox is read twice a second at the least. Let it try, since a faulty one then takes its events for sent.
		err = briefly(ctx, func() (bool, error) {
			unpublished, err := drilldb.New(h.pool).Unpublished(ctx)
			return unpublished == 0, err
		})
	}
	p.kill()
	drop()
	h.release(ctx)
	h.faultEnded = time.Now()
	return caught, cmp.Or(err, h.awaitNoConsumer(ctx))
}

func killConsumer(ctx context.Context, s *stage) error {
	load, err := s.sendHeld(ctx, s.size(2, 6))
	if err != nil {
		return err
	}
	moments, caught := [2]string{"before their commit", "between commit and ack"}, [2]int{}
	for i, h := range s.holds {
		n, err := h.kill(ctx, i%2 == 1)
		if err != nil {
			return err
		}
		caught[i%2] += n
		s.Progress("Kill %d of %d caught %d payments %s.", i+1, len(s.holds), n, moments[i%2])
	}
	for i, moment := range moments {
		s.check(atLeast("payments that kills caught "+moment, len(s.holds)/2, caught[i]))
	}
	return load.finish(ctx, nil)
}

func outboxCrash(ctx context.Context, s *stage) error {
	load, err := s.sendHeld(ctx, s.size(1, 3))
	if err != nil {
		return err
	}
	stranded := 0
	for i, h := range s.holds {
		if _, err := h.kill(ctx, true); err != nil {
			return err
		}
		unpublished, err := drilldb.New(s.pool).Unpublished(ctx)
		if err != nil {
			return err
		}
		stranded += int(unpublished)
		s.Progress("Kill %d of %d left %d events committed and not published.", i+1, len(s.holds), unpublished)
	}
	s.check(atLeast("events that kills caught between commit and publish", len(s.holds), stranded))
	return load.finish(ctx, nil)
}

func redriveCrash(ctx context.Context, s *stage) error {
	load, batch, err := s.newPayments(ctx, s.size(100, 1000))
	if err != nil {
		return err
	}
	family := s.family(paymentQueue)
	for i := range batch {
		batch[i].Key, batch[i].Message.Headers = family.Parking, amqp.Table{broker.HeaderOrigin: family.Work, broker.HeaderError: "a drill parked it"}
	}
	if err := s.publish(ctx, "parked payments", batch); err != nil {
		return err
	}
	// Slow enough to be caught, and forced since its name is in no catalogue.
	redrive, err := s.start("redrive", family.Parking, "--all", "--yes", "--force", "--rate", fmt.Sprint(len(batch)/5))
	if err != nil {
		return err
	}
	var action drilldb.RedriveRow
	killAt := int32(1 + s.random.IntN(len(batch)/5))
	err = s.await(ctx, redrive, "the redrive is under way", func() (_ bool, err error) {
		action, err = drilldb.New(s.pool).Redrive(ctx)
		return action.Done >= killAt, err
	})
	if err != nil {
		return err
	}
	stuck, drop := s.jam()
	err = s.await(ctx, redrive, "a batch is on its way", func() (bool, error) { return stuck.Load(), nil })
	redrive.kill()
	drop()
	arrived, readyErr := s.ready(topology.Work)
	if err = cmp.Or(err, readyErr); err != nil {
		return err
	}
	s.faultEnded = time.Now()
	s.Progress("Killed the redrive with a batch on its way, after %d of %d had arrived.", arrived, len(batch))
	s.check(atLeast("payments that had arrived at the kill", 1, arrived), atLeast("payments that had not", 1, len(batch)-arrived))

	if err := s.run(ctx, "resume", action.ID, "--yes", "--rate", "0"); err != nil {
		return err
	}
	// What may have been sent before the kill is kept and marked. The inbox must make a second copy harmless.
	if err := s.run(ctx, "redrive", family.Parking, "--filter", "possible_duplicate:true", "--yes", "--force"); err != nil {
		return err
	}
	return load.finish(ctx, nil)
}
