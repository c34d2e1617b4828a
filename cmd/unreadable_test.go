package cmd_test

import (
	"bytes"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	amqp10 "github.com/Azure/go-amqp"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

// oversized fits a frame until the broker adds its death records.
func oversized() broker.Message {
	return broker.Message{Body: []byte("oversized"), Headers: amqp.Table{"padding": strings.Repeat("x", 131072-80)}}
}

// amqp10Session stays open until the test ends. RabbitMQ speaks AMQP 1.0 by itself from 4.0.
func (term terminal) amqp10Session() *amqp10.Session {
	term.t.Helper()
	address, err := url.Parse(term.RabbitMQURL)
	testenv.Must(term.t, err)
	address.Path = ""
	conn, err := amqp10.Dial(term.t.Context(), address.String(), &amqp10.ConnOptions{HostName: "vhost:" + term.Vhost})
	testenv.Must(term.t, err)
	term.t.Cleanup(func() { _ = conn.Close() })
	session, err := conn.NewSession(term.t.Context(), nil)
	testenv.Must(term.t, err)
	return session
}

func (term terminal) sendAMQP10(queue string, message *amqp10.Message) {
	term.t.Helper()
	sender, err := term.amqp10Session().NewSender(term.t.Context(), "/queues/"+queue, nil)
	testenv.Must(term.t, err)
	message.Header = &amqp10.MessageHeader{Durable: true, Priority: 4}
	testenv.Must(term.t, sender.Send(term.t.Context(), message, nil))
}

// poisons are the ways to put a message into a.dlq that closes a plain client's connection, with the reason that dlqctl gives.
func (term terminal) poisons() map[string]func(terminal) {
	poisons := map[string]func(terminal){"a frame holds": func(term terminal) {
		before := term.Ready("a.dlq")
		term.Publish("", "expiring", oversized())
		term.AwaitReady("a.dlq", before+1)
	}}
	if term.MajorVersion() >= 4 {
		poisons["such as a UUID"] = func(term terminal) {
			term.sendAMQP10("a.dlq", &amqp10.Message{Data: [][]byte{{1}}, ApplicationProperties: map[string]any{"id": amqp10.UUID{1}}})
		}
	}
	return poisons
}

func (term terminal) poisoned(dlqArguments amqp.Table, position int, poison func(terminal)) []broker.Message {
	term.t.Helper()
	term.family("a", dlqArguments)
	term.Declare("expiring", amqp.Table{"x-message-ttl": 0, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "a.dlq"})
	good := failed("a", "boom", numbered(0, 3)...)
	term.Publish("", "a.dlq", good[:position-1]...)
	poison(term)
	term.Publish("", "a.dlq", good[position-1:]...)
	return good
}

func TestUnreadableMessageCostsNoOtherAndIsTriedNoMore(t *testing.T) {
	for reason, poison := range newLocalTerminal(t).poisons() {
		for _, position := range []int{1, 3, 4} {
			t.Run(fmt.Sprint(reason, " at ", position), func(t *testing.T) {
				term := newLocalTerminal(t)
				good := term.poisoned(amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 20}, position, poison)

				action := term.stops(1, saying(fmt.Sprint("at position ", position, " cannot be read"), reason, "shovel"), "collect", "a.dlq")
				requireEqual(t, "done and failed", []int{action.Done, action.Failed, action.InDoubt}, []int{3, 1, 0})
				for i := range 21 {
					term.run(map[bool][]string{true: {"resume", action.ID, "--yes"}, false: {"collect", "a.dlq", "--force", "--yes"}}[i == 0]...)
				}
				term.exits(1, saying("nearer to its delivery limit"), "collect", "a.dlq", "--yes")
				requireEqual(t, "left in the queue", term.Ready("a.dlq"), 1)
				term.act(3, "redrive", "a.dlq", "--all", "--cached")
				term.requireHolds("a", good)
			})
		}
	}
}

func TestScanAndRedriveGoPastHeadersThatAreTooLarge(t *testing.T) {
	term := newLocalTerminal(t)
	good := term.poisoned(term.scannable("quorum"), 2, term.poisons()["a frame holds"])
	requireEqual(t, "rows", strings.Count(term.exits(0, saying("at position 2 cannot be read"), "list", "a.dlq").Stdout, "\n"), 3)
	term.act(1, "redrive", "a.dlq", "--filter", "body.n:0")
	requireEqual(t, "done", term.stops(1, saying("1 unreadable message"), "redrive", "a.dlq", "--all").Done, 2)
	term.requireHolds("a", good)
	requireEqual(t, "left in the queue", term.Ready("a.dlq"), 1)
}

// The relay rewrites the type of a header as Python's clients write it.
func TestLargeIntegerOfAPythonClientIsRead(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	relay, err := proxy.Start(term.RabbitMQURL)
	testenv.Must(t, err)
	defer relay.Close()
	relay.Tap(func(toServer bool, data []byte) bool {
		if !toServer {
			copy(data, bytes.ReplaceAll(data, []byte("\x06amountl"), []byte("\x06amountL")))
		}
		return false
	})
	term.kill("a", broker.Message{Headers: amqp.Table{"amount": int64(1) << 40}})
	term.with("RABBITMQ_URL="+relay.URL).act(1, "redrive", "a.dlq", "--all")
	requireEqual[any](t, "the header", term.drain("a")[0].Headers["amount"], int64(1)<<40)
}

func TestPlanWarnsAtAnySignOfAMQP10(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 1)...)
	warns := func(args ...string) bool {
		plan := record[triage.Plan](t, term.ok(append(args, "--dry-run", "--json")...))
		return slices.ContainsFunc(plan.Warnings, func(w string) bool { return strings.Contains(w, "AMQP 1.0") && strings.Contains(w, "subject") })
	}
	requireEqual(t, "with no sign", warns("redrive", "a.dlq", "--all"), false)
	term.Declare("b.dlq", nil)
	term.Publish("", "b.dlq", broker.Message{Headers: amqp.Table{"x-amqp-1.0-properties": []byte{0}}})
	requireEqual(t, "for a message that has one", warns("discard", "b.dlq", "--all"), true)
	if term.MajorVersion() < 4 {
		return
	}

	_, err := term.amqp10Session().NewReceiver(t.Context(), "/queues/a", nil)
	testenv.Must(t, err)
	testenv.Eventually(t, "a warning for the client", func() bool { return warns("redrive", "a.dlq", "--all") && warns("collect", "a.dlq") })

	// A message that AMQP 0-9-1 cannot carry stops a scan, which says how to get at the others.
	term.poisons()["such as a UUID"](term)
	term.exits(1, saying("at position", "UUID", "dlqctl collect"), "list", "a.dlq")
	term.exits(1, saying("UUID"), "redrive", "a.dlq", "--all", "--cached", "--yes")
	requireEqual(t, "collected", term.stops(1, saying("UUID"), "collect", "a.dlq").Done, 1)
}
