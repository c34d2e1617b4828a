package deadletter_test

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// application is a real framework's producer and worker, from testdata.
type application struct {
	t       *testing.T
	b       *testenv.Broker
	command []string
	environ []string
}

func tool(t *testing.T, variable string) string {
	t.Helper()
	if os.Getenv(variable) == "" {
		t.Fatalf("%s is not set: run `make test`, or run go test through scripts/with-test-tools.sh", variable)
	}
	return os.Getenv(variable)
}

// start returns what the process has printed so far, and a way to end it.
func (a application) start(verb string, environ ...string) (printed func() string, stop func()) {
	log, err := os.Create(filepath.Join(a.t.TempDir(), "log"))
	testenv.Must(a.t, err)
	ctx, cancel := context.WithCancel(a.t.Context())
	process := exec.CommandContext(ctx, a.command[0], append(a.command[1:], verb)...)
	process.Env = append(append(environ, a.environ...), "BROKER_URL="+a.b.RabbitMQURL, "LD_LIBRARY_PATH="+os.Getenv("LD_LIBRARY_PATH"))
	process.Stdout, process.Stderr = log, log
	testenv.Must(a.t, process.Start())
	ended := make(chan struct{})
	go func() {
		_ = process.Wait()
		close(ended)
	}()
	read := func() string {
		content, _ := os.ReadFile(log.Name())
		return string(content)
	}
	stop = func() {
		cancel()
		<-ended
	}
	a.t.Cleanup(func() {
		stop()
		_ = log.Close()
	})
	return func() string {
		select {
		case <-ended:
			if !process.ProcessState.Success() {
				a.t.Fatalf("%s %s ended: %s", a.command[0], verb, read())
			}
		default:
		}
		return read()
	}, stop
}

// deadLetter lets a failing worker run until one message lies in the queue and none is left in work.
func (a application) deadLetter(queue string) broker.Message {
	printed, stop := a.start("work")
	defer stop()
	testenv.Eventually(a.t, "a dead letter in "+queue, func() bool {
		printed()
		depth, _ := a.b.Conn.Depth(queue)
		return depth.Ready > 0
	})
	return broker.FromDelivery(&a.b.Drain(queue)[0])
}

func (a application) send(queue string) {
	printed, _ := a.start("send")
	testenv.Eventually(a.t, "a message in "+queue, func() bool {
		printed()
		depth, _ := a.b.Conn.Depth(queue)
		return depth.Ready == 1
	})
}

func (a application) redrive(m broker.Message, origin string) {
	fresh, _, err := deadletter.Reader{}.Revive(m)
	testenv.Must(a.t, err)
	// A worker that was ended between its publish and its ack leaves a copy behind.
	testenv.Eventually(a.t, "the worker to be gone", func() bool {
		depth, _ := a.b.Conn.Depth(origin)
		return depth.Consumers == 0
	})
	a.b.Drain(origin)
	fresh, _ = fresh.Forwardable(a.b.Conn.User())
	a.b.Publish("", origin, fresh)
}

func (a application) expectHandled(line string) {
	printed, stop := a.start("work", "MODE=fixed")
	defer stop()
	testenv.Eventually(a.t, "the worker to handle the message", func() bool { return strings.Contains(printed(), "handled") })
	if !strings.Contains(printed(), line) {
		a.t.Errorf("the worker printed %q, want %q", printed(), line)
	}
}

func TestARealCeleryWorkersDeadLetterIsExplainedAndRunsAgainWithFreshRetries(t *testing.T) {
	t.Parallel()
	celery := application{
		t: t, b: testenv.NewBroker(t), command: []string{tool(t, "DLQCTL_DEV_PYTHON"), "testdata/celery_app.py"},
		environ: []string{"PYTHONPATH=" + tool(t, "DLQCTL_DEV_PYTHON_PATH"), "LC_ALL=C.UTF-8"},
	}
	celery.b.Declare("billing.dlq", nil)
	celery.send("billing")
	dead := celery.deadLetter("billing.dlq")

	report := deadletter.Reader{}.Read("billing.dlq", dead)
	if report.Framework != "Celery" || report.Origin != "billing" || report.Attempts != 3 ||
		report.Error != "task billing.charge: rejected by its consumer" || time.Since(report.FailedAt) > time.Hour {
		t.Errorf("report = %+v", report)
	}
	shown := bodyview.Render(dead, decode.Decoder{}.Decode(t.Context(), dead, decode.MaxBytes), false).Text
	for _, header := range bodyview.Headers(dead, false) {
		shown += header.Value
	}
	if strings.Contains(shown, "zoe@") || !strings.Contains(shown, `"cents": 1250`) {
		t.Errorf("the message is shown as %s", shown)
	}

	celery.redrive(dead, report.Origin)
	celery.expectHandled("handled zoe@example.com 1250 after 0 retries")
}

func symfony(t *testing.T, serializer string) application {
	return application{
		t: t, b: testenv.NewBroker(t), environ: []string{"SERIALIZER=" + serializer},
		command: []string{
			tool(t, "DLQCTL_DEV_PHP"), "-n", "-d", "include_path=" + tool(t, "DLQCTL_DEV_PHP_PATH"),
			"-d", "extension_dir=" + filepath.Dir(tool(t, "DLQCTL_DEV_PHP_AMQP")), "-d", "extension=" + tool(t, "DLQCTL_DEV_PHP_AMQP"),
			"-d", "extension=ctype", "-d", "extension=mbstring", "testdata/symfony_app.php",
		},
	}
}

func explainSymfony(t *testing.T, dead broker.Message) deadletter.Report {
	t.Helper()
	report := deadletter.Reader{}.Read("failed", dead)
	if report.Framework != "Symfony Messenger" || report.Origin != "charges" || report.Attempts != 3 ||
		report.Error != `the "Zoë" gateway is down` || report.ErrorType != "RuntimeException" {
		t.Fatalf("report = %+v", report)
	}
	if shown := bodyview.Render(dead, decode.Decoder{}.Decode(t.Context(), dead, decode.MaxBytes), false).Text; strings.Contains(shown, "hunter2") || !strings.Contains(shown, "1250") {
		t.Errorf("the body is shown as %s", shown)
	}
	return report
}

func TestARealSymfonyWorkersDeadLetterGetsFreshRetriesAndReturnsToTheFailureTransport(t *testing.T) {
	t.Parallel()
	app := symfony(t, "json")
	app.send("charges")
	dead := app.deadLetter("failed")
	report := explainSymfony(t, dead)
	if report.Warning != "" || !strings.Contains(report.Stack, "HandleMessageMiddleware") || time.Since(report.FailedAt) > time.Hour {
		t.Errorf("report = %+v", report)
	}

	app.redrive(dead, report.Origin)
	deadAgain := app.deadLetter("failed")
	explainSymfony(t, deadAgain)
	if count := deadAgain.Header(`X-Message-Stamp-Symfony\Component\Messenger\Stamp\RedeliveryStamp`); strings.Count(count, "retryCount") != 3 {
		t.Errorf("the second life has the stamps %s, want two retries and the move", count)
	}

	app.redrive(deadAgain, report.Origin)
	app.expectHandled("handled 1250")
}

func TestARealSymfonyWorkersPHPSerializedDeadLetterIsExplainedWithAWarning(t *testing.T) {
	t.Parallel()
	app := symfony(t, "php")
	app.send("charges")
	dead := app.deadLetter("failed")
	report := explainSymfony(t, dead)
	if !strings.Contains(report.Warning, "if it fails again") {
		t.Errorf("warning = %q", report.Warning)
	}
	app.redrive(dead, report.Origin)
	app.expectHandled("handled 1250")
}
