package cmd_test

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"testing"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const floodQueue = "flood.command"

// newServedTerminal has serve on the flood queue, which knows the loans LN-0 to LN-9. Our own queues need no management API.
func newServedTerminal(t *testing.T) (terminal, *sandbox.Sandbox) {
	t.Helper()
	term := newTerminal(t).withoutManagement()
	vendors, err := sandbox.Start()
	testenv.Must(t, err)
	t.Cleanup(vendors.Close)
	env := config.Env{
		"RABBITMQ_URL": term.RabbitMQURL, "DATABASE_URL": term.DatabaseURL,
		"LISTEN_HOST": "127.0.0.1", "PORT": "0", "DLQCTL_DELAY_SCALE": "0.001",
	}
	maps.Copy(env, vendors.Env())
	ctx, stop := context.WithCancel(context.Background())
	t.Cleanup(stop)
	server, err := platform.Start(ctx, env, slog.New(slog.DiscardHandler), floodQueue)
	testenv.Must(t, err)
	t.Cleanup(func() { stop(); server.Wait() })
	testenv.Eventually(t, "serve to be ready", server.Ready)
	for n := range 10 {
		testenv.Must(t, sandbox.SeedLoans(ctx, term.Pool, "acme", fmt.Sprint("LN-", n)))
	}
	return term, vendors
}

func floodOrder(id, loan string) broker.Message {
	return text(fmt.Sprintf(`{"messageId":%q,"tenantId":"acme","loanId":%q,"floodData":{}}`, id, loan))
}

func (term terminal) awaitRows(n int, from string) {
	term.t.Helper()
	testenv.AwaitCount(term.t, n, "rows in "+from, func() int { return term.Count("SELECT count(*) FROM " + from) })
}

//test3:omit it does not depend on the broker's version
func TestRedriveIntoServeGetsFreshAttemptsAndItsCanaryReadsTheInbox(t *testing.T) {
	term, vendors := newServedTerminal(t)
	const parking = floodQueue + ".parking"
	vendors.SetFaults("flood", sandbox.Fault{Status: http.StatusServiceUnavailable, Text: "no maps"})
	for n := range 3 {
		term.Publish("commands", floodQueue, floodOrder(fmt.Sprint("m", n), fmt.Sprint("LN-", n)))
	}
	term.AwaitReady(parking, 3)
	first := term.list(parking)[0]
	requireEqual(t, "its story", fmt.Sprint(first.Origin, " ", first.Attempts, " ", first.Error), "flood.command 4 flood vendor answered 503: no maps")

	action := term.stops(3, saying("the canary failed", "no maps"), "redrive", parking, "--all", "--canary", "1", "--canary-wait", "80s")
	requireEqual(t, "sent", action.Done, 1)
	requireEqual(t, "attempts in two lives", term.Count("SELECT count(*) FROM failures WHERE message_id = $1", first.MessageID), 8)
	term.AwaitReady(parking, 3)

	vendors.SetFaults("flood")
	term.act(3, "resume", action.ID)
	again := term.list(parking)
	requireEqual(t, "the one that came back", []string{again[0].PreviousID}, []string{first.ID})
	attempts := 0
	for _, event := range term.show(again[0].ID).Timeline {
		if event.Kind == "attempt" {
			attempts++
		}
	}
	requireEqual(t, "attempts in its timeline", attempts, 8)
	term.act(1, "redrive", parking, "--all", "--canary", "1", "--canary-wait", "80s")
	term.awaitRows(3, "loan_candidates WHERE flood_status IS NOT NULL")
}

//test3:omit it does not depend on the broker's version
func TestCorrectedMessageSucceedsAndAnEditOfOneThatTookEffectDoesNothing(t *testing.T) {
	term, vendors := newServedTerminal(t)
	const dlq = floodQueue + ".dlq"
	// The same message died twice, as after a redelivery.
	term.Publish("commands", floodQueue, floodOrder("m1", "LN-TYPO"), floodOrder("m1", "LN-TYPO"), text("<not json>"))
	term.AwaitReady(dlq, 3)
	requireText(t, term.list(dlq, "--filter", "body:not")[0].Error, "the body is not JSON")
	typos := term.list(dlq, "--filter", "error:TYPO")
	detail := term.show(typos[0].ID)
	requireEqual(t, "from the failures table", []string{detail.Origin, detail.ErrorType, detail.Tenant}, []string{floodQueue, "unknown_loan", "acme"})

	term.exits(1, saying("flood.command would refuse", "loanId"), "redrive", dlq, typos[0].ID, "--jq", ".loanId = 7", "--yes")
	term.exits(1, saying("must keep the message id"), "redrive", dlq, typos[0].ID, "--jq", `.messageId = "m2"`, "--yes")
	term.with(editorThat("s/TYPO/1/")).act(1, "edit", typos[0].ID)
	term.awaitRows(1, "loan_candidates WHERE id = 'LN-1' AND flood_status IS NOT NULL")

	term.act(1, "redrive", dlq, typos[1].ID, "--jq", `.loanId = "LN-2"`)
	// Prefetched messages start in order, and a duplicate has less to do than this one.
	term.Publish("commands", floodQueue, floodOrder("m3", "LN-3"))
	term.awaitRows(2, "outbox_messages WHERE event_type = 'FloodCompleted' AND published_at IS NOT NULL")
	requireEqual(t, "orders for the second correction", vendors.Calls("flood", "LN-2"), 0)
	requireEqual(t, "effects", term.Count("SELECT count(*) FROM loan_candidates WHERE flood_status IS NOT NULL AND id IN ('LN-1', 'LN-3')"), 2)
	requireEqual(t, "dead", term.Ready(dlq), 1)
}

//test3:omit it does not depend on the broker's version
func TestDemoPlaysItsStoryAndIgnoresTheUsualSettings(t *testing.T) {
	t.Parallel()
	servers := testenv.Servers(t)
	result := testenv.Run(t, []string{
		"DLQCTL_DEV_RABBITMQ_URL=" + servers.RabbitMQURL, "DLQCTL_DEV_MANAGEMENT_URL=" + servers.ManagementURL,
		"DLQCTL_DEV_DATABASE_URL=" + servers.DatabaseURL, "RABBITMQ_URL=nonsense", "DATABASE_URL=nonsense", "PORT=nonsense",
	}, "demo")
	requireText(t, result.Stdout+result.Stderr, "fail: ok", "group: ok", "compare: ok", "body.client.version=4.2.0", "body.3.1=LIBOR-6M",
		"annotate: ok", "redrive: ok", "succeed: ok", "audit: ok")
	requireEqual(t, "exit code", result.Code, 0)
}
