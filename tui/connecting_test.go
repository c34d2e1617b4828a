package tui

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// onStandardPorts puts the broker on a loopback address of the test's own, at every port that dlqctl may guess.
func onStandardPorts(t *testing.T, b *testenv.Broker) (host string) {
	host = fmt.Sprintf("127.%d.%d.%d", 1+rand.IntN(250), rand.IntN(250), 2+rand.IntN(250))
	listen := func(port string) net.Listener {
		listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
		testenv.Must(t, err)
		t.Cleanup(func() { _ = listener.Close() })
		return listener
	}
	api, err := url.Parse(b.ManagementURL)
	testenv.Must(t, err)
	for _, listener := range []net.Listener{listen("15672"), listen("15671")} {
		go func() { _ = http.Serve(listener, httputil.NewSingleHostReverseProxy(api)) }()
	}
	node, err := url.Parse(b.RabbitMQURL)
	testenv.Must(t, err)
	t.Cleanup(proxy.StartOn(listen("5672"), "tcp", node.Host).Close)
	return host
}

func TestANewcomerGoesFromOneURLToARedriveInAnyVhost(t *testing.T) {
	t.Parallel()
	quiet, s := shop{&testenv.Env{Broker: testenv.NewBroker(t)}, t}, newShop(t, amqp.Table{"x-queue-type": "quorum"})
	quiet.Declare(dlq, nil)
	quiet.fail(1, 1, "order %d is late")
	s.SetPolicy("policies", "dlq", broker.Definition{"delivery-limit": 20})
	s.fail(1, 3, "order %d has no price")
	login, err := broker.ParseAddress(s.BrokerLogin("policymaker", ".*", ".*"))
	testenv.Must(t, err)
	user, password := login.Login()
	everything := map[string]string{"configure": ".*", "write": ".*", "read": ".*"}
	testenv.Must(t, s.Management.Do(t.Context(), http.MethodPut, broker.Path("permissions", quiet.Vhost, user), everything, nil))
	host := onStandardPorts(t, s.Broker)

	// The environment's broker, which would refuse the login, plays no part.
	x := openConsole(t, 80, 24, []string{"RABBITMQ_MANAGEMENT_URL=http://" + host + ":15672/elsewhere"}, "amqp://"+user+"@"+host)
	x.see("Password for "+user+"@"+host).write(password+"x").press("BSpace", "Enter")
	x.see("all vhosts", s.Vhost+` +orders.dlq.* 3 `, quiet.Vhost+` +orders.dlq.* 1 `).seeWholeFrame()
	x.press("Enter").see("delivery limit of 20", "(?s)Press L to protect.*C to collect")
	x.press("L").see("Lift the delivery limit of 20", "must stay", "vhost "+s.Vhost).confirm().see("is protected", "has no price")
	x.press("r").see("Redrive 3 messages").confirm().see("Redrive finished")
	s.wantIDs(work, "order-1", "order-2", "order-3")

	x.press("1").see("1 message", "!"+s.Vhost+" +orders").press("/").write(quiet.Vhost).press("Enter").press("Enter").see("is late", "local /"+quiet.Vhost)
	x.press("C").see("only copies", "temporary").confirm().see("1 in custody, from orders.dlq").seeWholeFrame()
	x.press("2").see("1 in custody", "collect", "redrive")
	x.press("q").see("Quit with messages in custody").press("Right", "Right", "Enter").seeExit(0)
	left := strings.ReplaceAll(x.do("capture-pane", "-p", "-J"), "\n", " ")
	for _, want := range []string{"Trying the management API at http://" + host + ":15672", "dlqctl restore orders.dlq --filter state:collected --vhost " + quiet.Vhost} {
		if !strings.Contains(left, want) || strings.Contains(left, "hunter2") {
			t.Fatalf("want %q and no password in: %s", want, left)
		}
	}
}

func TestAScriptGuessesNothingAndContextAddDoes(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	host, environ := onStandardPorts(t, b), []string{"XDG_CONFIG_HOME=" + t.TempDir()}
	user, password := b.Address.Login()
	standard := testenv.WithLogin("amqp://"+host+"/"+b.Vhost, user, password)
	if script := testenv.Run(t, environ, "queues", "--rabbitmq-url", standard); script.Code != 0 || !strings.Contains(script.Stderr, "Without RABBITMQ_MANAGEMENT_URL") {
		t.Errorf("a script: %+v", script)
	}
	testenv.Run(t, environ, "context", "add", "whole", standard)
	testenv.Run(t, environ, "context", "add", "asks", "amqp://"+user+"@"+host)
	if listed := testenv.Run(t, environ, "context", "list", "--json"); strings.Count(listed.Stdout, `"management_url":"http://`+host+`:15672"`) != 2 {
		t.Errorf("the contexts: %+v", listed)
	}
}

func TestThePasswordPromptCanBeLeft(t *testing.T) {
	t.Parallel()
	openConsole(t, 80, 24, nil, "amqp://me@"+testenv.FreeAddress(t)).see("Password for me@").press("C-c").seeExit(130)
}

func TestAContextsMarksReachTheConsole(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 2, "order %d has no price")
	environ := append(s.Environ(), "XDG_CONFIG_HOME="+t.TempDir())
	for name, mark := range map[string]string{"live": "--production", "look": "--read-only"} {
		if added := testenv.Run(t, environ, "context", "add", name, s.RabbitMQURL, "--management-url", s.ManagementURL, mark); added.Code != 0 {
			t.Fatal(added.Stderr)
		}
	}
	x := openConsole(t, 80, 24, environ, "--context", "look", dlq).see("look read-only", "scanned", "has no price")
	x.press("r").see("This console is read-only").press("q").seeExit(0)

	x = openConsole(t, 80, 24, environ, "--context", "live").see("dlqctl +PRODUCTION live", dlq)
	x.press("C").see("Collect +PRODUCTION live", "Collect 2 messages").seeWholeFrame().confirm().see("2 in custody")
	x.press("q").see("Quit with messages in custody").press("Right", "Enter").see("Restore +PRODUCTION live", "Restore 2 messages").confirm()
	x.see("Restore finished", "!in custody").press("q").seeExit(0)
	s.wantIDs(dlq, "order-1", "order-2")

	s.fail(3, 3, "order %d has no price")
	x = runInTmux(t, 80, 24, environ, testenv.Binary(t), "discard", "orders.dlq", "--all", "--context", "live")
	x.see(`Go ahead on PRODUCTION context "live"\?`).press("n", "Enter").seeExit(1)
}
