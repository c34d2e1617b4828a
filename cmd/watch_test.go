package cmd_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

func inWords(events []triage.WatchEvent) []string {
	words := []string{}
	for _, e := range events {
		words = append(words, strings.TrimSpace(fmt.Sprint(e.Kind, " ", *e.Count, " ", e.Queue)))
	}
	return words
}

// tells makes one round, and requires these events.
func (term terminal) tells(flags []string, want ...string) []triage.WatchEvent {
	term.t.Helper()
	events := records[triage.WatchEvent](term.t, term.ok(append([]string{"watch", "--once", "--json"}, flags...)...))
	requireEqual(term.t, "events", inWords(events), append([]string{}, want...))
	return events
}

// channel is a chat's incoming webhook.
type channel struct {
	url   string
	down  atomic.Bool
	mu    sync.Mutex
	posts []string
}

func newChannel(t *testing.T) *channel {
	c := &channel{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if c.down.Load() {
			w.WriteHeader(http.StatusNotFound)
			return
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		c.posts = append(c.posts, string(body))
	}))
	t.Cleanup(server.Close)
	c.url = server.URL + "/hooks/s3cret"
	return c
}

type post struct {
	triage.WatchEvent
	Text string `json:"text"`
}

func (c *channel) got(t *testing.T) []post {
	c.mu.Lock()
	defer c.mu.Unlock()
	return records[post](t, testenv.Result{Stdout: strings.Join(c.posts, "\n")})
}

//test3:omit it does not depend on the broker's version
func TestWatchTellsEachEventOnce(t *testing.T) {
	onBothStores(t, func(t *testing.T, term terminal) {
		chat := newChannel(t)
		term = term.with("DLQCTL_WEBHOOK_URL=" + chat.url)
		term.family("a", nil)
		term.Declare("limited.dlq", amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 1})
		term.Publish("", "limited.dlq", numbered(0, 3)...)
		term.Publish("", "a.dlq", failed("a", "timeout", numbered(0, 5)...)...)
		term.Publish("", "a.dlq", failed("a", "no such tenant: acme", numbered(5, 7)...)...)

		first := term.tells(nil, "summary 10", "unreadable 3 limited.dlq")
		requireText(t, first[1].Error, "delivery limit of 1")
		requireEqual(t, "posts", len(chat.got(t)), 1)
		requireText(t, chat.got(t)[0].Text, "10 dead letters", "5 messages in `a.dlq`", "not read, with 3 messages, `limited.dlq`")
		term.tells(nil)

		// These merge with a known cause, which is no news.
		for _, tenant := range []string{"bolt", "cargo", "delta", "echo", "fjord", "gamma", "hotel"} {
			term.Publish("", "a.dlq", failed("a", "no such tenant: "+tenant, text(tenant))...)
		}
		chat.down.Store(true)
		term.Publish("", "a.dlq", failed("a", "ann@example.com `said` <!channel> @here <http://evil.test|x>", numbered(7, 8)...)...)
		result := term.exits(1, saying("not posted", "404"), "watch", "--once", "--json", "--rabbitmq-url", term.RabbitMQURL, "--management-url", term.ManagementURL)
		requireNoText(t, result.Stderr, "s3cret")
		fresh := record[triage.WatchEvent](t, result)
		requireEqual(t, "event", inWords([]triage.WatchEvent{fresh}), []string{"new_cause 1 a.dlq"})
		requireNoText(t, regexp.MustCompile(`//[^/@]*:[^/@]*@`).ReplaceAllString(fresh.Command, "PASSWORD"), "PASSWORD")
		requireText(t, fresh.Command, "dlqctl list a.dlq --filter cause:"+fresh.Cause+" --vhost ")
		chat.down.Store(false)
		term.tells(nil)
		posted := chat.got(t)[1]
		requireEqual(t, "posted later", posted.WatchEvent, fresh)
		requireNoText(t, posted.Text+posted.Error, "ann@", "<!", "@here")
		requireNoText(t, posted.Text, "<", "`said`")

		term.Publish("", "a.dlq", failed("a", "timeout", numbered(100, 200)...)...)
		term.tells(nil, "growing 105 a.dlq")
		term.act(115, "collect", "a.dlq")
		term.tells(nil)
		term.act(105, "redrive", "a.dlq", "--filter", "error:timeout")
		term.tells(nil, "resolved 0 a.dlq")
		term.Publish("", "a.dlq", failed("a", "timeout", term.drain("a")[0])...)
		term.tells(nil, "cause_returned 1 a.dlq")
		requireEqual(t, "came back", records[triage.Action](t, term.ok("actions", "--json"))[0].CameBack, 1)

		term.requireHolds("limited.dlq", numbered(0, 3))
		term.tells(nil, "resolved 0 limited.dlq")
		requireEqual(t, "posts", len(chat.got(t)), 6)
	})
}

func TestWatchReadsOnlyWhatChangedAndAProtectedQueueOnlyWhenAsked(t *testing.T) {
	term := newLocalTerminal(t)
	term.Declare("a.dlq", amqp.Table{"x-queue-type": "quorum"})
	term.SetPolicy("policies", `^a\.dlq$`, broker.Definition{"delivery-limit": 5})
	term.Publish("", "a.dlq", failed("a", "timeout", numbered(0, 2)...)...)
	term.ok("protect", "a.dlq", "--yes")
	requireText(t, term.tells(nil, "summary 2", "unreadable 2 a.dlq")[1].Error, "--protected")
	term.tells(saying("--protected"), "new_cause 2 a.dlq")
	term.tells(saying("--protected"))
	term.tells(nil)
	looks, _ := broker.Integer(term.Drain("a.dlq")[0].Headers["x-delivery-count"])
	requireEqual(t, "looks", looks, 1)
}

func TestWatchGivesNoAllClearForAQueueDeeperThanAScan(t *testing.T) {
	term := newLocalTerminal(t).with("DLQCTL_SCAN_MESSAGES=3")
	term.Declare("a.dlq", nil)
	term.tells(nil, "summary 0")
	term.Publish("", "a.dlq", failed("a", "timeout", numbered(0, 5)...)...)
	requireText(t, term.tells(nil, "new_cause 3 a.dlq", "unreadable 5 a.dlq")[1].Error, "first 3 messages")
	term.tells(nil)
	_, err := term.Channel().QueueDelete("a.dlq", false, false, false)
	testenv.Must(t, err)
	term.tells(nil, "resolved 0 a.dlq")
	term.with("DLQCTL_WEBHOOK_URL=hooks.test/s3cret").exits(2, saying("DLQCTL_WEBHOOK_URL is no URL"), "watch")
	term.exits(2, saying("--interval"), "watch", "--interval", "0")
}

// pod is a watch that runs until the test ends.
type pod struct {
	t       *testing.T
	address string
	stop    func() testenv.Result
}

func (term terminal) startWatch(flags ...string) pod {
	address := testenv.FreeAddress(term.t)
	_, port, _ := strings.Cut(address, ":")
	p := &process{Cmd: testenv.Command(term.t, term.with("LISTEN_HOST=127.0.0.1", "PORT="+port).environ(), append([]string{"watch", "--json"}, flags...)...)}
	p.Stdout, p.Stderr = &p.stdout, &p.stderr
	testenv.Must(term.t, p.Start())
	return pod{term.t, address, func() testenv.Result {
		testenv.Must(term.t, p.Process.Signal(syscall.SIGTERM))
		return p.wait()
	}}
}

func (p pod) await(path, phrase string) (body []byte) {
	p.t.Helper()
	testenv.Eventually(p.t, path+" to say "+phrase, func() bool {
		response, err := http.Get("http://" + p.address + path)
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		body, _ = io.ReadAll(response.Body)
		return bytes.Contains(body, []byte(phrase))
	})
	return body
}

//test3:omit it does not depend on the broker's version
func TestTwoReplicasTellOnceAndBothHaveTheMetrics(t *testing.T) {
	owner := newTerminal(t)
	chat := newChannel(t)
	term := owner.with("DLQCTL_WEBHOOK_URL="+chat.url, "DATABASE_URL="+owner.DatabaseLogin("dlqctl_viewer"))
	term.Declare("a.dlq", nil)
	term.Publish("", "a.dlq", failed("a", "timeout", numbered(0, 5)...)...)
	pods := []pod{term.startWatch("--interval", "300ms"), term.startWatch("--interval", "300ms")}
	for _, p := range pods {
		p.await("/readyz", `{"ready":true}`)
		p.await("/healthz", `{"status":"ok"}`)
		p.await("/livez", `{"alive":true}`)
	}
	term.Publish("", "a.dlq", failed("a", "no such account", numbered(5, 6)...)...)
	testenv.Eventually(t, "the new cause", func() bool { return len(chat.got(t)) > 1 })
	var printed []triage.WatchEvent
	for _, p := range pods {
		metrics := string(p.await("/metrics", `dlq_cause_messages{cause="`+chat.got(t)[1].Cause))
		if !regexp.MustCompile(`dlq_messages_ready\{kind="dlq",queue="a.dlq",vhost=".*"\} 6\n`).MatchString(metrics) {
			t.Errorf("no depth of 6 in:\n%s", metrics)
		}
		for _, path := range []string{"../deploy/prometheus/watch.yaml", "../deploy/grafana/watch.json", "../docs/watch.md"} {
			content, err := os.ReadFile(path)
			names := regexp.MustCompile(`\bdlq_\w+`).FindAllString(string(content), -1)
			if err != nil || len(names) < 6 || (strings.HasSuffix(path, "json") && !json.Valid(content)) {
				t.Fatalf("%s names %d metrics, or does not parse: %v", path, len(names), err)
			}
			for _, name := range names {
				requireText(t, metrics, "# TYPE "+name+" ")
			}
		}
		result := p.stop()
		requireEqual(t, "exit code", result.Code, 0)
		printed = append(printed, records[triage.WatchEvent](t, result)...)
	}
	requireEqual(t, "printed", slices.Sorted(slices.Values(inWords(printed))), []string{"new_cause 1 a.dlq", "summary 5"})
	requireEqual(t, "posts", len(chat.got(t)), 2)
}

func TestWatchIsAliveAndNotReadyWithoutItsBroker(t *testing.T) {
	term := newLocalTerminal(t)
	p := term.withoutManagement().with("RABBITMQ_URL=amqp://u:hunter2@" + testenv.FreeAddress(t)).startWatch()
	p.await("/livez", "true")
	p.await("/readyz", "false")
	requireNoText(t, string(p.await("/metrics", "dlq_watch_last_round_timestamp_seconds 0")), "dlq_watch_round_failures")
	result := p.stop()
	requireEqual(t, "exit code", result.Code, 0)
	requireNoText(t, result.Stderr, "hunter2")
}

// throttled gets the broker's messages at about 50 kB a second, until release is called.
func (term terminal) throttled(url string) (slow terminal, release func()) {
	relay, err := proxy.Start(url)
	testenv.Must(term.t, err)
	term.t.Cleanup(relay.Close)
	var released atomic.Bool
	relay.Tap(func(toServer bool, data []byte) bool {
		if !toServer && len(data) > 1000 && !released.Load() {
			time.Sleep(time.Duration(len(data)) * 20 * time.Microsecond)
		}
		return false
	})
	return term.with("RABBITMQ_URL=" + relay.URL), func() { released.Store(true) }
}

func TestWatchGivesWayToAPerson(t *testing.T) {
	t.Parallel()
	redrive, collect := saying("redrive", "a.dlq", "--all"), saying("collect", "a.dlq")
	for name, c := range map[string]struct {
		open               func(*testing.T) terminal
		noBell, otherStore bool
		verb               []string
	}{
		"with the same local store": {open: newLocalTerminal, noBell: true, verb: redrive},
		"with the same PostgreSQL":  {open: newTerminal, noBell: true, verb: collect},
		"with another store":        {open: newLocalTerminal, otherStore: true, verb: redrive},
		"who collects":              {open: newLocalTerminal, otherStore: true, verb: collect},
		"who cannot ask":            {open: newLocalTerminal, noBell: true, otherStore: true, verb: collect},
	} {
		t.Run(name, func(t *testing.T) {
			term := c.open(t)
			const count = 300
			term.family("a", term.scannable("quorum"))
			messages := failed("a", "timeout", numbered(0, count)...)
			for i := range messages {
				messages[i].Body = bytes.Repeat([]byte("x"), 2000)
			}
			term.Publish("", "a.dlq", messages...)
			url, person, waits := term.RabbitMQURL, term, c.noBell && c.otherStore
			if c.noBell {
				url = term.BrokerLoginWith("monitoring", `^a`, "^$", `^a`)
			}
			if c.otherStore {
				person = term.local()
			}
			slow, release := term.throttled(url)
			p := &process{Cmd: testenv.Command(t, slow.environ(), "watch", "--once", "--json")}
			p.Stdout, p.Stderr = &p.stdout, &p.stderr
			testenv.Must(t, p.Start())
			testenv.Eventually(t, "watch to hold messages", func() bool { return term.Ready("a.dlq") < count })

			acting := person.start(c.verb...)
			result := acting.wait()
			release()
			if action := records[triage.Action](t, result); result.Code != 0 || action[0].Done != count {
				t.Fatalf("got %+v", result)
			}
			result = p.wait()
			requireEqual(t, "watch's exit code, after "+result.Stderr, result.Code, 0)
			if summary := record[triage.WatchEvent](t, result); waits != (len(summary.Largest) > 0) || len(summary.Unread) > 0 {
				t.Errorf("it should read to the end only if nobody can ask: %+v", summary)
			}
		})
	}
}

func TestWatchLeavesARunningActionAlone(t *testing.T) {
	term := newLocalTerminal(t)
	term.family("a", nil)
	term.Publish("", "a.dlq", failed("a", "timeout", numbered(0, 200)...)...)
	watchers := []terminal{term, term.local()}
	for _, watcher := range watchers {
		watcher.tells(nil, "summary 200")
	}
	acting := term.start("redrive", "a.dlq", "--all", "--rate", "2")
	testenv.Eventually(t, "the redrive to begin", func() bool { return term.Ready("a") > 0 })
	for _, watcher := range watchers {
		watcher.tells(nil) // the queue looks empty, and that is no all-clear
	}
	testenv.Must(t, acting.Process.Signal(os.Interrupt))
	requireEqual(t, "the action", record[triage.Action](t, acting.wait()).State, triage.Stopped)
}
