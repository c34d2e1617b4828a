package topology_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/topology"
)

func only(t *testing.T, options topology.Options, names ...string) *topology.Catalogue {
	t.Helper()
	catalogue, err := topology.New(options).Only(names...)
	testenv.Must(t, err)
	return catalogue
}

func apply(t *testing.T, catalogue *topology.Catalogue, b *testenv.Broker, api *broker.Management) map[topology.State][]topology.Outcome {
	t.Helper()
	outcomes, err := catalogue.Apply(t.Context(), b.Conn, api)
	testenv.Must(t, err)
	byState := map[topology.State][]topology.Outcome{}
	for _, outcome := range outcomes {
		byState[outcome.State] = append(byState[outcome.State], outcome)
	}
	return byState
}

func TestApplyCreatesEveryFamilyAndASecondApplyChangesNothing(t *testing.T) {
	t.Parallel()
	b, catalogue := testenv.NewBroker(t), topology.Default()
	total := len(catalogue.Queues()) + len(catalogue.Exchanges())
	if created := len(apply(t, catalogue, b, b.Management)[topology.Created]); created != total {
		t.Fatalf("created %d of %d", created, total)
	}
	for _, family := range catalogue.Families() {
		for _, name := range []string{family.Work, family.DLQ, family.Parking, family.Tiers[0].Queue} {
			if _, err := b.Conn.Depth(name); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}

	routes := []struct{ exchange, key, queue string }{
		{"commands", "flood.command", "flood.command"},
		{"commands", "flod.command", "dlq.commands"},
		{"loan.board", "request", "loan.board.request.q"},
		{"servicing.direct", "servicing.7.accrue_interest", "servicing.daily.tasks.7"},
		{"payments.topic", "payment.wire.validated", "payments.processing"},
		{"payments.topic", "payment.cash.received", "dlq.payments"},
		{"escrow.workflow", "escrow.compensate.authorize", "escrow.compensate"},
		{"notifications.topic", "notify.loan.boarded.sms", "notifications.sms"},
		{"crm.dlx", "q.crm.email.v1.dlq", "q.crm.email.v1.dlq"},
		{"dlx", "svc.cycle.tick.q.dlq", "svc.cycle.tick.q.dlq"},
		{"dlx.main", "invoice.issuance.02.retry.60m", "invoice.issuance.02.retry.60m"},
		{"loan.events", "anything.at.all", "audit.events"},
		{"ops.notifications", "worker.error", "ops.errors"},
	}
	for _, route := range routes {
		b.Publish(route.exchange, route.key, broker.Message{})
	}
	if second := apply(t, catalogue, b, b.Management); len(second[topology.Unchanged]) != total {
		t.Errorf("the second apply created %v and found differences in %v", second[topology.Created], second[topology.Differs])
	}
	for _, route := range routes {
		b.AwaitReady(route.queue, 1)
	}
}

func TestApplyReportsAQueueThatDiffersAndKeepsItsMessages(t *testing.T) {
	t.Parallel()
	b, catalogue := testenv.NewBroker(t), only(t, topology.Options{}, "flood.command")
	b.Declare("flood.command.dlq", amqp.Table{"x-message-ttl": int64(600_000)})
	b.Publish("", "flood.command.dlq", broker.Message{})

	want := []topology.Outcome{{Object: "queue", Name: "flood.command.dlq", State: topology.Differs, Differences: []string{
		`type is "classic", should be "quorum"`,
		"x-delivery-limit is unset, should be 2000000000",
		"x-message-ttl is 600000, should be unset",
	}}}
	if diff := cmp.Diff(want, apply(t, catalogue, b, b.Management)[topology.Differs]); diff != "" {
		t.Error(diff)
	}
	refused := apply(t, catalogue, b, nil)[topology.Differs]
	if len(refused) != 1 || !strings.Contains(refused[0].Differences[0], "inequivalent arg") {
		t.Errorf("without the management API: %v", refused)
	}
	if b.Ready("flood.command.dlq") != 1 || b.Ready("flood.command.parking") != 0 {
		t.Error("the message was not left in place")
	}
}

func TestPrefixAndScaleChangeEveryNameAndDelayButNoTierName(t *testing.T) {
	t.Parallel()
	catalogue := topology.New(topology.Options{Prefix: "drill.", DelayScale: 0.01})
	for _, queue := range catalogue.Queues() {
		names := []string{queue.Name}
		for _, binding := range queue.Bindings {
			names = append(names, binding.Exchange)
		}
		for _, argument := range []string{"x-dead-letter-exchange", "x-dead-letter-routing-key"} {
			if name, _ := queue.Arguments[argument].(string); name != "" {
				names = append(names, name)
			}
		}
		if slices.ContainsFunc(names, func(name string) bool { return !strings.HasPrefix(name, "drill.") }) {
			t.Errorf("a name without the prefix in %v", names)
		}
	}
	for id, want := range map[string][]topology.Tier{
		"hoi.command": {
			{Queue: "drill.hoi.command.retry.10s", Delay: 100 * time.Millisecond},
			{Queue: "drill.hoi.command.retry.1m", Delay: 600 * time.Millisecond},
			{Queue: "drill.hoi.command.retry.5m", Delay: 3 * time.Second},
		},
		"svc.cycle.tick.q": slices.Repeat([]topology.Tier{{Queue: "drill.svc.cycle.tick.q.retry", Delay: 150 * time.Millisecond}}, 2),
	} {
		family, _ := catalogue.Family(id)
		var got []topology.Tier
		for attempt := range 10 {
			if tier, waits := family.TierAfter(attempt); waits {
				got = append(got, tier)
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestDeclareParkingLotRefusesAQueueThatCouldDropMessages(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	testenv.Must(t, topology.DeclareParkingLot(b.Conn, "orders.parking"))
	testenv.Must(t, topology.DeclareParkingLot(b.Conn, "orders.parking"))
	b.Declare("leaky", amqp.Table{"x-max-length": int64(1)})
	if err := topology.DeclareParkingLot(b.Conn, "leaky"); err == nil {
		t.Error("a queue with a length limit passed as a parking lot")
	}
}

func TestANewDeadLetterExchangeIsTopicAndADirectOneStays(t *testing.T) {
	t.Parallel()
	b, catalogue := testenv.NewBroker(t), only(t, topology.Options{}, "flood.command", "svc.cycle.tick.q")
	declare := func(name, kind string) {
		testenv.Must(t, b.Channel().ExchangeDeclare(name, kind, true, false, false, false, nil))
	}
	differences := func() []topology.Outcome {
		applied := apply(t, catalogue, b, nil)[topology.Differs]
		layout, err := b.Management.Layout(t.Context())
		testenv.Must(t, err)
		return slices.DeleteFunc(append(applied, catalogue.Diff(layout)...), func(o topology.Outcome) bool { return o.Object != "exchange" })
	}
	declare("dlx.main", amqp.ExchangeDirect)
	if found := differences(); len(found) > 0 {
		t.Errorf("%v", found)
	}
	declare("dlx", amqp.ExchangeTopic) // as another service does

	testenv.Must(t, b.Channel().ExchangeDelete("dlx", false, false))
	declare("dlx", amqp.ExchangeFanout)
	if found := differences(); len(found) != 2 {
		t.Errorf("a fanout exchange gives %v", found)
	}
}
