package cmd_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/triage"
)

func TestThirtyLooksChangeNothing(t *testing.T) {
	for _, queueType := range []string{"classic", "quorum"} {
		t.Run(queueType, func(t *testing.T) {
			term := newTerminal(t)
			term.Declare("a.dlq", term.scannable(queueType))
			sent := failed("a", "boom", slices.Concat(numbered(0, 320), numbered(7, 9))...)
			term.Publish("", "a.dlq", sent...)

			ids := idsOf(term.list("a.dlq"))
			requireEqual(t, "distinct ids", len(slices.Compact(slices.Sorted(slices.Values(ids)))), len(sent))
			for range 29 {
				requireEqual(t, "ids", idsOf(term.list("a.dlq")), ids)
			}
			requireEqual(t, "the queue", term.drain("a.dlq"), sent)
			requireEqual(t, "audit entries", term.Count("SELECT count(*) FROM audits"), 0)
		})
	}
}

func TestLooksNeverSpendADeliveryLimit(t *testing.T) {
	plain := amqp.Table{"x-queue-type": "quorum"}
	limited := amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 3}
	for name, c := range map[string]struct {
		arguments      amqp.Table
		policy, reason string
		noManagement   bool
	}{
		"by argument":        {arguments: limited, reason: "delivery limit of 3"},
		"by policy":          {arguments: plain, policy: "policies", reason: "delivery limit of 3"},
		"by operator policy": {arguments: plain, policy: "operator-policies", reason: "delivery limit of 3"},
		"no management API":  {arguments: limited, noManagement: true, reason: "its kind is unknown"},
	} {
		t.Run(name, func(t *testing.T) {
			term := newTerminal(t)
			// The name is one of ours, which must not vouch for another team's queue.
			const queue = "dlq.payments"
			term.Declare("orders", nil)
			term.Declare(queue, c.arguments)
			if c.policy != "" {
				term.SetPolicy(c.policy, "^dlq", broker.Definition{"delivery-limit": 3})
			}
			if c.noManagement {
				term = term.withoutManagement()
			}
			sent := failed("orders", "boom", numbered(0, 50)...)
			term.Publish("", queue, sent...)

			looks := [][]string{{"list", queue}, {"causes", queue}, {"redrive", queue, "--all", "--dry-run"}, {"discard", queue, "--all", "--yes"}}
			if !c.noManagement {
				looks = append(looks, []string{"list", queue, "--force"})
			}
			for i := range 100 {
				term.exits(1, saying(c.reason, "collect"), looks[i%len(looks)]...)
			}
			term.act(50, "collect", queue)
			requireEqual(t, "listed", len(term.list(queue)), 50)
			term.act(50, "redrive", queue, "--all")
			term.requireHolds("orders", sent)
			requireEqual(t, "left behind", term.Ready(queue), 0)
		})
	}
}

func TestScanIsRefusedWhereItCouldDoHarm(t *testing.T) {
	term := newTerminal(t)
	term.family("work", nil)
	term.Declare("full.dlq", amqp.Table{"x-max-length": 5})
	term.Declare("stream.dlq", amqp.Table{"x-queue-type": "stream"})
	term.Declare("read.dlq", nil)
	_, err := term.Channel().QueueDeclare("fleeting.dlq", true, true, false, false, nil)
	testenv.Must(t, err)
	for _, queue := range []string{"work", "full.dlq", "stream.dlq", "fleeting.dlq"} {
		term.Publish("", queue, numbered(0, 5)...)
	}
	term.consume("read.dlq", func(amqp.Delivery) error { return nil })
	term.Publish("", "read.dlq", numbered(0, 15)...)
	term.AwaitReady("read.dlq", 5)

	for queue, reason := range map[string]string{"full.dlq": "drops its oldest", "stream.dlq": "it is a stream", "fleeting.dlq": "auto-delete"} {
		term.exits(1, saying(reason), "list", queue, "--force")
	}
	term.exits(1, saying("auto-delete"), "collect", "fleeting.dlq", "--force", "--yes")
	for queue, reason := range map[string]string{"work": "it is a work queue", "read.dlq": "it has 1 consumer"} {
		term.exits(1, saying(reason, "--force"), "list", queue)
		term.exits(1, saying(reason), "collect", queue, "--yes")
		requireEqual(t, "listed by force", len(term.list(queue, "--force")), 5)
	}
	for _, queue := range []string{"work", "full.dlq", "fleeting.dlq"} {
		requireEqual(t, "in "+queue, term.Ready(queue), 5)
	}
}

func TestScanOfADeepQueueHoldsOnlyItsLimitAndSaysSo(t *testing.T) {
	for _, limit := range []string{"DLQCTL_SCAN_MESSAGES=100", "DLQCTL_SCAN_BYTES=1010000"} {
		t.Run(limit, func(t *testing.T) {
			whole := newTerminal(t)
			term := whole.with(limit)
			term.Declare("a", nil)
			term.Declare("a.dlq", term.scannable("quorum"))
			sent := failed("a", "boom", numbered(0, 300)...)
			for i := range sent {
				sent[i].Body = fmt.Appendf(nil, "%-10000d", i)
			}
			term.Publish("", "a.dlq", sent...)

			result := term.exits(0, saying("saw only 100 of the 300", "--collect"), "list", "a.dlq")
			requireEqual(t, "rows", strings.Count(result.Stdout, "\n"), 100)
			term.exits(1, saying("--collect"), "list", "a.dlq", "--filter", "error:boom")
			term.exits(1, saying("nothing was done", "--collect"), "redrive", "a.dlq", "--filter", "error:boom", "--yes")

			// The broker counts each delivery, which shows that the rest was never handed out.
			deliveries := term.Drain("a.dlq")
			for i, delivery := range deliveries {
				count, _ := broker.Integer(delivery.Headers["x-delivery-count"])
				requireEqual(t, fmt.Sprintf("message %d was delivered", i), count > 0, i < 100)
				requireEqual(t, "its body", delivery.Body, sent[i].Body)
			}

			term.Publish("", "a.dlq", sent...)
			action := term.stops(1, saying("saw only 100 of the 300"), "redrive", "a.dlq", "--all")
			requireEqual(t, "done", action.Done, 100)
			requireEqual(t, "seen by a larger scan", len(whole.list("a.dlq")), 200)
			requireEqual(t, "listed after a partial scan", len(term.list("a.dlq")), 200)
			term.act(200, "redrive", "a.dlq", "--filter", "error:boom", "--collect")
			term.requireHolds("a", sent)
		})
	}
}

func TestMessageThatSomeoneElseRemovedIsGoneAndKeepsItsNotes(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 3)...)
	ids := idsOf(term.list("a.dlq"))
	term.act(1, "annotate", "a.dlq", ids[0], "--note", "looks odd")
	term.Reject("a.dlq", 1)

	action := term.stops(1, saying("1 of 3", "no longer in the queue"), "redrive", "a.dlq", "--all", "--cached")
	requireEqual(t, "done and failed", []int{action.Done, action.Failed}, []int{2, 1})
	term.requireHolds("a", numbered(1, 3))
	requireEqual(t, "gone", idsOf(term.list("a.dlq", "--filter", "state:gone")), ids[:1])
	requireText(t, term.ok("show", ids[0]).Stdout, "looks odd", "someone else removed it", `"n": 0`)
}

func TestQueuesAreFoundByExchangePolicyAndName(t *testing.T) {
	term := newTerminal(t)
	for _, queue := range []string{"graveyard", "limbo", "billing_error", "by-policy", "unrelated"} {
		term.Declare(queue, nil)
	}
	term.Declare("by-argument", amqp.Table{"x-dead-letter-exchange": "dead"})
	term.Bind("dead", "fanout", "", "graveyard")
	term.SetPolicy("policies", "^by-policy$", broker.Definition{"dead-letter-exchange": "", "dead-letter-routing-key": "limbo"})
	term.Publish("", "limbo", numbered(0, 3)...)
	term.Publish("", "billing_error", numbered(0, 2)...)
	term.Publish("", "graveyard", numbered(0, 1)...)
	term.act(2, "collect", "billing_error")

	summary := func(term terminal, args ...string) (lines []string) {
		for _, q := range records[triage.Queue](t, term.ok(append(args, "--json")...)) {
			lines = append(lines, fmt.Sprint(q.Name, " ", q.Kind, " ", q.Ready, "+", q.InCustody))
		}
		return lines
	}
	requireEqual(t, "queues", summary(term, "queues"), []string{"limbo dlq 3+0", "billing_error dlq 0+2", "graveyard dlq 1+0"})
	requireEqual(t, "all queues", len(summary(term, "queues", "--all")), 6)
	requireEqual(t, "without the management API", summary(term.withoutManagement(), "queues"), []string{"billing_error dlq 0+2"})
	term.exits(1, saying(`queue "graveyrad" is not in vhost`, `did you mean "graveyard"?`), "list", "graveyrad")
}

//test3:omit it does not depend on the broker's version
func TestTenThousandFailuresFromFiveFaultsAreFiveCauses(t *testing.T) {
	term := newTerminal(t)
	term.Declare("error", nil)
	faults := []func(i int) string{
		func(i int) string {
			return fmt.Sprintf("loan %08x-1c2d-4e5f-8a9b-%012x was not found", i*7919, i*104729)
		},
		func(i int) string { return fmt.Sprintf("amount $%d.%02d exceeds the limit of 5,000.00", i*37, i%100) },
		func(i int) string {
			return fmt.Sprintf("no answer by %s after %d ms", time.Unix(int64(1790000000+i*61), 0).UTC().Format(time.RFC3339), i)
		},
		func(i int) string { return fmt.Sprintf("mailbox user%d@example.org is full", i) },
		func(i int) string { return fmt.Sprintf("unknown currency '%c%cX' in order #%d", 'A'+i%26, 'A'+i%7, i) },
	}
	var messages []broker.Message
	for i, message := range numbered(0, 10_000) {
		messages = append(messages, failed("billing", faults[i%5](i), message)...)
	}
	term.Publish("", "error", messages...)

	result := term.ok("causes", "error", "--json")
	requireNoText(t, result.Stdout, "example.org")
	causes := records[triage.Cause](t, result)
	requireEqual(t, "causes", len(causes), 5)
	for _, cause := range causes {
		requireEqual(t, cause.Error, fmt.Sprint(cause.Origin, cause.Count), "billing2000")
	}

	term.act(2000, "annotate", "error", "--cached", "--filter", "cause:"+causes[0].ID[:6], "--note", "known fault", "--decision", "retry")
	noted := record[triage.Cause](t, term.ok("causes", "error", "--cached", "--json", "--filter", "decision:retry"))
	requireEqual(t, "the cause", []string{noted.ID, noted.Decision, noted.Notes[0].Text}, []string{causes[0].ID, "retry", "known fault"})
}

//test3:omit it does not depend on the broker's version
func TestFiltersSelectWhatTheySay(t *testing.T) {
	term := newTerminal(t)
	term.Declare("error", nil)
	message := func(id, origin, reason, body string, headers amqp.Table) broker.Message {
		return failed(origin, reason, broker.Message{MessageId: id, Body: []byte(body), Headers: headers})[0]
	}
	old := amqp.Table{"x-region": "EU-west", "x-weight": int32(7), "NServiceBus.TimeOfFailure": "2020-01-02 03:04:05:000000 Z"}
	term.Publish("", "error",
		message("a1", "pay.validate", "Timeout after 3 s", `{"message_id":"a1","tenant_id":"acme","data":{"amount_minor":250000}}`, old),
		message("b2", "pay.post", "100% wrong; it's 'bad'", `{"message_id":"b2","tenant_id":"zeta","data":{"amount_minor":"n/a"}}`, nil),
		message("c3", "mail", "bounced", "not \x00 json \xff Needle", amqp.Table{"x-region": "us"}))
	ids := idsOf(term.list("error"))
	term.act(1, "annotate", "error", ids[1], "--decision", "wont-fix")

	for filter, want := range map[string]string{
		"error:timeout": "a1", "-error:timeout": "b2c3", `error:"100% wrong"`: "b2", "error:%": "b2", "error:_": "", "error=bounced": "c3",
		"origin:pay.post": "b2", "origin:pay": "", "origin:pay.*": "a1b2", "tenant:acme": "a1", "message_id:c": "c3", "id:" + ids[1][:8]: "b2",
		"age>2h": "a1", "age<2h": "b2c3", "size<30": "c3", "attempts>=99": "", "decision:wont-fix": "b2", "-decision:wont-fix": "a1c3",
		"decision:none origin:pay.*": "a1", "header.x-region:eu": "a1", "-header.x-region:eu": "b2c3", "header.x-weight>6": "a1",
		"body.data.amount_minor>100000": "a1", "-body.data.amount_minor>100000": "b2c3", "body.data.amount_minor:250000": "a1",
		"needle": "c3", "eu-west": "a1", "bounced": "c3", "body:zeta": "b2", `"'; DROP TABLE audits; --"`: "",
		"state:waiting": "a1b2c3", "state:sent": "", "state:any": "a1b2c3",
	} {
		got := ""
		for _, m := range term.list("error", "--cached", "--filter="+filter) {
			got += m.MessageID
		}
		if got != want {
			t.Errorf("%s selects %q, want %q", filter, got, want)
		}
	}
	term.exits(2, saying(`did you mean "tenant"`), "discard", "error", "--filter", "tenat:acme", "--yes")
}

//test3:omit it does not depend on the broker's version
func TestHostileMessagesStayText(t *testing.T) {
	term := newTerminal(t)
	term.Declare("a.dlq", nil)
	const attack = "\x1b]0;owned\x07\x1b[2J\u202e\u009b\tx\nfake row\x00"
	messages := failed(attack, attack, broker.Message{
		Body: []byte(attack), MessageId: attack, CorrelationId: attack, Headers: amqp.Table{attack: attack},
	})
	for _, death := range []any{
		"text", int64(3), nil, []any{}, []any{nil, "x", int8(1)}, amqp.Table{"queue": int32(1)},
		[]any{amqp.Table{"queue": []any{}, "count": "many", "time": "noon", "reason": 1.5, "routing-keys": "k"}},
		[]any{amqp.Table{"queue": "q", "count": int64(1) << 62, "time": time.Unix(1<<55, 0), "reason": "rejected"}},
	} {
		messages = append(messages, broker.Message{Headers: amqp.Table{"x-death": death, "dlqctl-attempt": death}})
	}
	term.Publish("", "a.dlq", messages...)

	listed := term.list("a.dlq")
	requireEqual(t, "rows in a pipe", strings.Count(term.ok("list", "a.dlq").Stdout, "\n"), len(messages))
	commands := [][]string{{"list", "a.dlq"}, {"list", "a.dlq", "--json"}, {"causes", "a.dlq"}, {"redrive", "a.dlq", listed[0].ID, "--dry-run"}}
	for _, message := range listed {
		commands = append(commands, []string{"show", message.ID})
	}
	for _, args := range append(commands, []string{"show", listed[0].ID, "--reveal"}) {
		result := term.run(args...)
		requireEqual(t, fmt.Sprint(args, " succeeds"), result.Code == 0, args[0] != "redrive")
		requireNoText(t, result.Stdout+result.Stderr, "\x1b", "\x07", "\x00", "\u202e", "\u009b", "\nfake row")
	}
	requireEqual(t, "exact bytes", term.ok("show", listed[0].ID, "--body").Stdout, attack)
}

func TestNamesThatNeedEscapingWork(t *testing.T) {
	t.Parallel()
	vhost := tempenv.Name("a/b c%2F?#ü")
	term := terminal{t: t, Env: &testenv.Env{
		Broker: testenv.NewNamedBroker(t, vhost), Database: testenv.NewDatabase(t, migrations.Console),
	}}
	term = term.with("RABBITMQ_URL=" + term.BrokerLogin("monitoring", ".*", ".*"))
	const name = `or/ders #1?50% 'ü' "q"+`
	term.family(name, term.scannable("quorum"))
	term.kill(name, numbered(0, 2)...)

	requireEqual(t, "found", records[triage.Queue](t, term.ok("queues", "--json"))[0].Name, name+".dlq")
	term.act(2, "redrive", name+".dlq", "--all")
	term.requireHolds(name, numbered(0, 2))
}

//test3:omit it does not depend on the broker's version
func TestSixteenMiBBodyIsListedShownAndRedriven(t *testing.T) {
	term := newTerminal(t)
	term.family("a", term.scannable("quorum"))
	body := append(append([]byte(`{"blob":"`), bytes.Repeat([]byte("0123456789abcde "), 1<<20)[:16<<20-11]...), `"}`...)
	term.kill("a", broker.Message{Body: body})

	listed := term.list("a.dlq")
	requireEqual(t, "size", listed[0].Size, 16<<20)
	if detail := term.show(listed[0].ID); detail.BodyNote == "" || len(detail.Body) > 2<<20 {
		t.Errorf("shows %d bytes with the note %q", len(detail.Body), detail.BodyNote)
	}
	term.act(1, "redrive", "a.dlq", "--all")
	requireEqual(t, "arrived whole", bytes.Equal(term.drain("a")[0].Body, body), true)
}

func TestACauseCountsItsLastHourInFiveMinutes(t *testing.T) {
	term := newTerminal(t)
	term.family("orders", nil)
	// The last one died on a machine whose clock is ahead.
	minutesAgo := []int{61, 56, 31, 31, 0, -10}
	letters := failed("orders", "no stock", numbered(0, len(minutesAgo))...)
	for i, minutes := range minutesAgo {
		at := time.Now().UTC().Add(-time.Duration(minutes) * time.Minute)
		letters[i].Headers["NServiceBus.TimeOfFailure"] = at.Format("2006-01-02 15:04:05") + ":000000 Z"
	}
	term.Publish("", "orders.dlq", letters...)
	cause := record[triage.Cause](t, term.ok("causes", "orders.dlq", "--json"))
	requireEqual(t, "messages", cause.Count, 6)
	requireEqual(t, "the last hour", cause.LastHour, [12]int{0: 1, 5: 2, 11: 2})
}
