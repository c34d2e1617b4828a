package drill_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/app/drill"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// patch puts a statement after a line of the source.
type patch struct{ file, after, insert string }

// flaws each take out the protection that a scenario is about. One applies only in an executable with the scenario's name,
// so one build serves all.
var flaws = map[string]struct {
	failingCheck string
	patches      []patch
}{
	"kill-consumer": {"payments that the ledger has exactly once", []patch{
		{"consumers/delivery.go", "func (d *delivery) process() {", "d.ack(); d.amqp.Acknowledger = nil"},
	}},
	"duplicates": {"payments that the ledger has exactly once", []patch{
		{"consumers/handler.go", "d *delivery, data T) (err error) {", "d.envelope.MessageID = fresh(); d.envelope.IdempotencyKey = fresh()"},
		{"consumers/payments/post.go", "func (p accepted) post(ctx context.Context, tx *consumers.Tx) error {", "p.RailReference = fresh()"},
	}},
	"poison": {"poisoned messages that are in the DLQ", []patch{
		{"consumers/delivery.go", "func (d *delivery) deadLetter() {", "d.ack(); return"},
	}},
	"retry-ladder": {"the shortest wait in flood.command.retry.5m, at 1/100", []patch{
		{"consumers/delivery.go", "message broker.Message) error {", "if queue != d.family.Parking { queue = d.family.Tiers[0].Queue }"},
	}},
	"vendor-outage": {"the breaker is open during the outage", []patch{
		{"internal/serve/vendorapi/breaker.go", "probe bool, err error) {", "return func(error) {}, false, nil"},
	}},
	"broker-cut": {"reset 1: readiness", []patch{
		{"consumers/runtime.go", "waits.resetIfLongSince(began)", "if stop.Err() == nil { die(1) }"},
	}},
	"database-cut": {"messages that are dead-lettered or parked", []patch{
		{"consumers/delivery.go", "span.End(err)", "if errors.Is(err, errDatabase) && !did.Swap(true) { d.deadLetter(); return }"},
	}},
	"outbox-crash": {"payments with exactly one event on the broker", []patch{
		{"internal/serve/outbox/dispatcher.go", "outboxdb.New(tx).ClaimDue(ctx, claim)",
			`for _, row := range rows { _ = outboxdb.New(tx).MarkPublished(ctx, []uuid.UUID{row.ID}) }; _, _ = tx.Exec(ctx, "COMMIT AND CHAIN")`},
	}},
	"saga-timeout": {"disbursements that the bank paid exactly once", []patch{
		{"consumers/escrow/bank.go", "record := bankRecord{Status: bankNone}", "before.BankAsked = false"},
	}},
	"late-redrive": {"redriven loans whose books are those of their twin", []patch{
		{"internal/loans/ledger/position.go", "func (l Loan) Precedes(p Place) bool {", "return true"},
	}},
	"redrive-crash": {"payments that the ledger has exactly once", []patch{
		{"triage/send.go", "func (s *sender) admit(b *batch, from *pass) error {",
			"for _, p := range b.sends { p.delivered(s.run.kind) }; _ = s.run.recordThenAck(&batch{items: b.items}, from, \"\"); for _, i := range b.items { i.held = nil }"},
	}},
}

// buildFlawed builds dlqctl with the flaws laid over its source, and returns the folder that has it under each name.
func buildFlawed(t *testing.T) string {
	t.Helper()
	root, err := filepath.Abs("../../..")
	testenv.Must(t, err)
	sources := map[string]string{}
	for name, flaw := range flaws {
		for _, p := range flaw.patches {
			path := filepath.Join(root, p.file)
			if sources[path] == "" {
				source, err := os.ReadFile(path)
				testenv.Must(t, err)
				sources[path] = string(source)
			}
			if strings.Count(sources[path], p.after) != 1 {
				t.Fatalf("%s no longer has %q exactly once", p.file, p.after)
			}
			sources[path] = strings.Replace(sources[path], p.after, fmt.Sprintf("%s\nif flaw == %q { %s };", p.after, name, p.insert), 1)
			sources[filepath.Join(filepath.Dir(path), "flaw.go")] = "package " + filepath.Base(filepath.Dir(path)) +
				`; import ("crypto/rand"; "os"; "path/filepath"; "sync/atomic"); var did atomic.Bool; var flaw, fresh, die = filepath.Base(os.Args[0]), rand.Text, os.Exit`
		}
	}
	folder, replace := t.TempDir(), map[string]string{}
	for path, source := range sources {
		replace[path] = filepath.Join(folder, fmt.Sprint(len(replace), ".go"))
		testenv.Must(t, os.WriteFile(replace[path], []byte(source), 0o600))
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
	for name := range flaws {
		testenv.Must(t, os.Link(binary, filepath.Join(folder, name)))
	}
	return folder
}

func TestEveryScenarioFailsOnABuildThatLacksItsProtection(t *testing.T) {
	t.Parallel()
	folder := buildFlawed(t)
	for _, scenario := range drill.Scenarios() {
		t.Run(scenario.Name, func(t *testing.T) {
			t.Parallel()
			env := emptyServers(t)
			command := testenv.Command(t, env.Environ(), "drill", scenario.Name, "--short", "--json", "--seed", "7")
			command.Path, command.Stderr = filepath.Join(folder, scenario.Name), t.Output()
			stdout, _ := command.Output() // the exit code is checked
			isExpected := func(check string) bool { return strings.HasPrefix(check, flaws[scenario.Name].failingCheck) }
			if code := command.ProcessState.ExitCode(); code != exit.Finding || !slices.ContainsFunc(failedChecks(t, string(stdout)), isExpected) {
				t.Errorf("exit code %d: %s", code, stdout)
			}
			expectClean(t, env)
		})
	}
}
