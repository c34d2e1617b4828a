package drill

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
	"github.com/dlqctl/dlqctl/triage"
)

// Live sends one marked, malformed message through the deployed consumers of a family, finds it in their DLQ,
// and discards it. It is the one drill that has no namespace.
func Live(ctx context.Context, options Options, place topology.Place, family topology.Family, service *triage.Service) (Result, error) {
	result := Result{Scenario: "live " + family.Work, Hypothesis: "The deployed consumers send a malformed message to " + family.DLQ + "."}
	return options.audited(ctx, result, func(result *Result) error {
		l := live{Options: options, family: family, triage: service, id: "dlqctl-drill-" + strings.ToLower(rand.Text()[:12])}
		conn, err := broker.Dial(ctx, place.Address, "drill")
		if err != nil {
			return err
		}
		defer conn.Close()
		err = l.run(ctx, conn)
		if failed := (failedStep{}); errors.As(err, &failed) {
			l.checks, err = append(l.checks, failed.Check), nil
		}
		if l.sent && !l.removed {
			options.Progress("The drill's message is still on the broker. Once it is dead: dlqctl discard %s --filter %s", family.DLQ, l.filter())
		}
		if err == nil {
			result.Checks = l.checks
		}
		return err
	})
}

type live struct {
	Options
	family        topology.Family
	triage        *triage.Service
	id            string
	checks        []Check
	sent, removed bool
}

func (l *live) filter() string { return "message_id=" + l.id }

func (l *live) run(ctx context.Context, conn *broker.Conn) error {
	work, err := conn.Depth(l.family.Work)
	if errors.Is(err, broker.ErrNoQueue) {
		return fmt.Errorf("the broker has no queue %q; is serve deployed on this vhost?", l.family.Work)
	} else if err != nil {
		return err
	}
	if l.checks = append(l.checks, atLeast("consumers of "+l.family.Work, 1, work.Consumers)); work.Consumers == 0 {
		return nil // the message would wait there
	}
	marked := broker.Message{MessageId: l.id, ContentType: "application/json", DeliveryMode: amqp.Persistent, Body: fmt.Appendf(nil, `{"dlqctl_drill": %q}`, l.id)}
	if err := broker.NewPublisher(conn).Publish(ctx, broker.Outgoing{Key: l.family.Work, Message: marked}); err != nil {
		return err
	}
	l.sent = true
	l.Progress("Sent the malformed message %s.", l.id)

	// A scan hides a queue's messages for a moment, so it is made only when the depth has moved.
	scannedAt, found := 0, 0
	err = l.await(ctx, nil, "the message reaches "+l.family.DLQ, func() (bool, error) {
		depth, err := conn.Depth(l.family.DLQ)
		if err != nil || depth.Ready == scannedAt {
			return false, err
		}
		scannedAt = depth.Ready
		found, err = l.count(ctx)
		return found > 0, err
	})
	if err != nil {
		return err
	}
	l.checks = append(l.checks, exactly("copies of it in "+l.family.DLQ, 1, found))
	plan, err := l.triage.Plan(ctx, triage.Request{Kind: triage.Discard, Queue: l.family.DLQ, Selection: triage.Selection{Filter: l.filter(), Expect: &found}})
	if err != nil {
		return err
	}
	action, err := l.triage.Run(ctx, plan, triage.RunOptions{Reason: "the message of a live drill"})
	if err != nil {
		return err
	}
	left, err := l.count(ctx)
	l.removed = err == nil && left == 0
	l.checks = append(l.checks, exactly("messages that were discarded", found, action.Done), exactly("copies that are left", 0, left))
	return err
}

func (l *live) count(ctx context.Context) (int, error) {
	if _, err := l.triage.Scan(ctx, l.family.DLQ, triage.ScanOptions{}); err != nil {
		return 0, err
	}
	return l.triage.Count(ctx, l.family.DLQ, l.filter())
}
