package drill

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

func (tb *testbed) shuffle(batch []broker.Outgoing) {
	tb.random.Shuffle(len(batch), func(i, j int) { batch[i], batch[j] = batch[j], batch[i] })
}

// duplicates has two pods, and copies of a payment close together, so that they also meet in flight.
func duplicates(ctx context.Context, tb *testbed) error {
	load, first, err := tb.newPayments(ctx, tb.size(30, 500))
	if err != nil {
		return err
	}
	renamed, renamedErr := load.messages(paymentQueue)
	staged, err := load.messages(validationQueue)
	if err = cmp.Or(renamedErr, err); err != nil {
		return err
	}
	var batch []broker.Outgoing
	for i := range first {
		copies := []broker.Outgoing{first[i], first[i], renamed[i], staged[i]}
		tb.shuffle(copies)
		batch = append(batch, copies...)
	}
	var pods [2]*pod
	for i := range pods {
		if pods[i], err = tb.startPod(); err != nil {
			return err
		}
	}
	for _, p := range pods {
		if err := tb.await(ctx, p, "serve is ready", func() (bool, error) { return p.responseContains("/readyz", "true"), nil }); err != nil {
			return err
		}
	}
	if err := tb.publish(ctx, "copies of payments", batch); err != nil {
		return err
	}
	tb.faultEnded = time.Now()
	err = tb.await(ctx, pods[0], "the copies are taken", func() (bool, error) {
		waiting, err := tb.countReady(topology.Work)
		return waiting == 0, err
	})
	if pods[0].stop(); err != nil {
		return err
	}
	if err := load.drainAndCheck(ctx, pods[1]); err != nil {
		return err
	}
	recognised, err := drilldb.New(tb.pool).AuditedLoans(ctx, "payment.duplicate")
	tb.check(atLeast("copies with new ids that were audited as duplicates", len(first), len(recognised)))
	return err
}

func poison(ctx context.Context, tb *testbed) error {
	load, batch, err := tb.newPayments(ctx, tb.size(30, 500))
	if err != nil {
		return err
	}
	toPoison, err := load.messages(paymentQueue)
	if err != nil {
		return err
	}
	var poisoned []string
	for i, out := range toPoison[:len(toPoison)/5] {
		switch body := out.Message.Body; i % 3 {
		case 0:
			out.Message.Body = body[:tb.random.IntN(len(body))]
		case 1:
			out.Message.Body = bytes.Replace(body, []byte(`"loan_id"`), []byte(`"lone_id"`), 1)
		default:
			out.Message.Headers = amqp.Table{broker.HeaderDrill: "panic"}
		}
		batch, poisoned = append(batch, out), append(poisoned, out.Message.MessageId)
	}
	tb.shuffle(batch)
	if err := tb.publish(ctx, fmt.Sprintf("messages, %d of them poisoned", len(poisoned)), batch); err != nil {
		return err
	}
	if err := tb.drain(ctx, nil); err != nil {
		return err
	}
	// The broker moves a dead letter a moment after the nack.
	err = awaitBriefly(ctx, func() (bool, error) {
		dead, err := tb.countReady(topology.DLQ)
		return dead >= len(poisoned), err
	})
	if err := cmp.Or(err, load.checkEffects(ctx, len(poisoned))); err != nil {
		return err
	}
	deadLetters, deadErr := tb.read(ctx, tb.family(paymentQueue).DLQ)
	notices, err := tb.read(ctx, tb.catalogue.Name("ops.errors"))
	var dead []string
	for _, deadLetter := range deadLetters {
		dead = append(dead, deadLetter.MessageId)
	}
	panics := slices.DeleteFunc(slices.Clone(notices), func(d amqp.Delivery) bool { return !bytes.Contains(d.Body, []byte(`"panic"`)) })
	tb.check(exactly("poisoned messages that are in the DLQ", len(poisoned), countSeenOnce(poisoned, dead)),
		exactly("worker.error events", len(poisoned), len(notices)), exactly("those that tell of a panic", len(poisoned)/3, len(panics)))
	return cmp.Or(deadErr, err)
}
