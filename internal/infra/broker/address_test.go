package broker_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func expectError(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v, want %q and no password", err, says)
	}
}

func address(t *testing.T, urls string) broker.Address {
	t.Helper()
	parsed, err := broker.ParseAddress(urls)
	testenv.Must(t, err)
	return parsed
}

func TestAddressesAreReadWithoutEverShowingThePassword(t *testing.T) {
	cluster := address(t, " amqp://u:hunter2,x@one/a%2Fb, amqps://u:hunter2@two:5671/a%2Fb,\n")
	if printed := fmt.Sprintf("%v %+v", cluster, cluster); cluster.Vhost() != "a/b" || printed != "one,two one,two" {
		t.Errorf("vhost %q, printed as %s", cluster.Vhost(), printed)
	}
	for _, url := range []string{
		"", "hunter2", "amqp://", "amqp:///hunter2", "http://u:hunter2@host", "amqp://u:hunter2%zz@host", "amqp://u:hunter2@host:port",
		"amqp://u:1/hunter2@host", "amqp://u:1#hunter2@host", "amqp://u:1?hunter2@host", "amqp://u:p@ss/hunter2@host/v",
		"amqp://u:hunter2@one/a,amqp://u:hunter2@two/b", "amqp://u:hunter2@one/v;amqp://u:hunter2@two/v",
	} {
		_, err := broker.ParseAddress(url)
		if expectError(t, err, "RABBITMQ_URL"); exit.Code(err) != exit.Usage {
			t.Errorf("%s is not wrong usage", url)
		}
	}
	for _, url := range []string{"host:15672", "amqp://u:hunter2@host", "http://u:1/hunter2@host", "http://u:hunter2%zz@host", "http://u:p@ss/hunter2@host"} {
		_, err := broker.NewManagement(url, cluster)
		expectError(t, err, "RABBITMQ_MANAGEMENT_URL")
	}
}

func deadURL(t *testing.T, serverURL string) string {
	relay, err := proxy.Start(serverURL)
	testenv.Must(t, err)
	t.Cleanup(relay.Close)
	relay.Cut()
	return relay.URL
}

func TestAFailedLoginSaysWhichPartIsWrong(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	good, stranger := b.BrokerLogin("monitoring", "", ""), testenv.WithLogin(b.RabbitMQURL, "nobody", "hunter2")
	for url, says := range map[string]string{stranger: "refused the login", good + "x": "has no vhost", deadURL(t, good): "cannot reach RabbitMQ"} {
		_, err := broker.Dial(t.Context(), address(t, url), "test")
		expectError(t, err, says)
	}
	for url, says := range map[string]string{
		testenv.WithLogin(b.ManagementURL, "nobody", "hunter2"):             "the login was refused",
		testenv.WithLogin(deadURL(t, b.ManagementURL), "nobody", "hunter2"): "cannot reach the management API",
	} {
		api, err := broker.NewManagement(url, address(t, good))
		testenv.Must(t, err)
		_, err = api.Queues(t.Context())
		expectError(t, err, says)
		api.Close()
	}
}

func TestAwkwardNamesWorkAndADeadNodeIsPassedOver(t *testing.T) {
	t.Parallel()
	b := testenv.NewNamedBroker(t, tempenv.Name("a/b c?#%@é"))
	login := b.BrokerLogin("monitoring", "", "")
	nodes := address(t, deadURL(t, login)+","+login)
	conn, err := broker.Dial(t.Context(), nodes, "test")
	testenv.Must(t, err)
	defer conn.Close()
	api, err := broker.NewManagement(b.ManagementURL+"/api/", nodes)
	testenv.Must(t, err)
	defer api.Close()
	for _, name := range []string{"a/b c?d#e%f+g", "注文", "a..b", ".."} {
		b.Declare(name, nil)
		if queue, err := api.Queue(t.Context(), name); err != nil || queue.Name != name {
			t.Errorf("%q is %q: %v", name, queue.Name, err)
		}
	}
	for _, name := range []string{"missing", ".", ""} {
		_, apiErr := api.Queue(t.Context(), name)
		if _, err := conn.Depth(name); !errors.Is(err, broker.ErrNoQueue) || !errors.Is(apiErr, broker.ErrNoQueue) {
			t.Errorf("%q: %v, and %v", name, err, apiErr)
		}
	}
}
