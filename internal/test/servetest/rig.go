// Package servetest runs serve inside a test, and holds the suite that every consumer passes. Only tests import it.
package servetest

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// Rig is a vhost, a database, and the settings that point serve at them.
type Rig struct {
	*testenv.Env
	// Settings may be changed until Serve is called. By default serve declares only the families that it
	// consumes, and 10 s of a retry delay last 20 ms.
	Settings config.Env
	// Log takes what serve logs.
	Log io.Writer
	T   testing.TB
}

// New makes a Rig. The settings are those of the stand-ins that the test has started.
func New(t testing.TB, settings ...config.Env) *Rig {
	t.Helper()
	return On(t, testenv.New(t), settings...)
}

// On is New for a vhost and a database that the test has made itself.
func On(t testing.TB, env *testenv.Env, settings ...config.Env) *Rig {
	r := &Rig{Env: env, T: t, Log: t.Output(), Settings: config.Env{
		"RABBITMQ_URL": env.RabbitMQURL, "DATABASE_URL": env.DatabaseURL, "LISTEN_HOST": "127.0.0.1", "PORT": "0",
		"DLQCTL_DECLARE": "consumed", "DLQCTL_DELAY_SCALE": "0.002", "DLQCTL_VENDOR_TIMEOUT": "2m",
		"BLOB_URL": "file://" + t.TempDir(), token.KeyVariable: tempenv.Name("a key for signing in tests only"),
	}}
	for _, more := range settings {
		maps.Copy(r.Settings, more)
	}
	return r
}

// Through puts a proxy between serve and the server in a setting.
func (r *Rig) Through(variable string) *proxy.Proxy {
	r.T.Helper()
	relay, err := proxy.Start(r.Settings[variable])
	testenv.Must(r.T, err)
	r.T.Cleanup(relay.Close)
	r.Settings[variable] = relay.URL
	return relay
}

// Serve runs a pod for some groups and queues until the test ends, or until the returned function is called.
func (r *Rig) Serve(only ...string) (*platform.Server, func()) {
	r.T.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	r.T.Cleanup(cancel)
	log := slog.New(slog.NewJSONHandler(r.Log, &slog.HandlerOptions{Level: slog.LevelInfo}))
	server, err := platform.Start(ctx, maps.Clone(r.Settings), log, only...)
	testenv.Must(r.T, err)
	stop := func() {
		cancel()
		server.Wait()
	}
	r.T.Cleanup(stop)
	testenv.Eventually(r.T, "readiness", server.Ready)
	return server, stop
}

// Wrap puts data in a new envelope for a queue.
func (r *Rig) Wrap(queue, tenant string, data any) envelope.Envelope {
	r.T.Helper()
	wrapped, err := platform.Wrap(queue, tenant, data)
	testenv.Must(r.T, err)
	return wrapped
}

// Message is an envelope as it is published.
func (r *Rig) Message(e envelope.Envelope) broker.Message {
	r.T.Helper()
	message, err := e.Message()
	testenv.Must(r.T, err)
	return message
}

// Send publishes straight to a queue.
func (r *Rig) Send(queue string, envelopes ...envelope.Envelope) {
	r.T.Helper()
	messages := make([]broker.Message, len(envelopes))
	for i, e := range envelopes {
		messages[i] = r.Message(e)
	}
	r.Publish("", queue, messages...)
}

// Await waits until a FROM clause has n rows.
func (r *Rig) Await(n int, from string, args ...any) {
	r.T.Helper()
	testenv.AwaitCount(r.T, n, fmt.Sprintf("rows in %s %v", from, args), func() int { return r.Count("SELECT count(*) FROM "+from, args...) })
}

// Expect checks that a FROM clause has n rows.
func (r *Rig) Expect(n int, from string, args ...any) {
	r.T.Helper()
	if got := r.Count("SELECT count(*) FROM "+from, args...); got != n {
		r.T.Errorf("%d rows in %s %v, want %d", got, from, args, n)
	}
}

// Get returns the status and the body, as in "200 {}".
func (r *Rig) Get(url string) string {
	r.T.Helper()
	return r.answer(http.Get(url)) //nolint:bodyclose // answer closes it
}

// AwaitRoute waits until the answer of a route holds a text.
func (r *Rig) AwaitRoute(server *platform.Server, path, part string) {
	r.T.Helper()
	testenv.Eventually(r.T, path+" to show "+part, func() bool { return strings.Contains(r.Get(server.URL()+path), part) })
}

// AwaitProcessed waits until a pod has counted n attempts with a status.
func (r *Rig) AwaitProcessed(server *platform.Server, queue, status string, n int) {
	r.T.Helper()
	r.AwaitRoute(server, "/metrics", fmt.Sprintf("queue_messages_processed_total{queue=%q,status=%q} %d\n", queue, status, n))
}

// Process prepares the built binary with the rig's settings.
func (r *Rig) Process(args ...string) *exec.Cmd {
	r.T.Helper()
	return testenv.Command(r.T, r.Variables(), args...)
}

// Variables is the rig's settings, and then others that replace them.
func (r *Rig) Variables(others ...string) (environ []string) {
	for name, value := range r.Settings {
		environ = append(environ, name+"="+value)
	}
	return append(environ, others...)
}
