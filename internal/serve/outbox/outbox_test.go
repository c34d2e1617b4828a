package outbox_test

import (
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func setUp(t *testing.T) (*testenv.Env, func(exchange, key string, notBefore time.Time), func(*broker.Conn) error) {
	t.Helper()
	env := testenv.New(t)
	env.Declare("subscriber", nil)
	env.Bind("events", "direct", "known", "subscriber")
	add := func(exchange, key string, notBefore time.Time) {
		event := outbox.Event{Exchange: exchange, RoutingKey: key, NotBefore: notBefore, Data: struct{ Text string }{"nul\x00"}}
		testenv.Must(t, outbox.Add(t.Context(), env.Pool, outbox.Cause{TenantID: "acme"}, event))
	}
	dispatcher := outbox.Dispatcher{Pool: env.Pool, FirstWait: time.Hour, Log: slog.New(slog.NewTextHandler(t.Output(), nil))}
	return env, add, func(conn *broker.Conn) error { return dispatcher.Drain(t.Context(), conn, broker.NewPublisher(conn)) }
}

func expect(t *testing.T, env *testenv.Env, n int, condition string) {
	t.Helper()
	if got := env.Count("SELECT count(*) FROM outbox_messages WHERE " + condition); got != n {
		t.Errorf("%d rows with %s, want %d", got, condition, n)
	}
}

func TestAnEventThatNoQueueTakesStaysUnpublishedAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	env, add, drain := setUp(t)
	add("missing", "known", time.Time{})
	add("events", "late", time.Time{})
	add("events", "known", time.Time{})
	add("events", "known", time.Now().Add(time.Hour))

	testenv.Must(t, drain(env.Conn))
	testenv.Must(t, drain(env.Conn))
	env.AwaitReady("subscriber", 1)
	expect(t, env, 1, "published_at IS NOT NULL")
	expect(t, env, 2, "published_at IS NULL AND attempt_count = 1 AND last_error <> '' AND next_retry_at > now() + '50 min'")

	env.Bind("events", "direct", "late", "subscriber")
	env.Exec("UPDATE outbox_messages SET next_retry_at = now()")
	testenv.Must(t, drain(env.Conn))
	env.AwaitReady("subscriber", 3)
	expect(t, env, 1, "published_at IS NULL AND exchange = 'missing' AND attempt_count = 2 AND next_retry_at > now() + '110 min'")
}

func TestALostConnectionLeavesEventsDue(t *testing.T) {
	t.Parallel()
	env, add, drain := setUp(t)
	add("events", "known", time.Time{})
	conn := env.Dial()
	conn.Close()
	if drain(conn) == nil {
		t.Error("no error")
	}
	expect(t, env, 1, "published_at IS NULL AND attempt_count = 0 AND next_retry_at <= now()")
}

func TestDispatchersSideBySidePublishEachEventOnce(t *testing.T) {
	t.Parallel()
	env, add, drain := setUp(t)
	const events = 700
	for range events {
		add("events", "known", time.Time{})
	}
	var dispatchers sync.WaitGroup
	for range 3 {
		conn := env.Dial()
		dispatchers.Go(func() {
			if err := drain(conn); err != nil {
				t.Error(err)
			}
		})
	}
	dispatchers.Wait()
	expect(t, env, events, "published_at IS NOT NULL AND attempt_count = 1")
	env.AwaitReady("subscriber", events)
}
