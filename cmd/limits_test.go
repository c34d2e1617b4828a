package cmd_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestRedriveIsRefusedByATargetThatWouldLoseOrDouble(t *testing.T) {
	term := newLocalTerminal(t)
	term.Declare("error", nil)
	term.Declare("overruled", amqp.Table{"x-queue-type": "quorum", "x-overflow": "reject-publish"})
	term.SetPolicy("policies", "^overruled$", broker.Definition{"max-length": 5, "overflow": "drop-head"})
	term.Declare("doubling", amqp.Table{"x-max-length": 5, "x-overflow": "reject-publish-dlx", "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "error"})
	term.Publish("", "error", numbered(0, 8)...)

	for target, harm := range map[string]string{"overruled": "silently drops its oldest", "doubling": "dead-letters a copy"} {
		term.Publish("", target, numbered(10, 15)...)
		term.exits(1, saying("no room for 8 more", harm), "redrive", "error", "--all", "--to", target, "--force", "--yes")
		term.requireHolds(target, numbered(10, 15))
	}
	requireEqual(t, "listed", len(term.list("error")), 8)
}

//test3:omit it starts a broker of its own
func TestRoomThatTheBrokerDoesNotReportIsUnknown(t *testing.T) {
	t.Parallel()
	private := testenv.StartBroker(t, "management_agent.disable_metrics_collector = true", "management.disable_stats = true")
	term := localTerminal(t, private.NewVhost("blind"))
	term.Declare("error", nil)
	term.Declare("small", amqp.Table{"x-max-length-bytes": 1000})
	live := slices.Repeat([]broker.Message{text(strings.Repeat("x", 100))}, 9)
	term.Publish("", "small", live...)
	term.Publish("", "error", live[:8]...)

	term.exits(1, saying(`the room in "small" is unknown`), "redrive", "error", "--all", "--to", "small", "--yes")
	term.requireHolds("small", live)
	term.act(8, "redrive", "error", "--all", "--to", "small") // an empty queue holds no bytes
}

func TestManagementAPIThatFailsIsNotTakenForSafe(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 2)...)
	term.act(2, "collect", "a.dlq")
	refusing := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }))
	defer refusing.Close()

	blind := term.with("RABBITMQ_MANAGEMENT_URL=" + refusing.URL)
	blind.exits(1, saying("the login was refused", "--force"), "redrive", "a.dlq", "--all", "--yes")
	blind.exits(0, saying("cannot check whether a drops"), "redrive", "a.dlq", "--all", "--limit", "1", "--force", "--yes")
	term.withoutManagement().exits(0, saying("cannot check whether a drops"), "redrive", "a.dlq", "--all", "--yes")
}

func TestQueueWithASingleActiveConsumerIsRead(t *testing.T) {
	for _, queueType := range []string{"classic", "quorum"} {
		t.Run(queueType, func(t *testing.T) {
			term := newLocalTerminal(t)
			arguments := term.scannable(queueType)
			arguments["x-single-active-consumer"] = true
			term.family("a", arguments)
			term.kill("a", numbered(0, 100)...)
			requireEqual(t, "listed", len(term.list("a.dlq")), 100)
			term.act(40, "redrive", "a.dlq", "--filter", "body.n>=60")
			term.act(60, "collect", "a.dlq")
		})
	}
}

func TestLimitTakesTheHeadOfAPriorityQueue(t *testing.T) {
	onBothStores(t, func(_ *testing.T, term terminal) {
		term.family("a", amqp.Table{"x-max-priority": 9})
		term.kill("a", numbered(0, 3)...)
		term.list("a.dlq")
		urgent := numbered(3, 4)
		urgent[0].Priority = 9
		term.Publish("", "a.dlq", failed("a", "boom", urgent...)...)
		term.act(1, "redrive", "a.dlq", "--all", "--limit", "1")
		term.requireHolds("a", urgent)
	})
}

func TestMessagesThatWillExpireAreWarnedOfWithTheTime(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", amqp.Table{"x-message-ttl": 7_200_000})
	term.Declare("error", nil)
	term.kill("a", numbered(0, 2)...)
	own := numbered(0, 3)
	own[1].Expiration = "600000"
	term.Publish("", "error", failed("a", "boom", own...)...)

	for queue, c := range map[string]struct {
		count string
		left  time.Duration
	}{"a.dlq": {"2 messages", 2 * time.Hour}, "error": {"1 message", 10 * time.Minute}} {
		for _, printed := range []string{term.ok("list", queue).Stderr, term.ok("redrive", queue, "--all", "--cached", "--dry-run").Stdout} {
			found := regexp.MustCompile(c.count + ` will expire in this queue, the first by (\S+)`).FindStringSubmatch(printed)
			if found == nil {
				t.Fatalf("no warning in:\n%s", printed)
			}
			at, err := time.Parse(time.RFC3339, found[1])
			testenv.Must(t, err)
			requireEqual(t, "the time", (time.Until(at)-c.left).Abs() < testenv.Patience, true)
		}
	}
}

// RabbitMQ 4.3 reads a missing priority as 4, and the client library leaves out a 0.
func TestPriorityOfZeroIsSentAsZero(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	publisher := broker.NewPublisher(term.Dial())
	for _, zero := range []bool{true, false} {
		testenv.Must(t, publisher.Publish(t.Context(), broker.Outgoing{Key: "a.dlq", Message: failed("a", "boom", text(""))[0], ZeroPriority: zero}))
		term.act(1, "redrive", "a.dlq", "--all")
		var got []struct {
			Properties struct{ Priority *int }
		}
		ask := map[string]any{"count": 1, "ackmode": "ack_requeue_false", "encoding": "auto"}
		testenv.Must(t, term.Management.Do(t.Context(), http.MethodPost, broker.Path("queues", term.Vhost, "a", "get"), ask, &got))
		requireEqual(t, "has a priority, of 0", got[0].Properties.Priority != nil && *got[0].Properties.Priority == 0, zero)
	}
}

func TestScanThatOverlappedAnotherReaderMarksNothingGone(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 10)...)
	term.list("a.dlq")

	// Just before the scan's first window, another reader takes three and as many new ones arrive. It gives them back after the last.
	other := term.Channel()
	relay, err := proxy.Start(term.RabbitMQURL)
	testenv.Must(t, err)
	defer relay.Close()
	var take, giveBack sync.Once
	relay.Tap(func(toServer bool, data []byte) bool {
		switch {
		case toServer && bytes.Contains(data, []byte{0, basic, 0, basicConsume}):
			take.Do(func() {
				for range 3 {
					_, _, _ = other.Get("a.dlq", false)
				}
				term.Publish("", "a.dlq", numbered(10, 13)...)
			})
		case toServer && bytes.Contains(data, []byte{0, 10, 0, 50, 0, 200}): // the reader's connection closes
			giveBack.Do(func() {
				_ = other.Close()
				term.AwaitReady("a.dlq", 3)
			})
		}
		return false
	})
	requireEqual(t, "listed", len(term.with("RABBITMQ_URL="+relay.URL).list("a.dlq")), 13)
}

func TestReaderWithAnotherStoreIsNamed(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 400)...)
	term.list("a.dlq")
	// It dies in its second window, with its consumer on the queue. Without a rate, it might be between two consumers by then.
	release := term.crash(halfOpen, before("", "index", 2), "redrive", "a.dlq", "--all", "--cached", "--rate", "1000", "--operator", "night-shift")
	defer release()
	testenv.Eventually(t, "the refusal to name the reader", func() bool {
		return strings.Contains(term.local().exits(1, nil, "list", "a.dlq").Stderr, "night-shift on ")
	})
}
