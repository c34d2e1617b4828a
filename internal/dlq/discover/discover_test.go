package discover_test

import (
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/topology"
)

func role(kind topology.Kind, origins ...string) discover.Role {
	return discover.Role{Kind: kind, Origins: origins}
}

func to(queue string) amqp.Table {
	return amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": queue}
}

func after(milliseconds int, arguments amqp.Table) amqp.Table {
	arguments["x-message-ttl"] = milliseconds
	return arguments
}

func TestKindsReadsAForeignVhost(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	want := map[string]discover.Role{}
	for _, q := range []struct {
		name      string
		arguments amqp.Table
		want      discover.Role
	}{
		// By argument and by policy into a queue whose name says nothing, or says otherwise.
		{"orders", after(60_000, to("graveyard")), role(topology.Work)},
		{"by-policy", nil, role(topology.Work)},
		{"graveyard", nil, role(topology.DLQ, "by-policy", "orders")},
		{"charges", to("payments.failed"), role(topology.Work)},
		{"payments.failed", nil, role(topology.DLQ, "charges")},
		// A retry loop.
		{"mail", to("nap"), role(topology.Work)},
		{"nap", after(5000, to("mail")), role(topology.Retry, "mail")},
		// A delay queue that is called a DLQ, and a DLQ that only passes its oldest on.
		{"fax.dlq", after(5000, to("graves")), role(topology.DLQ)},
		{"graves", nil, role("")},
		{"app.jobs.rejected", nil, role(topology.DLQ)},
		{"poison_queue", nil, role(topology.DLQ)},
		{"poisoned_billing", nil, role(topology.DLQ)},
		{"failed-jobs", nil, role(topology.DLQ)},
		{"sms", to("sms.dlq"), role(topology.Work)},
		{"sms.dlq", after(5000, to("sms")), role(topology.Retry, "sms")},
		// By name alone.
		{"submit", nil, role(topology.Work)},
		{"submit_error", nil, role(topology.DLQ, "submit")},
		{"gone.parking", nil, role(topology.Parking)},
		{"idle", nil, role("")},
		{"strays", nil, role(topology.DLQ)},
	} {
		b.Declare(q.name, q.arguments)
		want[q.name] = q.want
	}
	b.SetPolicy("policies", "^by-policy$", broker.Definition{"dead-letter-exchange": "dead"})
	b.Bind("dead", "topic", "order.#", "graveyard")
	b.Bind("shop", "topic", "order.*", "by-policy")
	b.Bind("unrouted", "fanout", "", "strays")
	testenv.Must(t, b.Channel().ExchangeDeclare("in", "direct", true, false, false, false, amqp.Table{"alternate-exchange": "unrouted"}))

	layout, err := b.Management.Layout(t.Context())
	testenv.Must(t, err)
	if diff := cmp.Diff(want, discover.Kinds(layout)); diff != "" {
		t.Error(diff)
	}
}

func queue(name string, consumers int, arguments amqp.Table) broker.Queue {
	return broker.Queue{Name: name, Consumers: consumers, Settings: broker.SettingsFrom(broker.Classic, broker.Definition(arguments))}
}

func TestConsumersTellADelayQueueFromADeadLetterQueue(t *testing.T) {
	got := discover.Kinds(broker.NewLayout([]broker.Queue{
		queue("jobs", 2, to("later")), queue("later", 0, to("jobs")), // each message has its own expiry
		queue("down", 0, to("watched")), queue("watched", 1, nil),
		queue("webhook.retry", 1, nil), queue("webhook.error", 1, nil), queue("orders.dlq", 1, nil),
	}, nil, nil))
	want := map[string]discover.Role{
		"jobs": role(topology.Work), "later": role(topology.Retry, "jobs"),
		"down": role(topology.Work), "watched": role(topology.DLQ, "down"),
		"webhook.retry": role(topology.Work), "webhook.error": role(topology.Work), "orders.dlq": role(topology.DLQ),
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func layoutOf(catalogue *topology.Catalogue) *broker.Layout {
	var queues []broker.Queue
	var exchanges []broker.Exchange
	var bindings []broker.Binding
	for _, q := range catalogue.Queues() {
		queues = append(queues, queue(q.Name, 0, q.Arguments))
		for _, b := range q.Bindings {
			bindings = append(bindings, broker.Binding{Source: b.Exchange, Key: b.Key, Destination: q.Name, DestinationType: "queue"})
		}
	}
	for _, e := range catalogue.Exchanges() {
		exchanges = append(exchanges, broker.Exchange{Name: e.Name, Type: e.Type, Arguments: broker.Definition{"alternate-exchange": e.Alternate}})
	}
	return broker.NewLayout(queues, exchanges, bindings)
}

func TestOurOwnFamiliesAreKnownWithAndWithoutAPrefix(t *testing.T) {
	for _, prefix := range []string{"", "drill."} {
		catalogue := topology.New(topology.Options{Prefix: prefix})
		roles := discover.Kinds(layoutOf(catalogue))
		for _, q := range catalogue.Queues() {
			want := role(q.Kind)
			if q.Kind != topology.Work && q.Family != "" {
				want = role(q.Kind, q.Family)
			}
			if isLoner := q.Kind == topology.Work && q.Family == ""; !cmp.Equal(roles[q.Name], want) && (prefix == "" || !isLoner) {
				t.Errorf("%s is %v, want %v", q.Name, roles[q.Name], want)
			}
			if got := discover.ByName(q.Name); prefix == "" && !cmp.Equal(got, want) {
				t.Errorf("by name, %s is %v, want %v", q.Name, got, want)
			}
		}
	}
}

// The slowest shape: wildcards on both sides and no dead-letter key.
func BenchmarkKindsOf2000Queues(b *testing.B) {
	var queues []broker.Queue
	var bindings []broker.Binding
	for i := range 1000 {
		name := fmt.Sprint("service", i)
		queues = append(queues, queue(name, 1, amqp.Table{"x-dead-letter-exchange": "dead"}), queue(name+".graves", 0, nil))
		bindings = append(bindings,
			broker.Binding{Source: "in", Key: name + ".*", Destination: name, DestinationType: "queue"},
			broker.Binding{Source: "dead", Key: name + ".#", Destination: name + ".graves", DestinationType: "queue"})
	}
	for b.Loop() {
		discover.Kinds(broker.NewLayout(queues, []broker.Exchange{{Name: "in", Type: "topic"}, {Name: "dead", Type: "topic"}}, bindings))
	}
}
