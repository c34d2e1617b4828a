package deadletter

import (
	"maps"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func merged(tables ...amqp.Table) amqp.Table {
	all := amqp.Table{}
	for _, table := range tables {
		maps.Copy(all, table)
	}
	return all
}

var retriedByUs = amqp.Table{
	broker.HeaderOrigin: "work", broker.HeaderError: "vendor is down", broker.HeaderAttempt: "2",
	broker.HeaderExchange: "commands", broker.HeaderRoutingKey: "first",
}

func TestTheNewestWordOnAWorkQueueExplainsAMessage(t *testing.T) {
	type verdict struct {
		origin, error string
		attempts      int
		rejected      bool
	}
	reader := Reader{ErrorHeaders: []string{"why"}, OriginHeaders: []string{"from"}, Vhost: func() *Vhost {
		return &Vhost{Layout: broker.NewLayout(nil, nil, nil), Kinds: map[string]string{"limbo": retry}}
	}}
	for name, c := range map[string]struct {
		headers amqp.Table
		want    verdict
	}{
		"no record":        {nil, verdict{"named", "", 0, false}},
		"expired":          {deaths(death("work", expired, 1)), verdict{"work", reasons[expired], 0, false}},
		"after a delay":    {deaths(death("nap", expired, 3), death("work", rejected, 3)), verdict{"work", reasons[rejected], 3, true}},
		"known delay":      {deaths(death("limbo", expired, 1), death("work", "maxlen", 1)), verdict{"work", reasons["maxlen"], 0, false}},
		"only delayed":     {deaths(death("work.retry.10s", expired, 1)), verdict{"work", reasons[expired], 0, false}},
		"out of a DLQ":     {deaths(death("work.dlq", rejected, 1), death("work", deliveryLimit, 1)), verdict{"work", reasons[deliveryLimit], 1, false}},
		"expired at last":  {deaths(death("work", expired, 1), death("nap", expired, 1), death("work", rejected, 1)), verdict{"work", reasons[expired], 1, false}},
		"not a list":       {amqp.Table{"x-death": amqp.Table{"queue": []byte("work"), "reason": rejected, "count": "2"}}, verdict{"work", reasons[rejected], 2, true}},
		"x-death dropped":  {amqp.Table{"x-death": "[]", "x-first-death-queue": "work", "x-first-death-reason": rejected}, verdict{"work", reasons[rejected], 1, true}},
		"parked by serve":  {retriedByUs, verdict{"work", "vendor is down", 2, false}},
		"back from a tier": {merged(retriedByUs, deaths(death("nap", expired, 1))), verdict{"work", "vendor is down", 2, false}},
		"retried, then refused": {
			merged(retriedByUs, deaths(death("work", rejected, 1), death("work.retry.1m", expired, 1))), verdict{"work", reasons[rejected], 3, true},
		},
		"parked by an operator": {
			merged(retriedByUs, deaths(death("work", rejected, 1)), amqp.Table{broker.HeaderParkedBy: "oncall"}), verdict{"work", "vendor is down", 2, false},
		},
		"a team's own": {merged(deaths(death("work", rejected, 1)), amqp.Table{"why": "bad zip", "from": "mine"}), verdict{"mine", "bad zip", 1, true}},
	} {
		m := broker.Message{Headers: c.headers}
		r := reader.Read("named.dlq", m)
		if got := (verdict{r.Origin, r.Error, r.Attempts, r.Rejected}); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
		if fresh, _, _ := reader.Revive(m); len(fresh.Headers) > 0 {
			t.Errorf("%s: a redrive would keep %v", name, fresh.Headers)
		}
	}
}

func TestTheBrokersOwnRecordsGiveOriginAttemptsAndFirstRoute(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	b.Declare("work", amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "nap"})
	b.Declare("nap", amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "work", "x-message-ttl": 1})
	b.Bind("shop", "topic", "order.*", "work")
	b.Publish("shop", "order.placed", broker.Message{Body: []byte("x")})
	for range 3 {
		b.Reject("work", 1)
		b.AwaitReady("work", 1)
	}
	r := Reader{}.Read("parked", broker.FromDelivery(&b.Drain("work")[0]))
	if r.Origin != "work" || r.Attempts != 3 || !r.HasRoute || r.Exchange != "shop" || r.RoutingKey != "order.placed" || len(r.Deaths) != 2 || r.FailedAt.IsZero() {
		t.Errorf("report = %+v", r)
	}
}

func TestKindByNameKnowsTheUsualNames(t *testing.T) {
	for queue, want := range map[string][2]string{
		"orders.dlq": {dlq, "orders"}, "Orders-DLQ": {dlq, "Orders"}, "my_orders_error": {dlq, "my_orders"}, "a.XQ": {dlq, "a"},
		"a.dead-letter-queue": {dlq, "a"}, "İ.dlq": {dlq, "İ"}, "error": {dlq}, "failed": {dlq}, "dlq.commands": {dlq},
		"EasyNetQ_Default_Error_Queue": {dlq}, "wolverine-dead-letter-queue": {dlq},
		"a.parking": {parking, "a"}, "a.parkingLot": {parking, "a"}, "a-parking-lot": {parking, "a"},
		"a.retry": {retry, "a"}, "a.1.retry.10s": {retry, "a.1"}, "a.DQ": {retry, "a"},
		"delay_shop_charges_10_retry": {retry}, "nsb.v2.delay-level-03": {retry},
		"": {}, "orders": {}, "terror": {}, "payments.failed": {}, "ops.errors": {}, "parking.tickets": {},
	} {
		if kind, origin := KindByName(queue); [2]string{kind, origin} != want {
			t.Errorf("%q is %q of %q, want %q", queue, kind, origin, want)
		}
	}
}
