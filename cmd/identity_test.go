package cmd_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

//test3:omit it starts a broker of its own
func TestBrokerIsOneThroughAllItsNodesAndADeadNodeLosesNothing(t *testing.T) {
	t.Parallel()
	first := testenv.StartUnnamedBroker(t)
	second := first.Join()
	one := localTerminal(t, first.NewVhost("shop"))
	other := one
	other.Env = &testenv.Env{Broker: second.NewVhost("shop"), Database: one.Database}
	nameOfFirst := one.Conn.ClusterName()
	requireEqual(t, "the nodes report one name", nameOfFirst == other.Conn.ClusterName(), false)

	// As an earlier release stored it: under the name that its node reported, and linked to no other.
	one.family("a", nil)
	one.kill("a", numbered(0, 400)...)
	one.with("DLQCTL_CLUSTER="+nameOfFirst).act(400, "collect", "a.dlq")
	ids := idsOf(one.with("DLQCTL_CLUSTER=" + nameOfFirst).list("a.dlq"))
	for _, args := range [][]string{{"list", "a.dlq"}, {"queues"}, {"actions"}, {"resume", "--yes"}, {"redrive", "a.dlq", "--all", "--yes"}} {
		other.withoutManagement().exits(0, saying(nameOfFirst, "--cluster"), args...)
	}

	limited := other.with("RABBITMQ_URL=" + testenv.WithLogin(other.RabbitMQURL, "limited", "secret"))
	put := func(body map[string]string, path ...string) {
		testenv.Must(t, one.Management.Do(t.Context(), http.MethodPut, broker.Path(path...), body, nil))
	}
	put(map[string]string{"password": "secret", "tags": "management"}, "users", "limited")
	put(map[string]string{"configure": ".*", "write": ".*", "read": ".*"}, "permissions", "shop", "limited")
	requireEqual(t, "ids through the other node", idsOf(limited.list("a.dlq")), ids)
	requireEqual(t, "and from then on without the management API", idsOf(other.withoutManagement().list("a.dlq")), ids)
	slow := one.start("redrive", "a.dlq", "--all", "--rate", "2")
	testenv.Eventually(t, "the first send", func() bool { return one.Ready("a") > 0 })
	other.exits(1, saying("in use by"), "discard", "a.dlq", "--all", "--yes")
	running := records[triage.Action](t, other.ok("actions", "--json"))[0]
	other.ok("stop", running.ID)
	slow.wait()
	other.act(400, "resume", running.ID, "--rate", "0")

	other.Declare("far.dlq", nil) // a classic queue lives on the node that declared it
	other.Publish("", "far.dlq", numbered(0, 3)...)
	one.list("far.dlq")
	node, _, _ := strings.Cut(other.Conn.ClusterName(), "@")
	second.Kill()
	one.exits(1, saying("unavailable", node+"@"), "list", "far.dlq")
	one.exits(0, saying("far.dlq are unknown"), "queues")
	requireEqual(t, "still waiting", len(one.list("far.dlq", "--cached")), 3)
}

//test3:omit it starts a broker of its own
func TestAnotherBrokerOfTheSameNameGetsNothingFromCustody(t *testing.T) {
	t.Parallel()
	production := localTerminal(t, testenv.NewBroker(t))
	staging := production
	staging.Env = &testenv.Env{Broker: testenv.StartBroker(t).NewVhost(production.Vhost), Database: production.Database}
	requireEqual(t, "names", staging.Conn.ClusterName(), production.Conn.ClusterName())
	production.family("pay", nil)
	staging.family("pay", nil)
	production.kill("pay", numbered(0, 3)...)
	production.act(3, "collect", "pay.dlq")

	for _, term := range []terminal{staging, staging.withoutManagement()} {
		term.exits(0, saying("--cluster"), "redrive", "pay.dlq", "--all", "--yes")
		requireEqual(t, "sent to staging", staging.Ready("pay"), 0)
	}
	production.withoutManagement().act(3, "restore", "pay.dlq", "--all")
	production.AwaitReady("pay.dlq", 3)
}
