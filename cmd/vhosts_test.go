package cmd_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

// twoVhosts gives one login two vhosts, each with an orders.dlq, and a URL that names neither.
func twoVhosts(t *testing.T, first terminal) (_, second terminal) {
	second = first
	second.Env = &testenv.Env{Broker: testenv.NewNamedBroker(t, tempenv.Name("a/b c")), Database: first.Database}
	login := first.BrokerLogin("policymaker", ".*", ".*")
	_, user, _ := splitLogin(t, login)
	everything := map[string]string{"configure": ".*", "write": ".*", "read": ".*"}
	testenv.Must(t, first.Management.Do(t.Context(), http.MethodPut, broker.Path("permissions", second.Vhost, user), everything, nil))
	first.family("orders", nil)
	second.family("orders", nil)
	first.kill("orders", numbered(0, 2)...)
	second.kill("orders", numbered(2, 5)...)
	return first.with("RABBITMQ_URL=" + strings.TrimSuffix(login, first.Vhost)), second
}

func TestEveryVhostIsSeenAndEachIsKeptApart(t *testing.T) {
	term, second := twoVhosts(t, newLocalTerminal(t))
	second.Declare("limited.dlq", quorumQueue())
	second.setTeamPolicy(broker.Definition{"delivery-limit": 2})
	second.Publish("", "limited.dlq", numbered(0, 1)...)

	term.exits(1, saying(`has no vhost "/"`, fmt.Sprintf("one of %q, %q\n", second.Vhost, term.Vhost)), "queues")
	term.exits(2, saying("either --vhost or --all-vhosts"), "queues", "-A", "--vhost", term.Vhost)
	rows := func(args ...string) (all []string) {
		for _, row := range records[struct{ Vhost, Name, Queue string }](t, term.ok(append(args, "--json")...)) {
			all = append(all, row.Vhost+" "+row.Name+row.Queue)
		}
		return all
	}
	fuller, other, limited := second.Vhost+" orders.dlq", term.Vhost+" orders.dlq", second.Vhost+" limited.dlq"
	requireEqual(t, "queues", rows("queues", "-A"), []string{fuller, other, limited})
	requireText(t, term.ok("queues", "-A").Stdout, "\t"+term.Vhost+"\n")
	requireNoText(t, term.ok("queues", "--vhost", term.Vhost).Stdout, term.Vhost)
	requireEqual(t, "causes", rows("causes", "-A"), []string{fuller, other})
	term.exits(0, saying("Not read: limited.dlq", "dlqctl protect limited.dlq --vhost '"+second.Vhost+"'"), "causes", "--vhost", second.Vhost)
	finding := term.findings("delivery-limit", "-A")
	requireEqual(t, "doctor", finding[0].Vhost+" "+finding[0].Subject, limited)

	requireEqual(t, "protect", rows("protect", "--all", "-A", "--yes"), []string{limited})
	requireEqual(t, "causes once protected", rows("causes", "-A"), []string{fuller, other, limited})
	requireEqual(t, "list", rows("list", "orders.dlq", "--vhost", term.Vhost), []string{other, other})
	requireEqual(t, "redrive", rows("redrive", "orders.dlq", "--all", "--yes", "--vhost", term.Vhost), []string{other})
	term.requireHolds("orders", numbered(0, 2))
	second.requireHolds("orders.dlq", numbered(2, 5))
}

func TestAMonitorIsOfferedOnlyTheVhostsThatItMayUse(t *testing.T) {
	term := newLocalTerminal(t)
	closed := testenv.NewBroker(t)
	term.Declare("orders.dlq", nil)
	monitor := term.with("RABBITMQ_URL=" + term.BrokerLogin("monitoring", ".*", ".*"))
	monitor.exits(1, saying(fmt.Sprintf("one of %q\n", term.Vhost)), "queues", "--vhost", closed.Vhost)
	requireText(t, monitor.exits(0, saying("may not use", closed.Vhost), "queues", "-A").Stdout, "orders.dlq")
}

func TestCustodyIsShownFromEveryVhostUntilItIsPutBack(t *testing.T) { onBothStores(t, custodyIsShown) }

func custodyIsShown(t *testing.T, term terminal) {
	term, second := twoVhosts(t, term)
	where, isLocal := "PostgreSQL", strings.HasSuffix(t.Name(), "local")
	if isLocal {
		where = "store.db"
	}
	for _, verb := range [][]string{{"collect"}, {"discard", "--all"}} {
		plan := term.ok(append(verb, "orders.dlq", "--vhost", second.Vhost, "--dry-run")...).Stdout
		requireText(t, plan, "only copies", where)
		requireEqual(t, "a warning of the test's temporary folder", strings.Contains(plan, "temporary"), isLocal)
	}
	term.act(3, "collect", "orders.dlq", "--vhost", second.Vhost)
	term.exits(0, saying("3 messages of orders.dlq", where, "dlqctl restore orders.dlq --filter state:collected --vhost '"+second.Vhost+"'"), "queues", "--vhost", term.Vhost)
	held := term.with("RABBITMQ_URL=").findings("custody") // the broker is not needed
	requireEqual(t, "doctor", held[0].Vhost+" "+held[0].Subject, second.Vhost+" orders.dlq")

	term.act(3, "restore", "orders.dlq", "--filter", "state:collected", "--vhost", second.Vhost)
	requireNoText(t, term.ok("queues", "-A").Stderr, "custody")
	requireEqual(t, "findings", len(term.findings("custody", "-A")), 0)
	second.requireHolds("orders.dlq", numbered(2, 5))
}

//test3:omit it does not depend on the broker's version
func TestAReadOnlyContextLooksAndAProductionOneIsNamed(t *testing.T) {
	term, _ := newTerminal(t).atHome()
	term.family("orders", nil)
	term.kill("orders", numbered(0, 2)...)
	term.ok("context", "add", "look", term.RabbitMQURL, "--management-url", term.ManagementURL, "--read-only")
	term.ok("context", "add", "live", term.RabbitMQURL, "--management-url", term.ManagementURL, "--production")
	look := term.with("DLQCTL_CONTEXT=look")
	id := look.list("orders.dlq")[0].ID
	look.ok("redrive", "orders.dlq", "--all", "--dry-run")
	for _, line := range []string{
		"redrive orders.dlq --all --yes", "collect orders.dlq --yes", "list orders.dlq --collect --yes", "protect orders.dlq --yes", "resume --yes",
		"annotate orders.dlq --all --note x", "show --reveal " + id, "stop abc", "topology apply", "migrate", "serve", "publish escrow.command --example",
	} {
		look.exits(1, saying(`context "look" is read-only`), strings.Fields(line)...)
	}
	requireEqual(t, "actions", len(records[triage.Action](t, look.ok("actions", "--json"))), 0)
	term.exits(0, saying(`production context "live"`), "redrive", "orders.dlq", "--all", "--yes", "--context", "live")
	term.requireHolds("orders", numbered(0, 2))
}
