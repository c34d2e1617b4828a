package drill_test

import (
	"bufio"
	"encoding/json"
	"encoding/xml"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/dlqctl/dlqctl/internal/app/drill"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

func emptyServers(t *testing.T) *testenv.Env {
	return &testenv.Env{Broker: testenv.NewBroker(t), Database: testenv.NewDatabase(t, migrations.Console)}
}

// leftovers lists what there is in a vhost and a database that began with only the console's tables.
func leftovers(t *testing.T, env *testenv.Env) (names []string) {
	t.Helper()
	for _, resource := range []string{"queues", "exchanges"} {
		var listed []struct{ Name string }
		testenv.Must(t, env.Management.Do(t.Context(), http.MethodGet, broker.Path(resource, env.Vhost), nil, &listed))
		for _, item := range listed {
			if item.Name != "" && !strings.HasPrefix(item.Name, "amq.") {
				names = append(names, item.Name)
			}
		}
	}
	var inDatabase []string
	testenv.Must(t, env.Pool.QueryRow(t.Context(), `SELECT array(
		SELECT nspname::text FROM pg_namespace WHERE nspname !~ '^(pg_|public$|information_schema$)'
		UNION SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename !~ '^(audit|triage|failures|dlqctl_console)')`).Scan(&inDatabase))
	return append(names, inDatabase...)
}

func failedChecks(t *testing.T, stdout string) (names []string) {
	t.Helper()
	var result drill.Result
	if err := json.Unmarshal([]byte(stdout), &result); err != nil || len(result.Checks) == 0 {
		t.Fatalf("no result in %q", stdout)
	}
	for _, check := range result.Checks {
		if !check.Passed {
			names = append(names, check.Name)
		}
	}
	if result.Passed != (len(names) == 0) {
		t.Errorf("the verdict contradicts the checks: %s", stdout)
	}
	return names
}

// interrupt sends a signal to a drill that is under way, and returns its exit code.
func interrupt(t *testing.T, env *testenv.Env, signal os.Signal) int {
	t.Helper()
	command := testenv.Command(t, env.Environ(), "drill", "--short")
	progress, err := command.StderrPipe()
	testenv.Must(t, err)
	testenv.Must(t, command.Start())
	for lines := bufio.NewScanner(progress); lines.Scan(); {
		if t.Log(lines.Text()); strings.HasPrefix(lines.Text(), "Kill 1 ") {
			testenv.Must(t, command.Process.Signal(signal))
		}
	}
	_ = command.Wait() // the exit code says it all
	return command.ProcessState.ExitCode()
}

func TestADrillRemovesAlsoWhatAKilledOneLeft(t *testing.T) {
	t.Parallel()
	env := emptyServers(t)
	if interrupt(t, env, syscall.SIGKILL); len(leftovers(t, env)) == 0 {
		t.Fatal("the killed drill left nothing to remove")
	}
	testenv.Eventually(t, "the killed drill's lock to go", func() bool {
		return env.Count("SELECT count(*) FROM pg_locks l JOIN pg_database d ON d.oid = l.database WHERE locktype = 'advisory' AND datname = current_database()") == 0
	})

	// The drill's pods must not see the operator's settings.
	result := testenv.Run(t, append(env.Environ(), "DLQCTL_PREFETCH=nonsense"), "drill", "poison", "--short", "--json")
	if result.Code != exit.OK || len(failedChecks(t, result.Stdout)) > 0 {
		t.Errorf("%+v", result)
	}
	expectClean(t, env)
}

func TestAnInterruptedDrillCleansUp(t *testing.T) {
	t.Parallel()
	env := emptyServers(t)
	if code := interrupt(t, env, os.Interrupt); code != exit.Interrupted {
		t.Errorf("exit code %d", code)
	}
	expectClean(t, env)
}

func expectClean(t *testing.T, env *testenv.Env) {
	t.Helper()
	if left := leftovers(t, env); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestEveryScenarioPassesIsAuditedAndWritesItsReport(t *testing.T) {
	t.Parallel()
	for i, scenario := range drill.Scenarios() {
		t.Run(scenario.Name, func(t *testing.T) {
			t.Parallel()
			env, report := emptyServers(t), filepath.Join(t.TempDir(), []string{"report.md", "report.xml"}[i%2])
			result := testenv.Run(t, env.Environ(), "drill", scenario.Name, "--short", "--json", "--seed", "7", "--report", report)
			if result.Code != exit.OK || len(failedChecks(t, result.Stdout)) > 0 {
				t.Errorf("%+v", result)
			}
			written, err := os.ReadFile(report)
			if err != nil || !strings.Contains(string(written), scenario.Name+" passed in") || (i%2 == 1 && xml.Unmarshal(written, new(struct{})) != nil) {
				t.Errorf("%v: %s", err, written)
			}
			if n := env.Count("SELECT count(*) FROM audits WHERE actor = 'oncall' AND action IN ('drill', 'drill.passed') AND changes #>> '{new,seed}' = '7'"); n != 2 {
				t.Errorf("%d audit entries", n)
			}
			expectClean(t, env)
		})
	}
}

func TestALiveDrillRemovesOnlyItsOwnMessage(t *testing.T) {
	t.Parallel()
	const queue = "payments.validation"
	r := servetest.New(t)
	_, stop := r.Serve(queue)
	r.Publish("", queue, broker.Message{Body: []byte("a real dead letter")})
	r.AwaitReady(queue+".dlq", 1)
	if result := testenv.Run(t, r.Environ(), "drill", "--live", queue, "--json"); result.Code != exit.OK || len(failedChecks(t, result.Stdout)) > 0 {
		t.Errorf("%+v", result)
	}
	if left := r.Drain(queue + ".dlq"); len(left) != 1 || string(left[0].Body) != "a real dead letter" {
		t.Errorf("the DLQ holds %+v", left)
	}
	r.Expect(1, "triage_messages WHERE state = 'discarded' AND message_id LIKE 'dlqctl-drill-%'")

	stop()
	if result := testenv.Run(t, r.Environ(), "drill", "--live", queue); result.Code != exit.Finding || r.Ready(queue) > 0 {
		t.Errorf("with no consumer: %+v", result)
	}
}
