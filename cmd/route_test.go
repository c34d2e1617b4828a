package cmd_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

// billing has two dead letters that came through the exchange shop. Its dead-letter exchange routes by their key.
func (term terminal) billing(queueType string, subscribers ...string) {
	term.t.Helper()
	term.Declare("billing.dlq", term.scannable(queueType))
	term.Declare("billing", amqp.Table{"x-dead-letter-exchange": "dlx", "x-queue-type": queueType})
	term.Bind("dlx", "direct", "order.placed", "billing.dlq")
	for _, queue := range append(subscribers, "billing") {
		if queue != "billing" {
			term.Declare(queue, nil)
		}
		term.Bind("shop", "topic", "order.*", queue)
	}
	term.Publish("shop", "order.placed", numbered(0, 2)...)
	for _, queue := range subscribers {
		term.Drain(queue)
	}
	term.Reject("billing", 2)
	term.AwaitReady("billing.dlq", 2)
}

// failAgain rejects what billing holds, requires it back in the DLQ, and returns the keys that the consumer saw.
func (term terminal) failAgain(n int) (keys []string) {
	term.t.Helper()
	channel := term.Channel()
	for range n {
		delivery, got, err := channel.Get("billing", false)
		testenv.Must(term.t, err)
		requireEqual(term.t, "delivered, and with no BCC", got && delivery.Headers["BCC"] == nil, true)
		testenv.Must(term.t, delivery.Reject(false))
		keys = append(keys, delivery.RoutingKey)
	}
	term.AwaitReady("billing.dlq", 2)
	return slices.Compact(keys)
}

func (term terminal) requireNoExchangeOfOurs() {
	term.t.Helper()
	layout, err := term.Management.Layout(term.t.Context())
	testenv.Must(term.t, err)
	for name := range layout.Exchanges {
		requireNoText(term.t, name, "dlqctl")
	}
}

func TestRedriveKeepsTheKeyReachesOneQueueAndLandsAgain(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		subscribers []string
		arrange     func(terminal)
		route       string
	}{
		"the only subscriber":   {route: "through exchange shop"},
		"beside a subscriber":   {subscribers: []string{"shipping"}, route: "BCC"},
		"a queue named like it": {subscribers: []string{"order.placed"}, route: "temporary exchange"},
		"a dead-letter binding for the queue's name": {subscribers: []string{"shipping"}, route: "temporary exchange", arrange: func(term terminal) {
			term.Bind("dlx", "direct", "billing", "shipping")
		}},
		"an alternate exchange": {route: "BCC", arrange: func(term terminal) {
			policy := map[string]any{"pattern": "^shop$", "apply-to": "exchanges", "definition": broker.Definition{"alternate-exchange": "amq.fanout"}}
			testenv.Must(term.t, term.Management.Do(term.t.Context(), http.MethodPut, broker.Path("policies", term.Vhost, "strays"), policy, nil))
		}},
	} {
		for _, queueType := range []string{"classic", "quorum"} {
			t.Run(name+" "+queueType, func(t *testing.T) {
				term := newLocalTerminal(t)
				term.billing(queueType, c.subscribers...)
				if c.arrange != nil {
					c.arrange(term)
				}
				for range 2 { // and in every later life
					term.exits(0, saying(c.route), "redrive", "billing.dlq", "--all", "--yes")
					requireEqual(t, "keys", term.failAgain(2), []string{"order.placed"})
					for _, queue := range c.subscribers {
						requireEqual(t, "copies in "+queue, term.Ready(queue), 0)
					}
				}
				term.requireNoExchangeOfOurs()

				term.act(2, "redrive", "billing.dlq", "--all", "--via-exchange")
				requireEqual(t, "the first life's exchange", term.Drain("billing")[0].Exchange, "shop")
			})
		}
	}
}

func TestCanaryThatFailsByAKeyedRouteLeavesEveryMessageInTheQueue(t *testing.T) {
	term := newLocalTerminal(t)
	term.billing("quorum", "shipping")
	term.consume("billing", reject)
	action := term.stops(3, saying("the canary failed: 1 of 1 came back"), "redrive", "billing.dlq", "--all", "--canary", "1")
	requireEqual(t, "done and back", []int{action.Done, action.CameBack, action.InDoubt}, []int{1, 1, 0})
	term.AwaitReady("billing.dlq", 2)
}

func TestCanarySeesWhatComesBackWhileAsManyLeave(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 5)...)
	// Each failure is paid for with another dead letter, so the depth says nothing; and it is acked, so the consumer seems well.
	channel := term.Channel()
	term.consume("a", func(d amqp.Delivery) error {
		testenv.Eventually(t, "the queue to be given back", func() bool { return term.Ready("a.dlq") == 4 })
		_, _, _ = channel.Get("a.dlq", true)
		term.Publish("", "a.dlq", failed("a", "again", broker.FromDelivery(&d))...)
		return accept(d)
	})
	term.stops(3, saying("the canary failed"), "redrive", "a.dlq", "--all", "--canary", "1", "--canary-wait", "80s")
}

func TestRedriveIsRefusedWhereASecondFailureWouldBeLost(t *testing.T) {
	term := newLocalTerminal(t)
	term.billing("classic")
	term.exits(1, saying("the broker would delete it", "Leave out --to"), "redrive", "billing.dlq", "--all", "--to", "billing", "--yes")
	requireText(t, term.withoutManagement().ok("redrive", "billing.dlq", "--all", "--force", "--dry-run").Stdout, "cannot check where a message lands")

	testenv.Must(t, term.Channel().QueueUnbind("billing.dlq", "order.placed", "dlx", nil))
	for _, how := range []string{"--force", "--via-exchange"} {
		term.exits(1, saying("the broker would delete it", "no longer leads to a queue"), "redrive", "billing.dlq", "--all", how, "--yes")
	}
	requireEqual(t, "untouched", term.Ready("billing.dlq"), 2)
}

func TestRouteIsCheckedAgainWhenAnActionResumes(t *testing.T) {
	term := newLocalTerminal(t)
	term.billing("classic")
	term.crash(killed, after("", "begin", 1), "redrive", "billing.dlq", "--all")
	term.Declare("latecomer", nil)
	term.Bind("shop", "topic", "#", "latecomer")
	term.resumeAll()
	requireEqual(t, "copies", term.Ready("latecomer"), 0)
	requireEqual(t, "keys", term.failAgain(2), []string{"order.placed"})
}

func TestExchangeOfACrashedRedriveIsRemovedByItsResume(t *testing.T) {
	term := newLocalTerminal(t)
	term.billing("classic", "order.placed")
	term.crash(killed, before("", "end", 1), "redrive", "billing.dlq", "--all", "--limit", "1")
	term.crash(killed, before("", "verify", 1), "redrive", "billing.dlq", "--all")
	term.resumeAll()
	term.requireNoExchangeOfOurs()
}

func spring(exchange, key string, more amqp.Table) broker.Message {
	message := text("payment").Clone()
	message.Headers = amqp.Table{"x-exception-message": "boom", "x-original-exchange": exchange, "x-original-routingKey": key}
	for name, value := range more {
		message.Headers[name] = value
	}
	return message
}

func deathIn(queue, exchange, key string) amqp.Table {
	return amqp.Table{"x-death": []any{amqp.Table{"queue": queue, "reason": "rejected", "count": int64(1), "exchange": exchange, "routing-keys": []any{key}}}}
}

func TestOriginComesFromEvidenceBeforeNames(t *testing.T) {
	shared := newLocalTerminal(t)
	shared.family("charge", nil)
	for _, queue := range []string{"orders", "refunds", "ship", "left", "right"} {
		shared.Declare(queue, nil)
	}
	for key, queue := range map[string]string{"refund.asked": "refunds", "order.placed": "orders", "ship.it": "ship", "charge.it": "charge", "#.both": "left", "to.both": "right"} {
		shared.Bind("shop", "topic", key, queue)
	}
	for _, c := range []struct {
		queue           string
		message         broker.Message
		origin, refusal string
		guess           bool
	}{
		{queue: "orders.error", message: spring("shop", "refund.asked", nil), origin: "refunds"},
		{queue: "error.queue", message: spring("shop", "refund.asked", nil), origin: "refunds"},
		{queue: "orders.dlq", message: spring("", "refunds", nil), origin: "refunds"},
		{queue: "ship.dlq", message: spring("shop", "ship.it", deathIn("charge", "shop", "charge.it")), origin: "ship"},
		{queue: "charge.dlq", message: spring("shop", "ship.it", deathIn("charge", "shop", "charge.it")), origin: "charge"},
		{queue: "error", message: failed("ship", "boom", broker.Message{Headers: deathIn("charge", "shop", "charge.it")})[0], origin: "ship"},
		{queue: "left.error", message: spring("shop", "to.both", nil), origin: "left", guess: true},
		{queue: "orders-dlq", message: text("payment"), origin: "orders", guess: true},
		{queue: "orders_error", message: spring("shop", "to.both", nil), refusal: "leads its key to left, right"},
		{queue: "orders.dead", message: spring("shop", "unbound", nil), refusal: "to no other queue"},
	} {
		t.Run(c.queue, func(t *testing.T) {
			term := shared
			term.t = t
			if c.queue != "charge.dlq" {
				term.Declare(c.queue, nil)
			}
			term.Publish("", c.queue, c.message)
			requireEqual(t, "origin", term.list(c.queue)[0].Origin, c.origin)
			if c.refusal != "" {
				term.exits(1, saying(c.refusal, "--to"), "redrive", c.queue, "--all", "--yes")
				return
			}
			plan := term.ok("redrive", c.queue, "--all", "--yes").Stderr
			requireEqual(t, "called a guess", strings.Contains(plan, "is a guess"), c.guess)
			requireEqual(t, "arrived", len(term.Drain(c.origin)), 1)
		})
	}
}

func TestSpringMessageThatFailsAgainAfterABlindCopyKeepsItsOrigin(t *testing.T) {
	term := newLocalTerminal(t)
	term.billing("classic", "shipping")
	term.Declare("error", nil)
	term.act(2, "redrive", "billing.dlq", "--all")
	again := term.Drain("billing")[0]
	term.Publish("", "error", spring(again.Exchange, again.RoutingKey, again.Headers))
	term.act(1, "redrive", "error", "--all")
	requireEqual(t, "routing key", term.Drain("billing")[0].RoutingKey, "order.placed")
}

func TestQueueIsWhatItDoesAndNotWhatItIsCalled(t *testing.T) {
	term := newLocalTerminal(t)
	for _, queue := range []string{"notifications", "graves", "app.jobs.rejected", "poison_queue", "poisoned_billing"} {
		term.Declare(queue, nil)
	}
	term.family("mail", amqp.Table{"x-message-ttl": 3_600_000, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "mail"})
	workers := []string{"notifications.error", "notifications.retry"}
	for _, queue := range workers {
		term.Declare(queue, amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "graves"})
		term.consume(queue, func(d amqp.Delivery) error {
			if d.Headers[broker.HeaderAction] != nil {
				return accept(d)
			}
			return reject(d)
		})
		term.Publish("", queue, broker.Message{Body: []byte(queue), Headers: deathIn("notifications", "", "notifications")})
	}
	term.AwaitReady("graves", 2)

	kinds := map[string]string{}
	for _, queue := range records[triage.Queue](t, term.ok("queues", "--all", "--json")) {
		kinds[queue.Name] = queue.Kind
	}
	requireEqual(t, "kinds", kinds, map[string]string{
		"notifications": "work", "notifications.error": "work", "notifications.retry": "work", "graves": "dlq", "mail": "work", "mail.dlq": "retry",
		"app.jobs.rejected": "dlq", "poison_queue": "dlq", "poisoned_billing": "dlq",
	})
	plan := record[triage.Plan](t, term.ok("redrive", "graves", "--all", "--dry-run", "--json"))
	requireEqual(t, "targets", []string{plan.Targets[0].Queue, plan.Targets[1].Queue}, workers)
	term.Publish("", "mail.dlq", text("later"))
	term.exits(1, saying("it is a retry queue"), "list", "mail.dlq")
}
