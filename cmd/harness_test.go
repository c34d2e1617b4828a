package cmd_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/triage"
)

// terminal runs the built binary as an operator would, on someone else's broker and a database with no loan tables.
type terminal struct {
	*testenv.Env
	t     *testing.T
	extra []string
}

// local keeps the records in a file of the test's own. The PostgreSQL database is then not used.
func (term terminal) local() terminal {
	return term.with("DATABASE_URL=", "XDG_STATE_HOME="+term.t.TempDir())
}

// newLocalTerminal has no PostgreSQL at all, which also makes it the quicker to set up.
func newLocalTerminal(t *testing.T) terminal {
	t.Helper()
	t.Parallel()
	return localTerminal(t, testenv.NewBroker(t))
}

func localTerminal(t *testing.T, vhost *testenv.Broker) terminal {
	return terminal{t: t, Env: &testenv.Env{Broker: vhost, Database: &testenv.Database{}}}.local()
}

// onBothStores runs a test with PostgreSQL and with the local store.
func onBothStores(t *testing.T, test func(t *testing.T, term terminal)) {
	t.Parallel()
	t.Run("postgres", func(t *testing.T) { test(t, newTerminal(t)) })
	t.Run("local", func(t *testing.T) { test(t, newLocalTerminal(t)) })
}

func newTerminal(t *testing.T) terminal {
	t.Helper()
	t.Parallel()
	return terminal{t: t, Env: &testenv.Env{Broker: testenv.NewBroker(t), Database: testenv.NewDatabase(t, migrations.Console)}}
}

// with changes settings. The last value of a variable wins.
func (term terminal) with(settings ...string) terminal {
	term.extra = slices.Concat(term.extra, settings)
	return term
}

func (term terminal) withoutManagement() terminal { return term.with("RABBITMQ_MANAGEMENT_URL=") }

func (term terminal) environ() []string { return append(term.Environ(), term.extra...) }

func (term terminal) run(args ...string) testenv.Result {
	term.t.Helper()
	return testenv.Run(term.t, term.environ(), args...)
}

// exits requires an exit code, and phrases on standard error.
func (term terminal) exits(code int, phrases []string, args ...string) testenv.Result {
	term.t.Helper()
	result := term.run(args...)
	if result.Code != code {
		term.t.Fatalf("dlqctl %q exited %d, want %d\n%s%s", args, result.Code, code, result.Stdout, result.Stderr)
	}
	requireText(term.t, result.Stderr, phrases...)
	return result
}

func (term terminal) ok(args ...string) testenv.Result {
	term.t.Helper()
	return term.exits(0, nil, args...)
}

func saying(phrases ...string) []string { return phrases }

func requireText(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Fatalf("%q is missing from:\n%s", phrase, text)
		}
	}
}

func requireNoText(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if strings.Contains(text, phrase) {
			t.Fatalf("%q is in:\n%s", phrase, text)
		}
	}
}

func requireEqual[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func records[T any](t *testing.T, result testenv.Result) (all []T) {
	t.Helper()
	for line := range strings.Lines(result.Stdout) {
		var record T
		testenv.Must(t, json.Unmarshal([]byte(line), &record))
		all = append(all, record)
	}
	return all
}

func record[T any](t *testing.T, result testenv.Result) T {
	t.Helper()
	all := records[T](t, result)
	if len(all) != 1 {
		t.Fatalf("got %d records, want 1:\n%s%s", len(all), result.Stdout, result.Stderr)
	}
	return all[0]
}

func (term terminal) list(queue string, args ...string) []triage.Message {
	term.t.Helper()
	return records[triage.Message](term.t, term.ok(append([]string{"list", queue, "--json"}, args...)...))
}

func (term terminal) show(id string, args ...string) triage.Detail {
	term.t.Helper()
	return record[triage.Detail](term.t, term.ok(append([]string{"show", id, "--json"}, args...)...))
}

// act runs a verb that must finish, having done so many messages.
func (term terminal) act(done int, args ...string) triage.Action {
	term.t.Helper()
	action := record[triage.Action](term.t, term.ok(append(args, "--yes", "--json")...))
	if action.State != triage.Finished || action.Selected != done || action.Done != done || action.Failed != 0 {
		term.t.Fatalf("dlqctl %q: got %+v, want %d done", args, action, done)
	}
	return action
}

// stops runs a verb that must not finish.
func (term terminal) stops(code int, phrases []string, args ...string) triage.Action {
	term.t.Helper()
	return record[triage.Action](term.t, term.exits(code, phrases, append(args, "--yes", "--json")...))
}

func (term terminal) audited(action string) []triage.AuditRecord {
	term.t.Helper()
	return records[triage.AuditRecord](term.t, term.ok("audit", "list", "--json", "--action", action))
}

// scannable gives the arguments of a queue without a delivery limit to fear. RabbitMQ 4 gives quorum queues one by default.
func (term terminal) scannable(queueType string) amqp.Table {
	arguments := amqp.Table{"x-queue-type": queueType}
	if queueType == "quorum" && term.MajorVersion() >= 4 {
		arguments["x-delivery-limit"] = 2_000_000_000
	}
	return arguments
}

// family declares a work queue that dead-letters to <name>.dlq, which gets the given arguments.
func (term terminal) family(name string, dlqArguments amqp.Table) {
	term.t.Helper()
	term.Declare(name+".dlq", dlqArguments)
	term.Declare(name, amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": name + ".dlq"})
}

// kill has a consumer of the work queue reject the messages.
func (term terminal) kill(name string, messages ...broker.Message) {
	term.t.Helper()
	before := term.Ready(name + ".dlq")
	term.Publish("", name, messages...)
	term.Reject(name, len(messages))
	term.AwaitReady(name+".dlq", before+len(messages))
}

func text(body string) broker.Message {
	return broker.Message{Body: []byte(body), DeliveryMode: amqp.Persistent}
}

// numbered makes the messages {"n":from} up to {"n":to-1}.
func numbered(from, to int) (messages []broker.Message) {
	for n := from; n < to; n++ {
		message := text(fmt.Sprintf(`{"n":%d}`, n))
		message.MessageId = fmt.Sprint("m-", n)
		messages = append(messages, message)
	}
	return messages
}

// failed gives messages the headers of a consumer that republishes its failures.
func failed(origin, reason string, messages ...broker.Message) []broker.Message {
	for i := range messages {
		messages[i] = messages[i].Clone()
		messages[i].Headers["NServiceBus.FailedQ"], messages[i].Headers["NServiceBus.ExceptionInfo.Message"] = origin, reason
	}
	return messages
}

func bodiesOf(messages []broker.Message) (bodies []string) {
	for _, message := range messages {
		bodies = append(bodies, string(message.Body))
	}
	return bodies
}

func (term terminal) drain(queue string) (messages []broker.Message) {
	term.t.Helper()
	for _, delivery := range term.Drain(queue) {
		messages = append(messages, broker.FromDelivery(&delivery))
	}
	return messages
}

// requireHolds empties a queue, and requires that it held these bodies in this order.
func (term terminal) requireHolds(queue string, want []broker.Message) {
	term.t.Helper()
	requireEqual(term.t, "the bodies in "+queue, bodiesOf(term.drain(queue)), bodiesOf(want))
}

func idsOf(messages []triage.Message) (ids []string) {
	for _, message := range messages {
		ids = append(ids, message.ID)
	}
	return ids
}

// consume runs a stranger's consumer until the test ends.
func (term terminal) consume(queue string, handle func(amqp.Delivery) error) {
	term.t.Helper()
	conn := term.Dial()
	channel, err := conn.Channel()
	testenv.Must(term.t, err)
	testenv.Must(term.t, channel.Qos(10, 0, false))
	deliveries, err := channel.Consume(queue, "", false, false, false, false, nil)
	testenv.Must(term.t, err)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for delivery := range deliveries {
			_ = handle(delivery) // fails only once the test has closed the connection
		}
	}()
	term.t.Cleanup(func() {
		conn.Close()
		<-done
	})
}

func accept(d amqp.Delivery) error { return d.Ack(false) }
func reject(d amqp.Delivery) error { return d.Reject(false) }
