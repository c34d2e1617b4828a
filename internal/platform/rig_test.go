package platform_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/config"
	"github.com/dlqctl/dlqctl/internal/envelope"
	"github.com/dlqctl/dlqctl/internal/platform"
	"github.com/dlqctl/dlqctl/internal/proxy"
	"github.com/dlqctl/dlqctl/internal/sandbox"
	"github.com/dlqctl/dlqctl/internal/testenv"
)

const (
	flood  = "flood.command"
	tenant = "acme"
)

// rig is real servers, the stand-in vendors, and the settings that point serve at them.
type rig struct {
	*testenv.Env
	vendors  *sandbox.Sandbox
	settings config.Env
	t        testing.TB
}

func newRig(t testing.TB) *rig {
	t.Helper()
	vendors, err := sandbox.Start()
	testenv.Must(t, err)
	t.Cleanup(vendors.Close)
	r := &rig{Env: testenv.New(t), vendors: vendors, settings: vendors.Env(), t: t}
	maps.Copy(r.settings, config.Env{
		"RABBITMQ_URL": r.RabbitMQURL, "DATABASE_URL": r.DatabaseURL, "LISTEN_HOST": "127.0.0.1", "PORT": "0",
		"DLQCTL_DECLARE": "consumed", "DLQCTL_DELAY_SCALE": "0.002", "DLQCTL_VENDOR_TIMEOUT": "2m",
	})
	return r
}

// through puts a proxy between serve and the server in a setting.
func (r *rig) through(variable string) *proxy.Proxy {
	r.t.Helper()
	relay, err := proxy.Start(r.settings[variable])
	testenv.Must(r.t, err)
	r.t.Cleanup(relay.Close)
	r.settings[variable] = relay.URL
	return relay
}

// serve runs until the test ends, or until the returned function is called.
func (r *rig) serve(only string) (*platform.Server, func()) {
	r.t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	r.t.Cleanup(cancel)
	server, err := platform.Start(ctx, r.settings, slog.New(slog.NewTextHandler(r.t.Output(), nil)), only)
	testenv.Must(r.t, err)
	stop := func() {
		cancel()
		server.Wait()
	}
	r.t.Cleanup(stop)
	testenv.Eventually(r.t, "readiness", server.Ready)
	return server, stop
}

// loans seeds n loans whose ids start with a word.
func (r *rig) loans(word string, n int) []string {
	r.t.Helper()
	loans := make([]string, n)
	for i := range loans {
		loans[i] = fmt.Sprintf("%s-%d", word, i)
	}
	testenv.Must(r.t, sandbox.SeedLoans(r.t.Context(), r.Pool, tenant, loans...))
	return loans
}

func (r *rig) order(loan string) envelope.Envelope {
	r.t.Helper()
	order, err := platform.Wrap(flood, tenant, json.RawMessage(fmt.Sprintf(`{"loanId": %q, "floodData": {"state": "TX"}}`, loan)))
	testenv.Must(r.t, err)
	return order
}

func (r *rig) message(e envelope.Envelope) broker.Message {
	r.t.Helper()
	message, err := e.Message()
	testenv.Must(r.t, err)
	return message
}

func (r *rig) send(orders ...envelope.Envelope) {
	r.t.Helper()
	var messages []broker.Message
	for _, order := range orders {
		messages = append(messages, r.message(order))
	}
	r.Publish("commands", flood, messages...)
}

func (r *rig) sendFor(loans ...string) {
	r.t.Helper()
	var orders []envelope.Envelope
	for _, loan := range loans {
		orders = append(orders, r.order(loan))
	}
	r.send(orders...)
}

// await waits until a FROM clause has n rows.
func (r *rig) await(n int, from string) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprintf("%d rows in %s", n, from), func() bool { return r.Count("SELECT count(*) FROM "+from) == n })
}

func (r *rig) expect(n int, from string, args ...any) {
	r.t.Helper()
	if got := r.Count("SELECT count(*) FROM "+from, args...); got != n {
		r.t.Errorf("%d rows in %s, want %d", got, from, n)
	}
}

func (r *rig) awaitHeld(n int) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprintf("%d orders held by the vendor", n), func() bool { return r.vendors.Held("flood") == n })
}

func (r *rig) awaitConsumers(n int) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprintf("%d consumers", n), func() bool {
		depth, err := r.Conn.Depth(flood)
		return err == nil && depth.Consumers == n
	})
}

// get returns the status and the body, as in "200 {}".
func (r *rig) get(url string) string {
	r.t.Helper()
	response, err := http.Get(url)
	testenv.Must(r.t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	testenv.Must(r.t, err)
	return fmt.Sprintf("%d %s", response.StatusCode, body)
}

func (r *rig) awaitRoute(server *platform.Server, path, part string) {
	r.t.Helper()
	testenv.Eventually(r.t, path+" to show "+part, func() bool { return strings.Contains(r.get(server.URL()+path), part) })
}

func (r *rig) awaitProcessed(server *platform.Server, queue, status string, n int) {
	r.t.Helper()
	r.awaitRoute(server, "/metrics", fmt.Sprintf("queue_messages_processed_total{queue=%q,status=%q} %d\n", queue, status, n))
}
