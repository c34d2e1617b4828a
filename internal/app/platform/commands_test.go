package platform_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func (r *rig) file(content string) string {
	r.T.Helper()
	path := filepath.Join(r.T.TempDir(), "message.json")
	testenv.Must(r.T, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestServeSaysWhatItLeavesOutAndExitsZeroOnSIGTERMOnceItsWorkIsDone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	command := testenv.Command(t, r.Variables("TITLE_API_URL="), "serve")
	stderr, err := command.StderrPipe()
	testenv.Must(t, err)
	testenv.Must(t, command.Start())
	type entry struct{ Msg, Address, Queue, Reason string }
	log, lines := map[string]entry{}, bufio.NewScanner(stderr)
	readUntil := func(msg string) {
		for log[msg].Msg == "" && lines.Scan() {
			var e entry
			if err := json.Unmarshal(lines.Bytes(), &e); err != nil {
				t.Fatalf("not JSON: %s", lines.Text())
			}
			log[e.Msg+e.Queue] = e
		}
	}
	readUntil("serving")
	if left := log["not consuming"+"title.command"]; left.Reason != "TITLE_API_URL is not set" {
		t.Errorf("logged %+v", log)
	}

	r.vendors.SetFaults("flood", sandbox.Fault{Hold: true})
	r.sendFor(r.loans("loan", 1)...)
	r.awaitHeld(1)
	testenv.Must(t, command.Process.Signal(syscall.SIGTERM))
	testenv.Eventually(t, "readiness to drop", func() bool { return r.Get("http://"+log["listening"].Address+"/readyz") == `503 {"ready":false}` })
	r.vendors.SetFaults("flood")
	readUntil("stopped")
	testenv.Must(t, command.Wait())
	r.Expect(1, "outbox_messages WHERE published_at IS NOT NULL")
	r.AwaitReady(flood, 0)
}

func TestBadSettingsAndInputGetAnErrorThatNamesTheCause(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	down := &servetest.Rig{Settings: maps.Clone(r.Settings), T: t}
	down.Through("RABBITMQ_URL").Cut()
	down.Through("DATABASE_URL").Cut()
	for _, c := range []struct {
		setting, args string
		code          int
		want          string
	}{
		{"RABBITMQ_URL=", "serve", exit.Usage, "RABBITMQ_URL is not set"},
		{"RABBITMQ_URL=" + down.Settings["RABBITMQ_URL"], "serve", exit.Failed, "cannot reach RabbitMQ"},
		{"DATABASE_URL=" + down.Settings["DATABASE_URL"], "serve", exit.Failed, "cannot reach PostgreSQL"},
		{"DATABASE_URL=" + down.Settings["DATABASE_URL"], "drill", exit.Failed, "cannot reach PostgreSQL"},
		{"PORT=http", "serve", exit.Usage, "PORT"},
		{"DLQCTL_DELAY_SCALE=0", "serve", exit.Usage, "DLQCTL_DELAY_SCALE"},
		{"DLQCTL_DELAY_SCALE=NaN", "topology apply", exit.Usage, "DLQCTL_DELAY_SCALE"},
		{"DLQCTL_PREFETCH=flod.command=3", "serve", exit.Usage, `DLQCTL_PREFETCH: "flod.command" is no group`},
		{"DLQCTL_CONCURRENCY=vendors=0", "serve", exit.Usage, "DLQCTL_CONCURRENCY: cannot read"},
		{"HOI_API_URL=hoi.example", "serve", exit.Usage, "HOI_API_URL is not an HTTP URL"},
		{"HOI_API_URL=", "serve --only vendors", exit.Usage, "cannot consume hoi.command: HOI_API_URL is not set"},
		{"", "serve --only vendor", exit.Usage, `"vendor" is no group`},
		{"", "drill kill", exit.Usage, "choose from kill-consumer"},
		{"", "publish flood --example", exit.Usage, "flood.command"},
		{"", "publish flood.command --example", exit.Failed, "run `dlqctl topology apply`"},
		{"", "publish flood.command missing.json", exit.Usage, "no such file"},
		{"", "publish flood.command --tenant acme", exit.Usage, "the body is empty"},
		{"", "publish flood.command --tenant acme " + r.file("loanId: 7"), exit.Usage, "the body is not JSON"},
		{"", "publish flood.command --tenant acme " + r.file(`{"loanId": "L"}`), exit.Usage, "floodData is missing"},
		{"", "publish flood.command " + r.file(`{"loanId": "L", "floodData": {}}`), exit.Usage, "add --tenant"},
		{"", "publish flood.command --tenant rival " + r.file(`{"messageId": "m", "tenantId": "acme"}`), exit.Usage, "has its own envelope"},
	} {
		result := testenv.Run(t, r.Variables(strings.Fields(c.setting)...), strings.Fields(c.args)...)
		if result.Code != c.code || !strings.Contains(result.Stderr, c.want) || result.Stdout != "" {
			t.Errorf("%s: %+v, want %d and %q", c.args, result, c.code, c.want)
		}
	}
}

func TestApplyThenPublishPutsValidMessagesInTheQueue(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	run := func(args ...string) testenv.Result {
		t.Helper()
		result := testenv.Run(t, r.Variables(), args...)
		if result.Code != exit.OK {
			t.Fatalf("%v: %+v", args, result)
		}
		return result
	}
	if first := run("topology", "apply", "--only", flood); !strings.Contains(first.Stdout, "created\tqueue\tflood.command.parking") {
		t.Errorf("%+v", first)
	}
	if second := run("topology", "apply", "--only", flood); second.Stdout != "" || !strings.Contains(second.Stderr, " 0 created") {
		t.Errorf("%+v", second)
	}

	windows, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("{\"loanId\": \"Zoë\",\r\n\"floodData\": {}}\r\n")
	testenv.Must(t, err)
	const flat = `{"messageId": "m1", "tenantId": "acme", "loanId": "L", "floodData": {}}`
	run("publish", flood, r.file(run("publish", flood, "--example", "--dry-run").Stdout))
	sent := run("publish", flood, r.file(windows), "--tenant", tenant, "--idempotency-key", "k1")
	run("publish", flood, r.file(flat))

	r.AwaitReady(flood, 3)
	got := r.Drain(flood)
	wrapped, err := envelope.Decode(got[1].Body)
	if err != nil || string(wrapped.Data) != `{"loanId":"Zoë","floodData":{}}` || wrapped.IdempotencyKey != "k1" ||
		sent.Stdout != fmt.Sprintf("%s\t%s\n", wrapped.MessageID, flood) || string(got[2].Body) != flat {
		t.Errorf("%v: %s and %s arrived, and publish said %q", err, got[1].Body, got[2].Body, sent.Stdout)
	}
}

func TestAWorkQueueThatWouldLoseDeadLettersStopsServeAndFailsApply(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Declare(flood, nil)
	served := testenv.Run(t, r.Variables(), "serve", "--only", flood)
	if served.Code != exit.Failed || !strings.Contains(served.Stderr, `queue "flood.command" exists with other settings`) {
		t.Errorf("%+v", served)
	}
	applied := testenv.Run(t, r.Variables("RABBITMQ_MANAGEMENT_URL="+r.ManagementURL), "topology", "apply", "--only", flood)
	if applied.Code != exit.Failed || !strings.Contains(applied.Stdout, `x-dead-letter-exchange is unset, should be "dlx.main"`) {
		t.Errorf("%+v", applied)
	}
}
