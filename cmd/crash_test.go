package cmd_test

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

var (
	ackingMoments = []moment{
		method("holding messages", basic, basicConsume, 2),
		before("before a batch is recorded", "record", 2),
		after("recorded and not acked", "record", 2),
		method("as the ack is committed", tx, txCommit, 2),
		before("after the last ack", "verify", 1),
	}
	sendingMoments = []moment{
		before("before the audit entry", "begin", 1),
		after("before the first send", "doubt", 1),
		method("in mid-batch", basic, basicPublish, 15),
		before("before the outcome", "end", 1),
	}
)

// withTwins has runs of identical messages, which a careless reconciliation would take for leftovers.
func withTwins(origin string) []broker.Message {
	return failed(origin, "boom", slices.Concat(numbered(0, 10), slices.Repeat(numbered(10, 11), 70), numbered(11, 40))...)
}

func (term terminal) resumeAll() (actions []triage.Action) {
	term.t.Helper()
	term.ok("resume", "--yes")
	actions = records[triage.Action](term.t, term.ok("actions", "--json"))
	for _, action := range actions {
		if action.State != triage.Finished || action.Done != action.Selected {
			term.t.Fatalf("after resume: %+v", action)
		}
	}
	return actions
}

// requireAccounted requires that nothing is missing from what was found, and that no more is surplus than the actions reported.
func requireAccounted(t *testing.T, published, found []broker.Message, actions []triage.Action) (surplus int) {
	t.Helper()
	copies, reported := map[string]int{}, 0
	for _, body := range bodiesOf(found) {
		copies[body]++
	}
	for _, body := range bodiesOf(published) {
		if copies[body]--; copies[body] < 0 {
			t.Fatalf("%s is lost", body)
		}
	}
	for _, action := range actions {
		reported += action.InDoubt
	}
	if surplus = len(found) - len(published); surplus > reported {
		t.Fatalf("%d duplicates, and %d reported in doubt", surplus, reported)
	}
	return surplus
}

func TestRedriveResumesAfterAnyFaultAtAnyStep(t *testing.T) {
	eachCrash(t, slices.Concat(ackingMoments, sendingMoments), func(t *testing.T, term terminal, queue string, crash func(...string)) {
		dlq := queue + ".dlq"
		term.family(queue, term.scannable("quorum"))
		sent := withTwins(queue)
		term.Publish("", dlq, sent...)
		selected := idsOf(term.list(dlq, "--filter", "body.n<30"))
		args := []string{"redrive", dlq, "--filter", "body.n<30", "--cached", "--rate", "200"}

		crash(args...)
		// The store could be deleted now: the broker alone has every message.
		testenv.Eventually(t, "the broker to hold them all", func() bool { return term.Ready(queue)+term.Ready(dlq) >= len(sent) })
		actions := term.resumeAll()
		if len(actions) == 0 { // no audit entry, no action
			requireEqual(t, "untouched", term.Ready(dlq), len(sent))
			actions = append(actions, term.act(len(selected), args...))
		}

		arrived := term.drain(queue)
		var ids []string
		for _, message := range arrived {
			ids = append(ids, message.Header(broker.HeaderPrevious))
		}
		requireEqual(t, "delivered", slices.Compact(slices.Sorted(slices.Values(ids))), slices.Sorted(slices.Values(selected)))
		requireEqual(t, "listed and not marked", len(term.list(dlq, "--filter", "possible_duplicate:false")), 10)
		requireAccounted(t, sent, append(arrived, term.drain(dlq)...), actions)
		requireEqual(t, "the doubt is of one batch at most", actions[0].InDoubt <= 20, true)
	})
}

// With no rate, one batch is recorded while the next is on its way.
func TestRedriveAtFullSpeedResumesAfterAnyFault(t *testing.T) {
	moments := []moment{method("in a full batch", basic, basicPublish, 900), after("recording the one before", "record", 4)}
	eachCrash(t, moments, func(t *testing.T, term terminal, queue string, crash func(...string)) {
		term.family(queue, nil)
		sent := failed(queue, "boom", numbered(0, 1400)...)
		term.Publish("", queue+".dlq", sent...)
		crash("redrive", queue+".dlq", "--all")
		actions := term.resumeAll()
		requireAccounted(t, sent, append(term.drain(queue), term.drain(queue+".dlq")...), actions)
		requireEqual(t, "the doubt is of two batches at most", actions[0].InDoubt <= 1000, true)
	})
}

func TestCollectResumesAfterAnyFaultAtAnyStep(t *testing.T) {
	eachCrash(t, ackingMoments, func(t *testing.T, term terminal, queue string, crash func(...string)) {
		dlq := queue + ".dlq"
		term.Declare(dlq, amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 3})
		sent := withTwins(queue)
		term.Publish("", dlq, sent...)

		crash("collect", dlq)
		actions := term.resumeAll()
		requireEqual(t, "left in the broker", term.Ready(dlq), 0)
		marked := len(term.list(dlq, "--filter", "possible_duplicate:true"))
		term.ok("restore", dlq, "--all", "--yes")
		if surplus := requireAccounted(t, sent, term.drain(dlq), actions); marked < surplus {
			t.Errorf("%d duplicates, and %d marked", surplus, marked)
		}
	})
}

func TestTwinIsKeptWhenACrashComesJustAfterTheAck(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		sent := failed("a", "boom", text("a"), text("b"), text("c"), text("d"), text("a"), text("z"))
		term.Publish("", "a.dlq", sent[:4]...)
		term.list("a.dlq")
		term.Publish("", "a.dlq", sent[4])
		term.crash(killed, before("", "verify", 1), "redrive", "a.dlq", "--all", "--cached")
		term.Publish("", "a.dlq", sent[5])

		term.resumeAll()
		requireEqual(t, "listed", len(term.list("a.dlq")), 2)
		term.requireHolds("a", sent[:4])
		term.requireHolds("a.dlq", sent[4:])
	})
}

func TestCopiesOfACollectThatWasKilledBeforeItsAckAreCounted(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	sent := failed("a", "boom", numbered(0, 3)...)
	term.Publish("", "a.dlq", sent...)
	term.crash(killed, after("", "record", 1), "collect", "a.dlq")
	term.act(3, "restore", "a.dlq", "--all")

	actions := term.resumeAll()
	requireEqual(t, "marked", len(term.list("a.dlq", "--filter", "possible_duplicate:true")), 3)
	requireText(t, term.ok("redrive", "a.dlq", "--all", "--dry-run").Stdout, "3 possible duplicates")
	term.ok("restore", "a.dlq", "--all", "--yes")
	requireEqual(t, "duplicates", requireAccounted(t, sent, term.drain("a.dlq"), actions), 3)
}

func TestCopiesThatADeadConnectionHoldsPastTheResumeAreCounted(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	sent := failed("a", "boom", numbered(0, 3)...)
	term.Publish("", "a.dlq", sent...)
	term.list("a.dlq")
	release := term.crash(halfOpen, after("", "record", 1), "redrive", "a.dlq", "--all", "--cached", "--force")
	actions := term.resumeAll()
	requireEqual(t, "given back so far", term.Ready("a.dlq"), 0)

	release()
	term.AwaitReady("a.dlq", 3)
	listed := term.list("a.dlq")
	requireEqual(t, "marked", []bool{listed[0].PossibleDuplicate, term.show(listed[2].ID).PossibleDuplicate}, []bool{true, true})
	requireText(t, term.ok("list", "a.dlq").Stdout, "possible duplicate")
	requireEqual(t, "duplicates", requireAccounted(t, sent, append(term.drain("a"), term.drain("a.dlq")...), actions), 3)
}

func TestWhatADeadConnectionHoldsIsNotCalledGone(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 3)...)
	term.list("a.dlq")
	release := term.crash(halfOpen, before("", "doubt", 1), "redrive", "a.dlq", "--all", "--cached")
	term.exits(0, saying("another reader"), "list", "a.dlq")
	requireEqual(t, "gone", len(term.list("a.dlq", "--cached", "--filter", "state:gone")), 0)
	release()
	term.AwaitReady("a.dlq", 3)
	term.resumeAll()
	term.requireHolds("a", numbered(0, 3))
}

func TestActionEndsWhenAnotherHasSentItsMessages(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		term.kill("a", numbered(0, 10)...)
		term.crash(killed, after("", "doubt", 1), "redrive", "a.dlq", "--all")
		term.exits(0, saying("4 possible duplicates"), "redrive", "a.dlq", "--all", "--cached", "--yes")

		crashed := records[triage.Action](t, term.ok("actions", "--json"))[1]
		requireEqual(t, "the first", fmt.Sprint(crashed.State, crashed.InDoubt, crashed.Detail), "finished4another action moved the other 10")
		requireEqual(t, "its audit entry", term.audited("redrive.finished")[0].CorrelationID, crashed.ID)
		term.exits(0, saying("already finished"), "resume", crashed.ID, "--yes")
		term.kill("a", numbered(0, 10)...)
		requireNoText(t, term.ok("redrive", "a.dlq", "--all", "--dry-run").Stdout, crashed.ID, "duplicate")
	})
}

func TestInterruptedActionCanBeStopped(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 3)...)
	term.crash(killed, after("", "begin", 1), "redrive", "a.dlq", "--all")
	id := record[triage.Action](t, term.ok("actions", "--json")).ID
	term.exits(0, saying("is stopped"), "stop", id)
	term.exits(0, saying("No action was interrupted"), "resume", "--yes")
	term.act(3, "resume", id)
}

// The relay turns each ack's commit into a rollback, and the answer back, as if the queue had never had the acks.
func TestAcksThatNeverArriveAreFoundByTheDepth(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", term.scannable("quorum"))
	term.kill("a", numbered(0, 3)...)
	relay, err := proxy.Start(term.RabbitMQURL)
	testenv.Must(t, err)
	defer relay.Close()
	relay.Tap(func(_ bool, data []byte) bool {
		for from, to := range map[byte]byte{txCommit: 30, 31: 21} {
			copy(data, bytes.ReplaceAll(data, []byte{0, tx, 0, from, 0xCE}, []byte{0, tx, 0, to, 0xCE}))
		}
		return false
	})
	action := term.with("RABBITMQ_URL="+relay.URL).act(3, "redrive", "a.dlq", "--all")
	requireEqual(t, "in doubt, and marked", []int{action.InDoubt, len(term.list("a.dlq", "--filter", "possible_duplicate:true"))}, []int{3, 3})
}

func TestCtrlCStopsAtASafePoint(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 400)...)
	slow := term.start("redrive", "a.dlq", "--all", "--rate", "2")
	testenv.Eventually(t, "the first send", func() bool { return term.Ready("a") > 0 })
	testenv.Must(t, slow.Process.Signal(os.Interrupt))

	result := slow.wait()
	action := record[triage.Action](t, result)
	requireEqual(t, "exit code, state and doubt", fmt.Sprint(result.Code, " ", action.State, " ", action.InDoubt), "130 stopped 0")
	requireText(t, result.Stderr, "dlqctl resume "+action.ID)
	requireEqual(t, "still listed", len(term.list("a.dlq")), 400-term.Ready("a"))
	requireEqual(t, "still in the queue", term.Ready("a.dlq"), 400-term.Ready("a"))
}

// An alarm blocks a whole broker, so this test has one of its own.
//
//test3:omit it starts a broker of its own
func TestMemoryAlarmGivesAMessageAndNotAHang(t *testing.T) {
	t.Parallel()
	private := testenv.StartBroker(t)
	term := localTerminal(t, private.NewVhost("alarm"))
	term.family("a", nil)
	term.kill("a", numbered(0, 20)...)

	private.Control("set_vm_memory_high_watermark", "0")
	action := term.stops(1, saying("resource alarm", "low on memory", "dlqctl resume"), "redrive", "a.dlq", "--all")
	requireEqual(t, "state and done", fmt.Sprint(action.State, action.Done), "interrupted0")
	term.AwaitReady("a.dlq", 20)

	private.Control("set_vm_memory_high_watermark", "0.4")
	action = term.resumeAll()[0]
	arrived := bodiesOf(term.drain("a"))
	requireEqual(t, "delivered", len(slices.Compact(slices.Sorted(slices.Values(arrived)))), 20)
	requireEqual(t, "duplicates are within the doubt", len(arrived)-20 <= action.InDoubt, true)
}
