package soak

import (
	"context"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// drawArrivals makes late dead letters: twins of the backlog to the last header, and new payments.
func (r *round) drawArrivals(count int) (arrivals []broker.Message) {
	twinChance := pick(r.dice, 30, 60, 100)
	for range count {
		m := pick(r.dice, r.backlog...)
		if !r.dice.percent(twinChance) {
			r.lastPayment++
			m = r.lastPayment.message(m.Headers, r.messageIDs)
		}
		arrivals = append(arrivals, m)
	}
	return arrivals
}

func (r *round) notePublished(messages []broker.Message) {
	for _, m := range messages {
		r.published[paymentOf(m.CorrelationId)]++
	}
}

// arrive publishes a few dead letters between two commands.
func (r *round) arrive() {
	arrivals := r.drawArrivals(r.dice.between(1, 8))
	r.broker.Publish(r.deadExchange(), routingKey, arrivals...)
	r.notePublished(arrivals)
	r.tell("%d more arrive", len(arrivals))
}

// startPublisher trickles dead letters in while the commands run, until it has no more or is stopped.
func (r *round) startPublisher() (stop func()) {
	arrivals := r.drawArrivals(r.dice.between(10, 80))
	pace := time.NewTicker(time.Duration(r.dice.between(3, 25)) * time.Millisecond)
	publisher := broker.NewPublisher(r.broker.Dial())
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	var sent int
	var err error
	running.Go(func() {
		defer pace.Stop()
		for ; sent < len(arrivals) && err == nil; sent++ {
			select {
			case <-ctx.Done():
				return
			case <-pace.C:
			}
			// A publish is never abandoned, or we would not know whether it counts.
			err = publisher.Publish(context.Background(), broker.Outgoing{Exchange: r.deadExchange(), Key: routingKey, Message: arrivals[sent]})
		}
	})
	r.tell("a live publisher starts")
	return func() {
		cancel()
		running.Wait()
		testenv.Must(r.t, err)
		r.notePublished(arrivals[:sent])
		r.tell("the live publisher stops after %d", sent)
	}
}
