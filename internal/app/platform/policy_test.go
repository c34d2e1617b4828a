package platform_test

import (
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/topology"
)

type logLines struct {
	mu    sync.Mutex
	lines []string
}

func (l *logLines) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, string(line))
	return len(line), nil
}

// count is the number of lines that have all the parts.
func (l *logLines) count(parts ...string) (n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, line := range l.lines {
		all := true
		for _, part := range parts {
			all = all && strings.Contains(line, part)
		}
		if all {
			n++
		}
	}
	return n
}

func TestAPolicyThatOverridesOurQueuesIsLoggedAtStartAndWhenItChanges(t *testing.T) {
	t.Parallel()
	r, log := newRig(t), &logLines{}
	r.Log, r.Settings["RABBITMQ_MANAGEMENT_URL"] = log, r.ManagementURL
	path := broker.Path("policies", r.Vhost, "cap")
	set := func(definition broker.Definition) {
		testenv.Must(t, r.Management.Do(t.Context(), http.MethodPut, path, broker.Definition{"pattern": `^flood\.command$|^theirs`, "definition": definition}, nil))
	}
	await := func(parts ...string) {
		t.Helper()
		testenv.AwaitCount(t, 1, "lines with "+strings.Join(parts, ", "), func() int { return log.count(append(parts, `"queue":"flood.command"`)...) })
	}
	r.Declare("theirs", nil)
	set(broker.Definition{"overflow": "drop-head"})
	r.Serve(flood)
	await("WARN", "no longer at-least-once", `remove overflow from policy \"cap\"`)
	set(broker.Definition{"overflow": "drop-head", "max-length": 5})
	await("WARN", "max-length is 5", "oldest messages")
	testenv.Must(t, r.Management.Do(t.Context(), http.MethodDelete, path, nil, nil))
	await("no policy overrides")
	if n := log.count("a policy overrides"); n != 2 {
		t.Errorf("%d warnings, want one for each change", n)
	}
}

func TestServeAsksOnlyAboutNamesThatItsLoginMayDeclare(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	declared, err := topology.Default().Only(topology.EventsQueue, flood)
	testenv.Must(t, err)
	names := []string{`amq\.default`}
	for _, queue := range declared.Queues() {
		names = append(names, regexp.QuoteMeta(queue.Name))
	}
	for _, exchange := range declared.Exchanges() {
		names = append(names, regexp.QuoteMeta(exchange.Name))
	}
	ours := "^(" + strings.Join(names, "|") + ")$"
	r.Settings["RABBITMQ_URL"] = r.StrictURL(r.BrokerLogin("", ours, ours), regexp.MustCompile(ours))
	server, _ := r.Serve(flood)
	r.sendFor(r.loans("strict", 1)...)
	r.AwaitProcessed(server, flood, "success", 1)
	r.AwaitRoute(server, "/metrics", `queue_messages_ready{kind="dlq",queue="flood.command.dlq"} 0`)
	r.AwaitRoute(server, "/healthz", "ok")
	if result := testenv.Run(t, r.Variables(), "publish", flood, "--example"); result.Code != exit.OK {
		t.Errorf("publish: %+v", result)
	}
}
