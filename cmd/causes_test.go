package cmd_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

func (term terminal) causes(queue string, args ...string) []triage.Cause {
	term.t.Helper()
	return records[triage.Cause](term.t, term.ok(append([]string{"causes", queue, "--json"}, args...)...))
}

// causeLines gives "count type|error notes" for each cause, in the order of the text.
func causeLines(causes []triage.Cause) (lines []string) {
	for _, c := range causes {
		line := fmt.Sprintf("%d %s|%s", c.Count, c.ErrorType, c.Error)
		for _, note := range c.Notes {
			line += " #" + note.Text
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}

func causeSaying(t *testing.T, causes []triage.Cause, text string) string {
	t.Helper()
	i := slices.IndexFunc(causes, func(c triage.Cause) bool { return strings.Contains(c.Error, text) })
	if i < 0 {
		t.Fatalf("no cause says %q: %q", text, causeLines(causes))
	}
	return causes[i].ID
}

func withHeaders(body string, headers amqp.Table) broker.Message {
	message := text(body)
	message.Headers = headers
	return message
}

func unknownTenants(names ...string) (messages []broker.Message) {
	for _, name := range names {
		messages = append(messages, failed("a", "no such tenant: "+name, text(name))...)
	}
	return messages
}

func TestCausesGoByTheInnermostExceptionAndTheWholeTextStaysSearchable(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		for i, root := range []string{"a.LockException: deadlock on row 1", "a.LockException: deadlock on row 2", "a.KeyException: deadlock on row 3"} {
			term.Publish("", "a.dlq", withHeaders(fmt.Sprint(i), amqp.Table{
				"x-exception-message":    "Could not commit",
				"x-exception-stacktrace": "a.TxException: Could not commit\n\tat a.B.c(B.java:1)\nCaused by: " + root + "\n\t... 4 more",
			}))
		}
		traceback := "Traceback (most recent call last):\n" + strings.Repeat("  File \"/app/tasks.py\", line 8, in handle\n    price(order)\n", 25)
		term.Publish("", "a.dlq", slices.Concat(failed("a", traceback+"KeyError: 'sku'", text("3")), failed("a", traceback+"KeyError: 'price'", text("4")))...)

		requireEqual(t, "causes", causeLines(term.causes("a.dlq")), []string{
			"1 KeyError|KeyError: 'price'", "1 KeyError|KeyError: 'sku'", "1 a.KeyException|deadlock on row ‹n›", "2 a.LockException|deadlock on row ‹n›",
		})
		for filter, want := range map[string]int{"error:commit": 3, "error:deadlock": 3, "error:sku": 1, "error_type:lockexception": 2, "-error_type=KeyError": 3, "B.java": 3} {
			requireEqual(t, filter, len(term.list("a.dlq", "--cached", "--filter", filter)), want)
		}
	})
}

func TestAPrintedIDSelectsNoMoreAfterAMergeAndItsNoteFollows(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		term.Publish("", "a.dlq", unknownTenants("acme", "globex")...)
		acme := causeSaying(t, term.causes("a.dlq"), "acme")
		term.act(1, "annotate", "a.dlq", "--filter", "cause:"+acme, "--note", "first")
		term.act(2, "collect", "a.dlq")

		term.Publish("", "a.dlq", unknownTenants("hooli", "initech", "wonka", "acme")...)
		requireEqual(t, "causes", causeLines(term.causes("a.dlq")), []string{"6 |no such tenant: ‹value› #first"})
		requireEqual(t, "the others", len(term.list("a.dlq", "--cached", "--filter", "-cause:"+acme)), 4)
		term.act(2, "redrive", "a.dlq", "--filter", "cause:"+acme[:4])
		term.requireHolds("a", unknownTenants("acme", "acme"))

		// The same errors in another order, and all at once, have the same id.
		term.Declare("b.dlq", nil)
		term.Publish("", "b.dlq", unknownTenants("wonka", "initech", "hooli", "globex", "acme")...)
		requireEqual(t, "the id", term.causes("b.dlq")[0].ID, term.causes("a.dlq")[0].ID)
	})
}

func TestAChangedSettingExplainsStoredMessagesAnew(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		for i, why := range []string{"no stock", "no stock", "card declined"} {
			term.kill("a", withHeaders(fmt.Sprint(i), amqp.Table{"failure": amqp.Table{"why": why, "queue": "elsewhere"}}))
		}
		rejected := causeSaying(t, term.causes("a.dlq"), "rejected")
		term.act(3, "annotate", "a.dlq", "--filter", "cause:"+rejected, "--note", "why?")
		term.act(3, "collect", "a.dlq")

		told := term.with("DLQCTL_ERROR_HEADERS=failure.why", "DLQCTL_ORIGIN_HEADERS=failure.queue")
		causes := told.causes("a.dlq", "--cached")
		requireEqual(t, "causes", causeLines(causes), []string{"1 rejected|card declined #why?", "2 rejected|no stock #why?"})
		requireEqual(t, "the origin", causes[0].Origin, "elsewhere")
		requireEqual(t, "what fits the old id", len(told.list("a.dlq", "--filter", "cause:"+rejected)), 0)
		requireEqual(t, "causes without it", causeLines(term.causes("a.dlq")), []string{"3 rejected|rejected by its consumer #why?"})
	})
}

//test3:omit it does not depend on the broker's version
func TestAViewerLearnsCausesToo(t *testing.T) {
	owner := newTerminal(t)
	owner.family("a", nil)
	viewer, operator := owner.with("DATABASE_URL="+owner.DatabaseLogin("dlqctl_viewer")), owner.with("DATABASE_URL="+owner.DatabaseLogin("dlqctl_operator"))
	owner.Publish("", "a.dlq", unknownTenants("acme")...)
	operator.act(1, "collect", "a.dlq")
	owner.Publish("", "a.dlq", unknownTenants("globex")...)
	viewer.causes("a.dlq")
	owner.Publish("", "a.dlq", unknownTenants("hooli", "initech", "wonka")...)
	requireEqual(t, "what a viewer may change", causeLines(viewer.causes("a.dlq")), []string{"1 |no such tenant: acme", "4 |no such tenant: ‹value›"})
	for _, who := range []terminal{operator, operator.with("DLQCTL_ERROR_HEADERS=why")} {
		requireEqual(t, "an operator's causes", causeLines(who.causes("a.dlq", "--cached")), []string{"5 |no such tenant: ‹value›"})
	}
}

//test3:omit it does not depend on the broker's version
func TestIDsAndNotesOfTheFirstReleaseGoOnWorking(t *testing.T) {
	const releasedID = "950c2e82"
	term := newLocalTerminal(t)
	term.family("orders", nil)
	term.Publish("", "orders.dlq", slices.Concat(storedFailures()[:2], failed("orders", "no stock", text("x")))...)
	requireEqual(t, "in a new store", len(term.list("orders.dlq", "--filter", "cause:"+releasedID)), 2)

	t.Run("stored", func(t *testing.T) {
		term := newUnmigratedTerminal(t)
		term.load(filepath.Join(storedFolders, "1", "database.sql"))
		term.Exec("UPDATE triage_queues SET vhost = $1", term.Vhost)
		// The note that it holds is on messages. On a whole cause, that release also stored the id.
		term.Exec(`UPDATE triage_actions SET options = options || jsonb_build_object('cause', $1::text) WHERE kind = 'annotate'`, releasedID)
		term.ok("migrate")
		term.family("orders", nil)
		term.Publish("", "orders.dlq", slices.Concat(failed("orders", "stock service timed out", text("new")), failed("orders", "no stock", text("x")))...)
		requireEqual(t, "causes", causeLines(term.causes("orders.dlq")), []string{"1 |no stock", "5 |stock service timed out #ask the warehouse"})
		selected := term.list("orders.dlq", "--filter", "cause:"+releasedID[:4])
		requireEqual(t, "selected", len(selected), 5)
		requireEqual(t, "a time that was the scan's", selected[2].FailedAt, storedOrders()[2].Timestamp.UTC())
	})
}

func newUnmigratedTerminal(t *testing.T) terminal {
	return terminal{t: t, Env: &testenv.Env{Broker: testenv.NewBroker(t), Database: testenv.NewDatabase(t)}}.with("DLQCTL_CLUSTER=stored")
}

//test3:omit it does not depend on the broker's version
func TestFiltersKnowRoutesPropertiesTimesAndRedrives(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		term.family("a", nil)
		published := time.Date(2026, 3, 1, 2, 0, 0, 0, time.UTC)
		stamped, plain := text("stamped"), text("plain")
		stamped.Timestamp, stamped.Type, stamped.AppId, stamped.Priority = published, "Order.Placed", "shop", 3
		term.Publish("", "a.dlq", stamped, plain)
		dying := text("dying")
		dying.MessageId, dying.Timestamp = "m", published
		term.kill("a", dying)
		for range 2 {
			term.act(1, "redrive", "a.dlq", "--filter", "message_id:m")
			term.Reject("a", 1)
			term.AwaitReady("a.dlq", 3)
		}
		var sources []triage.TimeSource
		for _, m := range term.list("a.dlq") {
			sources = append(sources, m.TimeSource)
		}
		requireEqual(t, "what the times are", sources, []triage.TimeSource{triage.TimeOfMessage, triage.TimeOfScan, triage.TimeOfFailure})
		for filter, want := range map[string]int{
			"type:Order.* app_id=shop priority:3": 1, "-type:Order.Placed": 2, "routing_key:a": 1, "exchange:shop": 0, "redrives>=2": 1, "redrives:0": 2,
			"failed<2026-03-01T02:01 failed>2026-03-01": 1, "failed<2026-03-01T02:59+01:00": 0,
		} {
			requireEqual(t, filter, len(term.list("a.dlq", "--cached", "--filter", filter)), want)
		}
	})
}
