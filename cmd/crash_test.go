package cmd_test

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/sim/scratch"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/triage"
)

// moment is a step of an action, recognised on the wire: the nth time that dlqctl sends a query or an AMQP method.
type moment struct {
	name     string
	toBroker bool
	marker   []byte
	nth      int
}

func query(name, statement string, nth int) moment {
	return moment{name, false, []byte("-- name: " + statement + " "), nth}
}

func method(name string, id byte, nth int) moment {
	return moment{name, true, []byte{0, 60, 0, id}, nth}
}

const basicConsume, basicCancel, basicPublish, basicAck = 20, 30, 40, 80

var (
	takingMoments = []moment{
		method("holding messages", basicConsume, 3),
		query("before custody is committed", "AddUnacked", 2),
		method("in custody before the ack", basicCancel, 2),
		method("as the ack is sent", basicAck, 2),
	}
	sendingMoments = []moment{
		query("after the last ack", "RemoveUnacked", 1),
		query("before the first send", "PendingItems", 1),
		method("in mid-batch", basicPublish, 25),
		query("confirmed but not recorded", "SettleItems", 2),
		query("before the outcome", "EndAction", 1),
	}
	freezingMoment = query("before the audit entry", "AppendEntry", 1)
	faults         = []string{"kill -9", "broker cut", "database cut"}
)

// crash runs a verb, and makes the fault happen at the moment.
func (term terminal) crash(fault string, at moment, args ...string) {
	term.t.Helper()
	relay := func(serverURL string) *proxy.Proxy {
		p, err := proxy.Start(serverURL)
		testenv.Must(term.t, err)
		return p
	}
	// In this mode the text of a query is sent each time, and not only the first.
	toBroker, toDatabase := relay(term.RabbitMQURL), relay(term.DatabaseURL+"&default_query_exec_mode=describe_exec")
	defer toBroker.Close()
	defer toDatabase.Close()
	watched := toDatabase
	if at.toBroker {
		watched = toBroker
	}

	var mu sync.Mutex
	var running *process
	seen := 0
	mu.Lock()
	watched.Tap(func(toServer bool, data []byte) bool {
		mu.Lock()
		defer mu.Unlock()
		if !toServer || seen >= at.nth {
			return false
		}
		if seen += bytes.Count(data, at.marker); seen < at.nth {
			return false
		}
		switch fault {
		case "kill -9":
			_ = running.Process.Kill()
			return true
		case "broker cut":
			toBroker.Cut()
		default:
			toDatabase.Cut()
		}
		return false
	})
	running = term.with("RABBITMQ_URL="+toBroker.URL, "DATABASE_URL="+toDatabase.URL).start(args...)
	mu.Unlock()
	result := running.wait()
	mu.Lock()
	defer mu.Unlock()
	if seen < at.nth {
		term.t.Fatalf("the moment never came:\n%s", result.Stderr)
	}
}

// eachCrash runs a test for every fault at every moment. They share servers, and are kept apart by queue and cluster name.
func eachCrash(t *testing.T, moments []moment, test func(t *testing.T, term terminal, queue string, crash func(args ...string))) {
	shared := newTerminal(t)
	for _, fault := range faults {
		for _, at := range moments {
			t.Run(fault+" "+at.name, func(t *testing.T) {
				t.Parallel()
				queue := scratch.Name("q")
				term := shared.with("DLQCTL_CLUSTER=" + queue)
				term.t, term.Env = t, &testenv.Env{Broker: shared.Broker.For(t), Database: shared.Database}
				test(t, term, queue, func(args ...string) { term.crash(fault, at, args...) })
			})
		}
	}
}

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

func TestRedriveResumesAfterAnyFaultAtAnyStep(t *testing.T) {
	moments := slices.Concat([]moment{freezingMoment}, takingMoments, sendingMoments)
	eachCrash(t, moments, func(t *testing.T, term terminal, queue string, crash func(...string)) {
		dlq := queue + ".dlq"
		term.family(queue, term.scannable("quorum"))
		sent := withTwins(queue)
		term.Publish("", dlq, sent...)
		selected := idsOf(term.list(dlq, "--filter", "body.n<30"))
		args := []string{"redrive", dlq, "--filter", "body.n<30", "--cached", "--rate", "200"}

		crash(args...)
		actions := term.resumeAll()
		if len(actions) == 0 { // no audit entry, no action
			requireEqual(t, "untouched", term.Ready(dlq), len(sent))
			actions = append(actions, term.act(len(selected), args...))
		}

		var arrived []string
		for _, message := range term.drain(queue) {
			arrived = append(arrived, message.Header(broker.HeaderPrevious))
		}
		requireEqual(t, "delivered", slices.Compact(slices.Sorted(slices.Values(arrived))), slices.Sorted(slices.Values(selected)))
		if duplicates := len(arrived) - len(selected); duplicates > actions[0].InDoubt || actions[0].InDoubt > 20 {
			t.Errorf("%d duplicates, and %d reported in doubt of a batch of 20", duplicates, actions[0].InDoubt)
		}
		requireEqual(t, "still listed", len(term.list(dlq)), 10)
		term.requireHolds(dlq, numbered(30, 40))
	})
}

// With no rate, one batch is recorded while the next is on its way.
func TestRedriveAtFullSpeedResumesAfterAnyFault(t *testing.T) {
	moments := []moment{method("in the second batch", basicPublish, 700), query("recording the first", "SettleItems", 1)}
	eachCrash(t, moments, func(t *testing.T, term terminal, queue string, crash func(...string)) {
		const n = 1100
		term.family(queue, nil)
		term.Publish("", queue+".dlq", failed(queue, "boom", numbered(0, n)...)...)
		crash("redrive", queue+".dlq", "--all")
		doubt := term.resumeAll()[0].InDoubt
		arrived := bodiesOf(term.drain(queue))
		requireEqual(t, "delivered", len(slices.Compact(slices.Sorted(slices.Values(arrived)))), n)
		if len(arrived)-n > doubt || doubt > 1000 {
			t.Errorf("%d duplicates, and %d reported in doubt", len(arrived)-n, doubt)
		}
	})
}

func TestCollectResumesAfterAnyFaultAtAnyStep(t *testing.T) {
	moments := append(slices.Clone(takingMoments), query("after the ack", "RemoveUnacked", 2))
	eachCrash(t, moments, func(t *testing.T, term terminal, queue string, crash func(...string)) {
		dlq := queue + ".dlq"
		term.Declare(dlq, amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 3})
		sent := withTwins(queue)
		term.Publish("", dlq, sent...)

		crash("collect", dlq)
		term.resumeAll()
		requireEqual(t, "left in the broker", term.Ready(dlq), 0)
		term.act(len(sent), "restore", dlq, "--all")
		term.requireHolds(dlq, sent)
	})
}

func TestTwinThatArrivesAfterACrashIsNoLeftover(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	twin := failed("a", "boom", text("twin"))
	term.Publish("", "a.dlq", twin...)
	term.crash("kill -9", query("after the ack", "RemoveUnacked", 1), "discard", "a.dlq", "--all")
	term.Publish("", "a.dlq", twin...)

	term.resumeAll()
	requireEqual(t, "waiting", len(term.list("a.dlq")), 1)
	requireEqual(t, "discarded", len(term.list("a.dlq", "--filter", "state:discarded")), 1)
	term.requireHolds("a.dlq", twin)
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
}

// An alarm blocks a whole broker, so this test has one of its own.
func TestMemoryAlarmGivesAMessageAndNotAHang(t *testing.T) {
	t.Parallel()
	private := testenv.StartBroker(t)
	term := terminal{t: t, Env: &testenv.Env{Broker: private.NewVhost("alarm"), Database: testenv.NewDatabase(t, migrations.Console)}}
	term.family("a", nil)
	term.kill("a", numbered(0, 20)...)

	private.Control("set_vm_memory_high_watermark", "0")
	action := term.stops(1, saying("resource alarm", "low on memory", "dlqctl resume"), "redrive", "a.dlq", "--all")
	requireEqual(t, "state and done", fmt.Sprint(action.State, action.Done), "interrupted0")
	requireEqual(t, "still listed", len(term.list("a.dlq")), 20)

	private.Control("set_vm_memory_high_watermark", "0.4")
	action = term.resumeAll()[0]
	arrived := bodiesOf(term.drain("a"))
	requireEqual(t, "delivered", len(slices.Compact(slices.Sorted(slices.Values(arrived)))), 20)
	requireEqual(t, "duplicates are within the doubt", len(arrived)-20 <= action.InDoubt, true)
}
