package broker_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func to(queue string, headers amqp.Table) broker.Outgoing {
	return broker.Outgoing{Key: queue, Message: broker.Message{Headers: headers, Body: []byte("same")}}
}

func nested(depth int) (value any) {
	for range depth {
		value = []any{value}
	}
	return value
}

func TestEachMessageOfABatchGetsItsOwnOutcome(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	b.Declare("open", nil)
	b.Declare("full", amqp.Table{"x-max-length": 1, "x-overflow": "reject-publish"})
	cases := []struct {
		out  broker.Outgoing
		want error
	}{
		{to("open", nil), nil},
		{to("missing", nil), broker.ErrUnroutable},
		{to("full", nil), nil},
		{to("full", nil), broker.ErrRefused},
		{to("open", amqp.Table{"big": strings.Repeat("x", 131_072)}), broker.ErrUnsendable},
		{to("open", amqp.Table{strings.Repeat("n", 256): 1}), broker.ErrUnsendable},
		{to("open", amqp.Table{"deep": nested(33)}), broker.ErrUnsendable},
		{to("open", amqp.Table{"wide": make([]any, 8193)}), broker.ErrUnsendable},
		{to(strings.Repeat("k", 256), nil), broker.ErrUnsendable},
		{broker.Outgoing{Key: "open", Message: broker.Message{MessageId: strings.Repeat("i", 256)}}, broker.ErrUnsendable},
		{to("open", amqp.Table{"big": strings.Repeat("x", 131_000)}), nil},
		{to("open", amqp.Table{"deep": nested(32), "wide": make([]any, 8192)}), nil},
	}
	var batch []broker.Outgoing
	for _, c := range cases {
		batch = append(batch, c.out)
	}
	for i, got := range broker.NewPublisher(b.Dial()).PublishBatch(t.Context(), batch) {
		if !errors.Is(got, cases[i].want) {
			t.Errorf("message %d: %v, want %v", i, got, cases[i].want)
		}
	}
	if arrived := len(b.Drain("open")); arrived != 3 {
		t.Errorf("%d arrived, want 3", arrived)
	}
}

func TestNoReturnIsMissedInALargeBatch(t *testing.T) {
	t.Parallel()
	batch := make([]broker.Outgoing, 2500)
	for i := range batch {
		batch[i] = to("missing", nil)
	}
	for i, got := range broker.NewPublisher(testenv.NewBroker(t).Conn).PublishBatch(t.Context(), batch) {
		if !errors.Is(got, broker.ErrUnroutable) {
			t.Fatalf("message %d: %v", i, got)
		}
	}
}

func TestAClosedChannelIsExplainedAndThePublisherGoesOn(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	b.Declare("open", nil)
	publisher := broker.NewPublisher(b.Dial())
	for says, bad := range map[string]broker.Outgoing{
		"no exchange 'missing'": {Exchange: "missing", Key: "open"},
		"user_id":               {Key: "open", Message: broker.Message{UserId: "someone else"}},
	} {
		outcomes := publisher.PublishBatch(t.Context(), []broker.Outgoing{bad, to("open", nil)})
		for _, got := range outcomes {
			if got == nil || errors.Is(got, broker.ErrRefused) || !strings.Contains(got.Error(), says) {
				t.Errorf("got %v, want the broker's words on %s", got, says)
			}
		}
		testenv.Must(t, publisher.Publish(t.Context(), to("open", nil)))
	}
	b.AwaitReady("open", 2)
}

func TestALostConfirmIsNeitherSuccessNorRefusal(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	b.Declare("open", nil)
	relay, err := proxy.Start(b.RabbitMQURL)
	testenv.Must(t, err)
	t.Cleanup(relay.Close)
	address, err := broker.ParseAddress(relay.URL)
	testenv.Must(t, err)
	conn, err := broker.Dial(t.Context(), address, "test")
	testenv.Must(t, err)
	t.Cleanup(conn.Close)
	publisher := broker.NewPublisher(conn)
	testenv.Must(t, publisher.Publish(t.Context(), to("open", nil)))

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := publisher.Publish(cancelled, to("open", nil)); !errors.Is(err, broker.ErrNotSent) {
		t.Errorf("after a cancel: %v", err)
	}
	relay.Tap(func(toServer bool, _ []byte) bool { return !toServer })
	if err := publisher.Publish(t.Context(), to("open", nil)); !errors.Is(err, broker.ErrUnconfirmed) || !strings.Contains(err.Error(), "lost the connection") {
		t.Errorf("without a confirm: %v", err)
	}
	if err := publisher.Publish(t.Context(), to("open", nil)); !errors.Is(err, broker.ErrNotSent) {
		t.Errorf("after the cut: %v", err)
	}
	b.AwaitReady("open", 2)
}

func TestAnyMessageSurvivesTheBrokerAndTheStoredForm(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	b.Declare("classic", nil)
	b.Declare("quorum", amqp.Table{"x-queue-type": "quorum"})
	publisher := broker.NewPublisher(b.Dial())
	queues := map[string]<-chan amqp.Delivery{}
	for _, queue := range []string{"classic", "quorum"} {
		deliveries, err := b.Channel().Consume(queue, "", true, false, false, false, nil)
		testenv.Must(t, err)
		queues[queue] = deliveries
	}
	rapid.Check(t, func(t *rapid.T) {
		m := testenv.Messages().Draw(t, "message")
		stored, err := broker.DecodeMessage(m.EncodeProperties(), m.Body)
		if err != nil {
			t.Fatal(err)
		}
		for queue, deliveries := range queues {
			if err := publisher.Publish(t.Context(), broker.Outgoing{Key: queue, Message: stored}); err != nil {
				t.Fatal(err)
			}
			delivery := <-deliveries
			if got := broker.FromDelivery(&delivery); got.Fingerprint() != m.Fingerprint() {
				t.Fatalf("%s delivered %#v", queue, got)
			}
		}
	})
}
