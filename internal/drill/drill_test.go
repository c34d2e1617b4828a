package drill_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/drill"
	"github.com/dlqctl/dlqctl/internal/exit"
	"github.com/dlqctl/dlqctl/internal/testenv"
)

func emptyServers(t *testing.T) *testenv.Env {
	return &testenv.Env{Broker: testenv.NewBroker(t), Database: testenv.NewDatabase(t)}
}

// leftovers lists what there is in a vhost and a database that began empty.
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
		UNION SELECT tablename FROM pg_tables WHERE schemaname = 'public')`).Scan(&inDatabase))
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
	command := testenv.Command(t, env.Environ(), "drill")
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

func TestKillConsumerPassesAndRemovesAlsoWhatAKilledDrillLeft(t *testing.T) {
	t.Parallel()
	env := emptyServers(t)
	if interrupt(t, env, syscall.SIGKILL); len(leftovers(t, env)) == 0 {
		t.Fatal("the killed drill left nothing to remove")
	}
	testenv.Eventually(t, "the killed drill's lock to go", func() bool {
		return env.Count("SELECT count(*) FROM pg_locks l JOIN pg_database d ON d.oid = l.database WHERE locktype = 'advisory' AND datname = current_database()") == 0
	})

	// The drill's pods must not see the operator's settings.
	result := testenv.Run(t, append(env.Environ(), "DLQCTL_PREFETCH=nonsense"), "drill", "kill-consumer", "--json")
	if result.Code != exit.OK || len(failedChecks(t, result.Stdout)) > 0 {
		t.Errorf("%+v", result)
	}
	if left := leftovers(t, env); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestAnInterruptedDrillCleansUp(t *testing.T) {
	t.Parallel()
	env := emptyServers(t)
	if code := interrupt(t, env, os.Interrupt); code != exit.Interrupted {
		t.Errorf("exit code %d", code)
	}
	if left := leftovers(t, env); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

// flaws take a protection out of the runtime. Each applies only in an executable of its name, so one build serves all.
var flaws = []struct{ name, file, after, insert, failingCheck string }{
	{
		"no-dedupe", "handler.go", "d *delivery, data T) (err error) {",
		"d.envelope.MessageID = fresh(); d.envelope.IdempotencyKey = fresh()", "orders with exactly one audit entry",
	},
	{
		"ack-before-commit", "delivery.go", "func (d *delivery) process() {",
		"d.ack(); d.amqp.Acknowledger = nil", "orders with exactly one event on the broker",
	},
}

// buildFlawed builds dlqctl with the flaws laid over its source, and returns the folder that has it under each name.
func buildFlawed(t *testing.T) string {
	t.Helper()
	folder, replace := t.TempDir(), map[string]string{}
	root, err := filepath.Abs("../..")
	testenv.Must(t, err)
	overlay := func(file, content string) {
		replace[filepath.Join(root, "consumers", file)] = filepath.Join(folder, file)
		testenv.Must(t, os.WriteFile(filepath.Join(folder, file), []byte(content), 0o600))
	}
	overlay("flaw.go", `package consumers; import ("crypto/rand"; "os"; "path/filepath"); var flaw, fresh = filepath.Base(os.Args[0]), rand.Text`)
	for _, flaw := range flaws {
		source, err := os.ReadFile(filepath.Join(root, "consumers", flaw.file))
		testenv.Must(t, err)
		if !strings.Contains(string(source), flaw.after) {
			t.Fatalf("consumers/%s no longer has %q", flaw.file, flaw.after)
		}
		overlay(flaw.file, strings.Replace(string(source), flaw.after, fmt.Sprintf("%s\nif flaw == %q { %s }\n", flaw.after, flaw.name, flaw.insert), 1))
	}
	encoded, err := json.Marshal(struct{ Replace map[string]string }{replace})
	testenv.Must(t, err)
	plan, binary := filepath.Join(folder, "overlay.json"), filepath.Join(folder, "dlqctl")
	testenv.Must(t, os.WriteFile(plan, encoded, 0o600))
	build := exec.CommandContext(t.Context(), "go", "build", "-overlay", plan, "-ldflags", "-s -w", "-buildvcs=false", "-o", binary, "./cmd/dlqctl")
	build.Dir = root
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	for _, flaw := range flaws {
		testenv.Must(t, os.Link(binary, filepath.Join(folder, flaw.name)))
	}
	return folder
}

func TestKillConsumerFailsOnABuildThatLacksAProtection(t *testing.T) {
	t.Parallel()
	folder := buildFlawed(t)
	for _, flaw := range flaws {
		t.Run(flaw.name, func(t *testing.T) {
			t.Parallel()
			env := emptyServers(t)
			command := testenv.Command(t, env.Environ(), "drill", "--json")
			command.Path, command.Stderr = filepath.Join(folder, flaw.name), t.Output()
			stdout, _ := command.Output() // the exit code is checked
			if code := command.ProcessState.ExitCode(); code != exit.Finding || !slices.Contains(failedChecks(t, string(stdout)), flaw.failingCheck) {
				t.Errorf("exit code %d: %s", code, stdout)
			}
			if left := leftovers(t, env); len(left) > 0 {
				t.Errorf("left behind: %v", left)
			}
		})
	}
}
