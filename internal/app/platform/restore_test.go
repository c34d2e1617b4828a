package platform_test

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// pay posts a new loan's first payment.
func pay(r *servetest.Rig) {
	r.T.Helper()
	const distributed = "payments WHERE status = 'distributed'"
	before := r.Count("SELECT count(*) FROM " + distributed)
	r.Send("payments.processing", r.Payments("payments.processing", 1)...)
	r.Await(before+1, distributed)
}

func TestADumpRestoredOnANewServerByTheDocumentedStepsPostsAPayment(t *testing.T) {
	t.Parallel()
	old := servetest.New(t)
	_, stop := old.Serve("payments")
	pay(old)
	stop()

	server := testenv.StartPostgres(t)
	server.AddLogin("servicer", "CREATEROLE")
	server.Exec("CREATE DATABASE loans OWNER servicer")
	restored := servetest.On(t, &testenv.Env{Broker: old.Broker, Database: server.As("servicer", "loans")})
	page, err := os.ReadFile("../../../docs/operations.md")
	testenv.Must(t, err)
	steps := regexp.MustCompile("(?s)## Backups.*?```sh\n(.*?)```").FindSubmatch(page)
	shell := exec.Command("bash", "-ec", `dlqctl() { "$DLQCTL_DEV_BINARY" "$@"; }`+"\n"+string(steps[1]))
	shell.Dir = t.TempDir()
	shell.Env = append(os.Environ(), "DLQCTL_DEV_BINARY="+testenv.Binary(t), "OLD_DATABASE_URL="+old.DatabaseURL, "DATABASE_URL="+restored.DatabaseURL)
	if out, err := shell.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	restored.Expect(0, "pg_proc WHERE prosecdef AND pronamespace = 'public'::regnamespace AND has_function_privilege('public', oid, 'EXECUTE')")

	log := restored.KeepLog()
	pod, _ := restored.Serve("payments")
	pay(restored)
	restored.ExpectText("2 265820", "SELECT count(*) || ' ' || sum(amount_minor) FROM payments")

	// As when the database is swapped under a running pod, and nobody has migrated it.
	role := restored.Roles().Tenant
	for n, damage := range []string{"REVOKE INSERT ON ledger_entries FROM " + role, "DROP OWNED BY " + role + "; DROP ROLE " + role} {
		payment := restored.Payments("payments.processing", 1)
		server.As("", "loans").Exec(damage)
		restored.Send("payments.processing", payment...)
		restored.AwaitRoute(pod, "/metrics", `queue_consumer_paused{queue="payments.processing"} 1`)
		restored.AwaitRoute(pod, "/readyz", "503")
		if result := testenv.Run(t, restored.Environ(), "migrate"); result.Code != 0 {
			t.Fatalf("%+v", result)
		}
		restored.AwaitRoute(pod, "/readyz", "200")
		restored.AwaitRoute(pod, "/metrics", `queue_consumer_paused{queue="payments.processing"} 0`)
		restored.Await(3+n, "payments WHERE status = 'distributed'")
	}
	restored.Expect(0, "failures")
	if !strings.Contains(log.String(), "run `dlqctl migrate`") {
		t.Error("the log does not give the remedy")
	}
}
