package broker_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestSettingsAreKnownRightAfterTheDeclare(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	b.SetPolicy("policies", "^by-policy|^both", broker.Definition{"delivery-limit": 5, "dead-letter-exchange": "policy", "max-length": 9})
	b.SetPolicy("operator-policies", "^by-operator|^both", broker.Definition{"delivery-limit": 4})
	classicOnly, byDefault := broker.Definition{"ha-mode": "all", "max-length": 2}, int64(broker.Unlimited)
	if b.MajorVersion() >= 4 {
		classicOnly, byDefault = broker.Definition{"queue-mode": "lazy", "max-length": 2}, 20
	}
	b.SetPolicy("policies", "^classic-only", classicOnly)
	type settings = broker.Settings
	for _, c := range []struct {
		name, kind string
		arguments  amqp.Table
		change     func(*settings)
	}{
		{"plain", "classic", amqp.Table{}, func(*settings) {}},
		{"by-default", "quorum", amqp.Table{}, func(s *settings) { s.DeliveryLimit = byDefault }},
		{"by-argument", "quorum", amqp.Table{"x-delivery-limit": 3, "x-message-ttl": int64(7), "x-dead-letter-exchange": "", "x-overflow": "reject-publish"},
			func(s *settings) {
				s.DeliveryLimit, s.MessageTTL, s.DeadLetters, s.Overflow = 3, 7, true, "reject-publish"
			}},
		{"by-policy", "quorum", amqp.Table{},
			func(s *settings) {
				s.DeliveryLimit, s.MaxLength, s.DeadLetters, s.DeadLetterExchange = 5, 9, true, "policy"
			}},
		{"by-operator", "quorum", amqp.Table{}, func(s *settings) { s.DeliveryLimit = 4 }},
		{"both", "quorum", amqp.Table{"x-delivery-limit": 2_000_000_000, "x-dead-letter-exchange": "argument"},
			func(s *settings) {
				s.DeliveryLimit, s.MaxLength, s.DeadLetters, s.DeadLetterExchange = 4, 9, true, "argument"
			}},
		{"classic-only", "classic", amqp.Table{}, func(s *settings) { s.MaxLength = 2 }},
		{"classic-only-not", "quorum", amqp.Table{"x-delivery-limit": 6}, func(s *settings) { s.DeliveryLimit = 6 }},
	} {
		c.arguments["x-queue-type"] = c.kind
		b.Declare(c.name, c.arguments)
		const none = broker.Unlimited
		want := settings{Certain: true, DeliveryLimit: none, MessageTTL: none, Expires: none, MaxLength: none, MaxLengthBytes: none, Overflow: "drop-head"}
		c.change(&want)
		queue, err := b.Management.Queue(t.Context(), c.name)
		if diff := cmp.Diff(want, queue.Settings); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", c.name, err, diff)
		}
	}
}

func TestQueuesAreListedPastOnePage(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	if queues, err := b.Management.Queues(t.Context()); len(queues) != 0 || err != nil {
		t.Fatalf("an empty vhost has %v, %v", queues, err)
	}
	channel := b.Channel()
	var want, got []string
	for i := range 503 {
		want = append(want, fmt.Sprintf("q%03d", i))
		_, err := channel.QueueDeclare(want[i], false, false, true, false, nil)
		testenv.Must(t, err)
	}
	queues, err := b.Management.Queues(t.Context())
	for _, queue := range queues {
		got = append(got, queue.Name)
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestRouteAgreesWithTheBroker(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	channel := b.Channel()
	testenv.Must(t, channel.ExchangeDeclare("direct", "direct", true, false, false, false, amqp.Table{"alternate-exchange": "fanout"}))
	testenv.Must(t, channel.ExchangeDeclare("by-policy", "direct", true, false, false, false, nil))
	testenv.Must(t, b.Management.Do(t.Context(), http.MethodPut, broker.Path("policies", b.Vhost, "alternate"),
		broker.Definition{"pattern": "^by-policy$", "apply-to": "exchanges", "definition": broker.Definition{"alternate-exchange": "fanout"}}, nil))
	queues := []string{"#", "#.c", "*", "*.b", "a", "a.#", "a.#.c", "a.*", "a.b"}
	for _, queue := range queues {
		b.Declare(queue, nil)
		b.Bind("topic", "topic", queue, queue)
	}
	b.Bind("fanout", "fanout", "ignored", "a")
	testenv.Must(t, channel.QueueBind("a.b", "a.b", "direct", false, nil))
	testenv.Must(t, channel.ExchangeBind("topic", "a.x.c", "direct", false, nil))
	testenv.Must(t, channel.ExchangeBind("direct", "a.x.c", "topic", false, nil))
	layout, err := b.Management.Layout(t.Context())
	testenv.Must(t, err)

	publisher := broker.NewPublisher(b.Dial())
	for _, exchange := range []string{"", "direct", "topic", "by-policy"} {
		for _, key := range []string{"", "a", "ab", "a.", "a.b", "a.c", "a.x.c", "x.b"} {
			if err := publisher.Publish(t.Context(), broker.Outgoing{Exchange: exchange, Key: key}); !errors.Is(err, broker.ErrUnroutable) {
				testenv.Must(t, err)
			}
			reached := slices.DeleteFunc(slices.Clone(queues), func(queue string) bool {
				purged, err := channel.QueuePurge(queue, false)
				testenv.Must(t, err)
				return purged == 0
			})
			if got := layout.Route(exchange, key); !slices.Equal(got, reached) {
				t.Errorf("%q with key %q reaches %q, but Route says %q", exchange, key, reached, got)
			}
		}
	}
}
