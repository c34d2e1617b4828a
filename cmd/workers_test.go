package cmd_test

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

// realApp is a producer and a worker from testdata/workers, built on a framework's own library.
// Its worker prints "failed" or "handled …" for each attempt.
type realApp struct {
	term             terminal
	command, environ []string
	queue, dlq       string
}

func installedTool(t *testing.T, variable string) string {
	t.Helper()
	if os.Getenv(variable) == "" {
		t.Fatalf("%s is not set: run `make test`, or run go test through scripts/with-test-tools.sh", variable)
	}
	return os.Getenv(variable)
}

func nodeApp(term terminal, script, queue, dlq string, environ ...string) realApp {
	return realApp{
		term: term, queue: queue, dlq: dlq,
		command: []string{installedTool(term.t, "DLQCTL_DEV_NODE"), "testdata/workers/node/" + script},
		environ: append(environ, "NODE_PATH="+installedTool(term.t, "DLQCTL_DEV_NODE_PATH")),
	}
}

func (a realApp) prepare(ctx context.Context, verb string, environ ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, a.command[0], slices.Concat(a.command[1:], []string{verb})...)
	command.Env = slices.Concat(a.environ, environ, []string{
		"BROKER_URL=" + a.term.RabbitMQURL, "PATH=" + os.Getenv("PATH"), "LD_LIBRARY_PATH=" + os.Getenv("LD_LIBRARY_PATH"),
	})
	return command
}

func (a realApp) send() {
	a.term.t.Helper()
	ctx, cancel := context.WithTimeout(a.term.t.Context(), testenv.Patience)
	defer cancel()
	if printed, err := a.prepare(ctx, "send").CombinedOutput(); err != nil {
		a.term.t.Fatalf("the producer: %v\n%s", err, printed)
	}
}

// realWorker is a running worker of a realApp.
type realWorker struct {
	realApp
	log    string
	cancel func()
	ended  chan struct{}
}

func (a realApp) startWorker(environ ...string) *realWorker {
	t := a.term.t
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	testenv.Must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	w := &realWorker{realApp: a, log: log.Name(), cancel: cancel, ended: make(chan struct{})}
	command := a.prepare(ctx, "work", environ...)
	command.Stdout, command.Stderr = log, log
	testenv.Must(t, command.Start())
	go func() {
		defer close(w.ended)
		_, _ = command.Wait(), log.Close() // await notices an early end
	}()
	t.Cleanup(func() {
		<-w.ended
		if t.Failed() {
			t.Logf("a worker printed:\n%s", w.printed())
		}
	})
	return w
}

func (w *realWorker) printed() string {
	content, _ := os.ReadFile(w.log)
	return string(content)
}

func (w *realWorker) await(what string, condition func() bool) {
	w.term.t.Helper()
	testenv.Eventually(w.term.t, what, func() bool {
		select {
		case <-w.ended:
			w.term.t.Fatal("the worker ended")
		default:
		}
		return condition()
	})
}

// awaitDeadLetter returns the only dead letter, once the worker has failed so many times in all.
func (w *realWorker) awaitDeadLetter(failures int) triage.Detail {
	t := w.term.t
	t.Helper()
	w.await("a dead letter", func() bool {
		depth, _ := w.term.Conn.Depth(w.dlq) // the worker may not have declared it yet
		return depth.Ready > 0
	})
	requireEqual(t, "failed attempts", strings.Count(w.printed(), "failed\n"), failures)
	listed := w.term.list(w.dlq)
	requireEqual(t, "dead letters", len(listed), 1)
	return record[triage.Detail](t, w.term.ok("show", listed[0].ID, "--json"))
}

// mend replaces the worker by one that succeeds. Call it well after the last failure: a worker that is ended
// between its publish and its ack leaves a copy behind.
func (w *realWorker) mend() *realWorker {
	w.term.t.Helper()
	w.cancel()
	testenv.Eventually(w.term.t, "the worker to be gone", func() bool {
		depth, err := w.term.Conn.Depth(w.queue)
		return err == nil && depth.Consumers == 0
	})
	w.term.Drain(w.queue)
	return w.startWorker("MODE=fixed")
}

func (w *realWorker) requireHandled(lines ...string) {
	w.term.t.Helper()
	w.await("the worker to handle the redrive", func() bool {
		if w.term.Ready(w.dlq) > 0 {
			w.term.t.Fatal("the mended worker rejected the redrive")
		}
		return strings.Count(w.printed(), "handled") >= len(lines)
	})
	requireText(w.term.t, w.printed(), lines...)
}

// deadLetterStory is what dlqctl tells of a dead letter.
type deadLetterStory struct {
	Framework, Origin, Error, ErrorType, MessageID, CorrelationID string

	Attempts int
}

func storyOfDetail(d triage.Detail) deadLetterStory {
	return deadLetterStory{d.Framework, d.Origin, d.Error, d.ErrorType, d.MessageID, d.CorrelationID, d.Attempts}
}
