package cmd_test

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

func withoutOurHeaders(messages []broker.Message) []broker.Message {
	for _, message := range messages {
		message.Remove(broker.HeaderPrevious, broker.HeaderAction)
	}
	return messages
}

func TestRedrivenMessageArrivesByteForByte(t *testing.T) {
	term := newTerminal(t)
	term.family("a", term.scannable("quorum"))
	sent := broker.Message{
		Body: []byte("\x00\xff\xfe binary"), ContentType: "application/x-thing", ContentEncoding: "raw", DeliveryMode: 2, Priority: 3,
		CorrelationId: "c", ReplyTo: "r", MessageId: "m", Timestamp: time.Unix(1700000000, 0), Type: "t", AppId: "app", UserId: term.Conn.User(),
		Headers: amqp.Table{
			"i8": int8(-1), "u8": uint8(200), "i16": int16(-2), "u16": uint16(9), "i32": int32(3), "u32": uint32(4), "i64": int64(1) << 60,
			"f32": float32(1.5), "f64": 0.1, "dec": amqp.Decimal{Scale: 2, Value: -314}, "bytes": []byte{0, 255}, "text": "a\x00\xff",
			"time": time.Unix(1, 0), "void": nil, "yes": true, "nested": amqp.Table{"list": []any{int32(1), "two", amqp.Table{}}},
		},
	}
	term.kill("a", sent)
	id := term.list("a.dlq")[0].ID
	action := term.act(1, "redrive", "a.dlq", id[:6])

	arrived := term.drain("a")
	requireEqual(t, "its links", []string{arrived[0].Header(broker.HeaderPrevious), arrived[0].Header(broker.HeaderAction)}, []string{id, action.ID})
	requireEqual(t, "the message", withoutOurHeaders(arrived), []broker.Message{sent})
	requireEqual(t, "left in the dead-letter queue", term.Ready("a.dlq"), 0)
}

func TestAnyMessageSurvivesStoreExportImportAndRedrive(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		for _, queue := range []string{"a.dlq", "b.dlq", "b"} {
			term.Declare(queue, nil)
		}
		var sent []broker.Message
		for seed := range 400 {
			message, _ := testenv.Messages().Example(seed).Forwardable("")
			sent = append(sent, message)
		}
		term.Publish("", "a.dlq", sent...)
		file := filepath.Join(t.TempDir(), "a.jsonl")
		term.act(400, "export", "a.dlq", "--all", "--output", file)
		term.act(400, "import", "b.dlq", file)
		term.act(400, "redrive", "b.dlq", "--all", "--to", "b")

		arrived := withoutOurHeaders(term.drain("b"))
		requireEqual(t, "arrived", len(arrived), len(sent))
		for i := range sent {
			if arrived[i].Fingerprint() != sent[i].Fingerprint() {
				t.Fatalf("message %d changed:\n%#v\n%#v", i, sent[i], arrived[i])
			}
		}
		requireEqual(t, "left after the export", term.Ready("a.dlq"), 400)
	})
}

func TestRedriveReachesOnlyTheSubscriberThatFailed(t *testing.T) {
	term := newTerminal(t)
	term.family("billing", nil)
	term.Declare("shipping", nil)
	term.Bind("orders", "topic", "order.*", "billing")
	term.Bind("orders", "topic", "#", "shipping")
	term.Publish("orders", "order.paid", numbered(0, 2)...)
	term.Drain("shipping")
	term.Reject("billing", 2)
	term.AwaitReady("billing.dlq", 2)

	term.exits(0, saying("with its routing key"), "redrive", "billing.dlq", "--all", "--limit", "1", "--yes")
	requireEqual(t, "routing key", term.Drain("billing")[0].RoutingKey, "order.paid")
	requireEqual(t, "copies", term.Ready("shipping"), 0)

	term.exits(0, saying("also gives a copy to shipping"), "redrive", "billing.dlq", "--all", "--via-exchange", "--yes")
	requireEqual(t, "routing key", term.Drain("billing")[0].RoutingKey, "order.paid")
	term.requireHolds("shipping", numbered(1, 2))
}

func TestRedriveOfASharedQueueSendsEachMessageToItsOwnOrigin(t *testing.T) {
	term := newTerminal(t)
	for _, queue := range []string{"error", "a", "b", "rescue"} {
		term.Declare(queue, nil)
	}
	term.Publish("", "error", slices.Concat(failed("a", "x", numbered(0, 2)...), failed("b", "x", numbered(2, 5)...), numbered(5, 6))...)

	term.exits(1, saying("nothing says where", "--to"), "redrive", "error", "--all", "--yes")
	term.act(5, "redrive", "error", "--filter", "error=x")
	term.act(1, "redrive", "error", "--all", "--to", "rescue")
	term.requireHolds("a", numbered(0, 2))
	term.requireHolds("b", numbered(2, 5))
	term.requireHolds("rescue", numbered(5, 6))
}

func TestRedriveKeepsMessagesWhenTheTargetIsMissingOrFull(t *testing.T) {
	term := newTerminal(t)
	term.Declare("error", nil)
	term.Declare("dropping", amqp.Table{"x-max-length": 4})
	term.Declare("refusing", amqp.Table{"x-max-length": 2, "x-overflow": "reject-publish"})
	term.Publish("", "dropping", text("live"))
	term.Publish("", "error", failed("vanished", "x", numbered(0, 4)...)...)

	term.exits(1, saying(`queue "vanished" is not in vhost`, "--to"), "redrive", "error", "--all", "--yes")
	term.exits(1, saying("silently drops its oldest"), "redrive", "error", "--all", "--to", "dropping", "--yes")
	requireEqual(t, "untouched", term.Ready("error"), 4)
	term.requireHolds("dropping", []broker.Message{text("live")})

	action := term.stops(1, saying("2 of 4", "refused"), "redrive", "error", "--all", "--to", "refusing")
	requireEqual(t, "the action", fmt.Sprint(action.State, action.Done, action.Failed, action.InDoubt), "failed2 2 0")
	requireEqual(t, "still in the queue", term.Ready("error"), 2)
	term.requireHolds("refusing", numbered(0, 2))

	// Gone between the plan and the send.
	_, err := term.Channel().QueueDelete("refusing", false, false, false)
	testenv.Must(t, err)
	term.stops(1, saying("no queue took the message"), "resume", action.ID)
	term.Declare("refusing", nil)
	term.act(4, "resume", action.ID)
	term.requireHolds("refusing", numbered(2, 4))
}

func TestLoginThatMayNotPublishLosesNothing(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 3)...)

	action := term.with("RABBITMQ_URL="+term.BrokerLogin("monitoring", "^$", ".*")).stops(1, saying("write permission"), "redrive", "a.dlq", "--all")
	requireEqual(t, "the action", fmt.Sprint(action.State, action.Done, action.InDoubt), "stopped0 0")
	term.act(3, "resume", action.ID)
	term.requireHolds("a", numbered(0, 3))
}

func TestOneUnsendableMessageDoesNotStopTheRest(t *testing.T) {
	term := newTerminal(t)
	term.Declare("error", nil)
	term.Declare("a", nil)
	messages := numbered(0, 3)
	messages[1].Headers = amqp.Table{"padding": strings.Repeat("x", 131072-80)} // fits a frame until our headers join it
	term.Publish("", "error", messages...)

	action := term.stops(1, saying("1 of 3", "frame"), "redrive", "error", "--all", "--to", "a")
	requireEqual(t, "done", action.Done, 2)
	term.requireHolds("a", []broker.Message{messages[0], messages[2]})
	requireEqual(t, "still in its queue", term.drain("error"), messages[1:2])
}

func TestFilterLeavesTheOtherMessagesInPlaceAndInOrder(t *testing.T) {
	for _, queueType := range []string{"classic", "quorum"} {
		t.Run(queueType, func(t *testing.T) {
			term := newTerminal(t)
			term.family("a", term.scannable(queueType))
			term.kill("a", numbered(0, 3000)...)
			term.act(1490, "redrive", "a.dlq", "--filter", "body.n>=10 body.n<1500")
			term.requireHolds("a", numbered(10, 1500))
			term.requireHolds("a.dlq", slices.Concat(numbered(0, 10), numbered(1500, 3000)))
		})
	}
}

func TestMessageThatDiesAgainIsKeptAndLinkedToItsEarlierLife(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.Declare("a.dlq", nil)
		term.Declare("a", amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "a.retry"})
		term.Declare("a.retry", amqp.Table{"x-message-ttl": 0, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "a"})
		// As a consumer leaves it whose retries ran out: it once expired in the work queue, and its counter is spent.
		dead := text("payment")
		dead.Headers = amqp.Table{
			broker.HeaderAttempt: "4", broker.HeaderOrigin: "a", broker.HeaderError: "vendor down",
			"x-death": []any{amqp.Table{"queue": "a", "reason": "expired", "count": int64(1), "exchange": "", "routing-keys": []any{"a"}}},
		}
		term.Publish("", "a.dlq", dead)
		first := term.list("a.dlq")[0]
		term.act(1, "annotate", "a.dlq", first.ID, "--note", "first try tonight")
		term.act(1, "redrive", "a.dlq", "--all", "--reason", "vendor is back")

		arrived := term.drain("a")[0]
		requireEqual(t, "headers", slices.Sorted(maps.Keys(arrived.Headers)), []string{broker.HeaderAction, broker.HeaderPrevious})
		term.Publish("", "a.retry", arrived) // with its old x-death, this would be dropped as a cycle
		term.AwaitReady("a", 1)
		term.Publish("", "a.dlq", failed("a", "still down", term.drain("a")...)...)

		second := term.list("a.dlq")[0]
		requireEqual(t, "its earlier id", second.PreviousID, first.ID)
		for _, id := range []string{first.ID, second.ID} {
			requireText(t, term.ok("show", id).Stdout, "first try tonight", "redriven to a, without", "x-death", "vendor is back", "still down")
		}
		requireText(t, term.ok("redrive", "a.dlq", "--all", "--dry-run").Stdout, "redriven or parked before")
	})
}

func TestRedriveAllTakesOnlyWhatWasSeen(t *testing.T) {
	term := newTerminal(t)
	term.family("a", term.scannable("quorum"))
	term.kill("a", numbered(0, 20)...)
	term.list("a.dlq")
	term.kill("a", numbered(20, 25)...)
	term.exits(1, saying("expected 25 messages and found 20"), "redrive", "a.dlq", "--all", "--cached", "--expect", "25", "--yes")
	term.act(20, "redrive", "a.dlq", "--all", "--cached", "--expect", "20")
	term.requireHolds("a", numbered(0, 20))

	// Each dies again at once, and would be chased for ever.
	term.consume("a", reject)
	term.act(5, "redrive", "a.dlq", "--all", "--rate", "20")
	term.AwaitReady("a.dlq", 5)
}

func TestIDsFollowMessagesAndTwinsAreSeparate(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.Declare("error", term.scannable("quorum"))
		term.Declare("a", nil)
		term.Publish("", "error", failed("a", "x", text("first"), text("twin"), text("other"), text("twin"), text("twin"))...)
		ids := idsOf(term.list("error"))
		term.Reject("error", 1) // every position shifts

		term.act(1, "redrive", "error", ids[2])
		term.requireHolds("a", []broker.Message{text("other")})
		term.act(1, "redrive", "error", ids[3])
		term.requireHolds("a", []broker.Message{text("twin")})
		requireEqual(t, "left", idsOf(term.list("error")), []string{ids[1], ids[4]})
		term.exits(1, saying("it is sent"), "redrive", "error", ids[3], "--yes")

		term.Publish("", "error", failed("a", "x", text("twin"))...)
		if listed := term.list("error"); len(listed) != 3 || slices.Contains(ids, listed[2].ID) {
			t.Fatalf("a twin that arrives later must be a new message; got %v after %v", idsOf(listed), ids)
		}
	})
}

// From its fourth window on, a pass matches most messages against rows that it has read all at once.
func TestTwinsFarApartInADeepQueueStaySeparate(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.Declare("error", nil)
		term.Declare("a", nil)
		early, late := text("early twin"), text("late twin")
		sent := slices.Concat([]broker.Message{early}, numbered(0, 400), []broker.Message{early, late}, numbered(400, 2400), []broker.Message{late, early})
		term.Publish("", "error", failed("a", "x", sent...)...)
		ids := idsOf(term.list("error"))
		requireEqual(t, "ids after a second scan", idsOf(term.list("error")), ids)

		term.act(2, "redrive", "error", ids[401], ids[len(ids)-2])
		term.requireHolds("a", []broker.Message{early, late})
		term.act(len(sent)-2, "collect", "error")
		term.act(len(sent)-2, "redrive", "error", "--all")
		term.requireHolds("a", slices.Concat(sent[:401], sent[402:len(sent)-2], sent[len(sent)-1:]))
	})
}

func TestHarmfulPropertiesAreMovedAside(t *testing.T) {
	owner := newTerminal(t)
	term := owner.with("RABBITMQ_URL=" + owner.BrokerLogin("monitoring", ".*", ".*"))
	for _, queue := range []string{"a", "a.dlq", "bystander"} {
		term.Declare(queue, nil)
	}
	message := failed("a", "x", text("payment"))[0]
	message.Expiration, message.UserId, message.Headers["CC"] = "3600000", term.Conn.User(), []any{"bystander"}
	term.Publish("", "a.dlq", message, message, message)
	term.Drain("bystander")
	ids := idsOf(term.list("a.dlq"))

	term.act(1, "redrive", "a.dlq", ids[0])
	term.exits(0, saying("a.parking does not exist and will be created"), "park", "a.dlq", ids[1], "--yes")
	term.act(1, "discard", "a.dlq", ids[2])
	term.act(1, "restore", "a.dlq", ids[2])

	parked := term.list("a.parking")[0]
	requireEqual(t, "the parked message", []string{parked.Origin, parked.Error, parked.PreviousID}, []string{"a", "x", ids[1]})
	for _, queue := range []string{"a", "a.parking", "a.dlq"} {
		arrived := term.drain(queue)[0]
		requireEqual(t, "what arrived in "+queue, fmt.Sprint(arrived.Expiration, arrived.UserId, arrived.Headers["CC"]), "<nil>")
	}
	requireEqual(t, "extra copies", term.Ready("bystander"), 0)
	requireText(t, term.ok("show", ids[0]).Stdout, "3600000", "expiration, user_id, CC")
}

func TestTwoOperatorsSendEachMessageOnce(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", term.scannable("quorum"))
		term.kill("a", numbered(0, 1500)...)
		term.list("a.dlq")

		results := make([]testenv.Result, 4)
		var operators sync.WaitGroup
		for i := range results {
			args := []string{"redrive", "a.dlq", "--all", "--yes", "--json", "--operator", fmt.Sprint("operator-", i), fmt.Sprint("--cached=", i%2 == 0)}
			operators.Go(func() { results[i] = term.run(args...) })
		}
		operators.Wait()
		reported := 0
		for _, result := range results {
			for _, action := range records[triage.Action](t, result) {
				reported += action.Done
			}
		}
		requireEqual(t, "reported as done", reported, 1500)
		term.requireHolds("a", numbered(0, 1500))
	})
}

func TestSecondOperatorReadsTheIndexAndCanStopTheFirst(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		term.kill("a", numbered(0, 400)...)
		slow := term.start("redrive", "a.dlq", "--all", "--rate", "2", "--operator", "first-shift")
		testenv.Eventually(t, "the first send", func() bool { return term.Ready("a") > 0 })

		requireText(t, term.exits(0, saying("in use by first-shift"), "list", "a.dlq").Stdout, "waiting")
		term.exits(1, saying("in use by first-shift"), "discard", "a.dlq", "--all", "--yes")
		running := record[triage.Action](t, term.ok("actions", "--json"))
		requireEqual(t, "state", running.State, triage.Running)
		term.ok("stop", running.ID)
		stopped := record[triage.Action](t, slow.wait())
		requireEqual(t, "state and doubt", fmt.Sprint(stopped.State, stopped.InDoubt), "stopped0")
		requireEqual(t, "reported as done", stopped.Done, term.Ready("a"))

		term.exits(0, saying("No action was interrupted"), "resume", "--yes")
		term.with("DLQCTL_CLUSTER=production").exits(1, saying("no action"), "resume", running.ID, "--yes")
		term.act(400, "resume", running.ID, "--rate", "0")
		term.requireHolds("a", numbered(0, 400))
	})
}

func TestDryRunAndMissingConsentChangeNothing(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 3)...)
	for _, args := range [][]string{{"redrive", "--all"}, {"park", "--all"}, {"discard", "--all"}, {"collect"}} {
		args = slices.Insert(args, 1, "a.dlq")
		requireText(t, term.ok(append(args, "--dry-run")...).Stdout, "3 messages")
		term.exits(2, saying("--yes"), args...)
	}
	_, err := term.Conn.Depth("a.parking")
	requireEqual(t, "the parking lot is absent", errors.Is(err, broker.ErrNoQueue), true)
	requireEqual(t, "actions and audit entries", term.Count("SELECT (SELECT count(*) FROM audits) + (SELECT count(*) FROM triage_actions)"), 0)
	term.requireHolds("a.dlq", numbered(0, 3))
}
