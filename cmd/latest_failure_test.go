package cmd_test

import (
	"os"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func dyingInto(queue string) amqp.Table {
	return amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": queue}
}

func expiringInto(queue string) amqp.Table {
	return amqp.Table{"x-message-ttl": 1, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": queue}
}

// throughDelay rejects the message in a queue, and waits for a delay queue to bring it back.
func (term terminal) throughDelay(queue string) amqp.Delivery {
	term.Reject(queue, 1)
	for {
		term.AwaitReady(queue, 1)
		if got := term.Drain(queue); len(got) == 1 {
			return got[0]
		}
	}
}

// Each case leaves one dead letter whose headers tell of more than one place, and names the queue where it lies.
func TestRedriveGoesToTheQueueOfTheLatestFailure(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		arrange   func(term terminal) string
		want, key string
		warning   string
	}{
		"an error queue expired it": {want: "orders", arrange: func(term terminal) string {
			term.Declare("orders", nil)
			term.Declare("graveyard.dlq", nil)
			term.Declare("orders_error", expiringInto("graveyard.dlq"))
			term.Publish("", "orders_error", withHeaders("{}", amqp.Table{"MT-Fault-Message": "declined", "MT-Fault-InputAddress": "rabbitmq://h/orders"}))
			return "graveyard.dlq"
		}},
		"it expired in a later work queue": {want: "ship", arrange: func(term terminal) string {
			term.family("ship", nil)
			term.Declare("charge", dyingInto("charge.retry"))
			term.Declare("charge.retry", expiringInto("charge"))
			term.Publish("", "charge", text("pay"))
			delivery := term.throughDelay("charge")
			delivery.Expiration = "1"
			term.Publish("", "ship", broker.FromDelivery(&delivery))
			return "ship.dlq"
		}},
		"a framework failed it after an older death": {want: "ship", arrange: func(term terminal) string {
			term.Declare("error", nil)
			term.Bind("dlx", "fanout", "", "error")
			term.Declare("charge", amqp.Table{"x-dead-letter-exchange": "dlx"})
			term.Declare("ship", nil)
			term.Publish("", "charge", text("pay"))
			term.Reject("charge", 1)
			term.AwaitReady("error", 1)
			m := failed("ship", "no courier", term.drain("error")[0])[0]
			m.Headers["NServiceBus.TimeOfFailure"] = time.Now().Add(time.Minute).UTC().Format("2006-01-02 15:04:05") + ":000000 Z"
			term.Publish("", "error", m)
			return "error"
		}},
		"it was parked, and died again elsewhere": {want: "ship", arrange: func(term terminal) string {
			term.family("charge", nil)
			term.family("ship", nil)
			term.kill("charge", text("pay"))
			term.act(1, "park", "charge.dlq", "--all")
			term.kill("ship", term.drain("charge.parking")...)
			return "ship.dlq"
		}},
		"its only death is not what brought it here": {want: "charge", warning: "may have failed again since", arrange: func(term terminal) string {
			term.family("charge", nil)
			term.family("ship", nil)
			term.kill("charge", text("pay"))
			term.Publish("", "ship.dlq", term.drain("charge.dlq")...)
			return "ship.dlq"
		}},
		"a subscriber is named like a dead-letter queue": {want: "payments.rejected", key: "payment.rejected", arrange: func(term terminal) string {
			for _, queue := range []string{"audit", "payments.rejected"} {
				term.Declare(queue, nil)
				term.Bind("shop", "topic", "payment.rejected", queue)
			}
			term.Declare("payments.rejected.dlq", nil)
			term.Publish("", "payments.rejected.dlq",
				withHeaders("{}", amqp.Table{"x-exception-message": "boom", "x-original-exchange": "shop", "x-original-routingKey": "payment.rejected"}))
			return "payments.rejected.dlq"
		}},
		"Spring gave up after a delay queue": {want: "billing", key: "order.placed", arrange: func(term terminal) string {
			term.Declare("errors", nil)
			term.Declare("billing", dyingInto("billing.wait"))
			term.Declare("billing.wait", expiringInto("billing"))
			term.Bind("shop", "topic", "order.*", "billing")
			term.Publish("shop", "order.placed", text("a"))
			delivery := term.throughDelay("billing")
			m := broker.FromDelivery(&delivery)
			m.Headers["x-exception-message"], m.Headers["x-original-exchange"], m.Headers["x-original-routingKey"] = "boom", "", "billing"
			term.Publish("", "errors", m)
			return "errors"
		}},
		"it only ever died in a delay queue": {want: "billing", key: "order.placed", arrange: func(term terminal) string {
			term.Declare("billing.dlq", nil)
			term.Declare("billing", nil)
			term.Declare("wait", amqp.Table{"x-message-ttl": 1, "x-dead-letter-exchange": "shop"})
			term.Bind("retry", "fanout", "", "wait")
			term.Bind("shop", "topic", "order.*", "billing")
			term.Publish("retry", "order.placed", text("a"))
			term.AwaitReady("billing", 1)
			term.Publish("", "billing.dlq", term.drain("billing")...)
			return "billing.dlq"
		}},
		"a CC key brought it": {want: "billing", key: "bill", arrange: func(term terminal) string {
			term.Declare("billing.dlq", nil)
			term.Declare("billing", amqp.Table{"x-dead-letter-exchange": "dlx"})
			term.Bind("dlx", "direct", "bill", "billing.dlq")
			term.Bind("shop", "direct", "bill", "billing")
			term.Publish("shop", "order.placed", withHeaders("{}", amqp.Table{"CC": []any{"bill"}}))
			term.Reject("billing", 1)
			return "billing.dlq"
		}},
		"its dead-letter queue is named like a delay queue": {want: "orders", arrange: func(term terminal) string {
			term.Declare("orders.retry", nil)
			term.Declare("orders", dyingInto("orders.retry"))
			term.Publish("", "orders", text("a"))
			term.Reject("orders", 1)
			return "orders.retry"
		}},
		"headers route its dead letters": {want: "billing", warning: "cannot check where", arrange: func(term terminal) string {
			term.Declare("billing.dlq", nil)
			term.Declare("billing", amqp.Table{"x-dead-letter-exchange": "amq.headers"})
			testenv.Must(term.t, term.Channel().QueueBind("billing.dlq", "", "amq.headers", false, amqp.Table{"service": "billing"}))
			term.Publish("", "billing", withHeaders("{}", amqp.Table{"service": "billing"}))
			term.Reject("billing", 1)
			return "billing.dlq"
		}},
	} {
		t.Run(name, func(t *testing.T) {
			term := newLocalTerminal(t)
			queue := c.arrange(term)
			term.AwaitReady(queue, 1)
			term.exits(0, saying(c.warning), "redrive", queue, "--all", "--yes", "--force")
			got := term.Drain(c.want)
			requireEqual(t, "messages in "+c.want, len(got), 1)
			if c.key != "" {
				requireEqual(t, "key", got[0].RoutingKey, c.key)
			}
		})
	}
}

func TestConsumerThatRetriesByItsDeliverysRouteStillGetsItsRetries(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("billing", nil)
	channel := term.Channel()
	testenv.Must(t, channel.ExchangeDeclare("shop", "topic", true, false, false, false, amqp.Table{"alternate-exchange": "amq.fanout"}))
	testenv.Must(t, channel.QueueBind("billing", "order.*", "shop", false, nil))
	term.Publish("shop", "order.placed", withHeaders("{}", amqp.Table{"x-retry-count": 2}))
	term.Reject("billing", 1)
	term.AwaitReady("billing.dlq", 1)

	term.exits(0, saying("which stays"), "redrive", "billing.dlq", "--all", "--yes")
	delivery := term.Drain("billing")[0]
	term.Publish(delivery.Exchange, delivery.RoutingKey, broker.FromDelivery(&delivery))
	requireEqual(t, "the retry's key", term.Drain("billing")[0].RoutingKey, "order.placed")
}

func TestCanaryFromAParkingLotWatchesTheSharedErrorQueue(t *testing.T) {
	term := newLocalTerminal(t)
	term.Declare("error", nil)
	term.Declare("billing", nil)
	term.Publish("", "error", failed("billing", "boom", numbered(0, 6)...)...)
	term.act(6, "park", "error", "--all")
	channel := term.Channel()
	term.consume("billing", func(d amqp.Delivery) error {
		_ = channel.Publish("", "error", false, false, amqp.Publishing(failed("billing", "boom", broker.FromDelivery(&d))[0]))
		return accept(d)
	})
	action := term.stops(3, saying("the canary failed"), "redrive", "error.parking", "--all", "--canary", "1")
	requireEqual(t, "sent", action.Done, 1)
}

func TestEmptiedStoreIsNotTakenForANewOne(t *testing.T) {
	path := t.TempDir() + "/store.db"
	term := newLocalTerminal(t).with("DATABASE_URL=sqlite://" + path)
	term.family("pay", nil)
	term.kill("pay", numbered(0, 3)...)
	term.act(3, "collect", "pay.dlq")
	testenv.Must(t, os.Truncate(path, 0))
	term.exits(1, saying("damaged", "now empty"), "list", "pay.dlq")
	testenv.Must(t, os.Rename(path, path+".aside"))
	term.ok("list", "pay.dlq")
}
