package cmd_test

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

var storeAs = flag.String("store", "", "write what this release stores into a new folder of testdata/stored")

const storedFolders = "testdata/stored"

// storedOrders are the dead letters in every folder: the last is discarded, and the others wait in a stopped redrive.
func storedOrders() []broker.Message {
	orders := numbered(0, 5)
	orders[2].Body, orders[2].Priority, orders[2].Timestamp = []byte{0, 0xff, 0x1b, '\n'}, 4, time.Unix(1767323045, 0)
	orders[2].Headers = amqp.Table{
		"small": int16(-2), "large": int64(1) << 53, "price": amqp.Decimal{Scale: 2, Value: 1250}, "raw": []byte{1, 2},
		"nested": amqp.Table{"list": []any{"ü", true, nil, 0.1}},
	}
	for i := range orders {
		orders[i] = orders[i].Clone()
	}
	return orders
}

func storedFailures() []broker.Message {
	return failed("orders", "stock service timed out", storedOrders()...)
}

// storedPlace is the cluster and vhost that a folder's ids belong to, with an empty database.
func storedPlace(t *testing.T, folder string) (terminal, *servetest.Rig) {
	env := &testenv.Env{Broker: testenv.NewNamedBroker(t, "stored-"+folder), Database: testenv.NewDatabase(t)}
	term := terminal{t: t, Env: env}.with("DLQCTL_CLUSTER=stored")
	term.family("orders", nil)
	return term, servetest.On(t, env)
}

//test3:omit it does not depend on the broker's version
func TestStoredDataOfEveryReleaseOpensWhole(t *testing.T) {
	t.Parallel()
	if *storeAs != "" {
		t.Run("store", func(t *testing.T) { storeRelease(t, *storeAs) })
	}
	folders, err := os.ReadDir(storedFolders)
	testenv.Must(t, err)
	for _, folder := range folders {
		t.Run(folder.Name(), func(t *testing.T) {
			file := func(name string) string {
				path, err := filepath.Abs(filepath.Join(storedFolders, folder.Name(), name))
				testenv.Must(t, err)
				return path
			}
			term, rig := storedPlace(t, folder.Name())
			term.load(file("database.sql"))
			entries := term.Count("SELECT count(*) FROM audits")
			term.ok("migrate")
			requireEqual(t, "audit entries", term.Count("SELECT count(*) FROM audits"), entries)
			term.ok("audit", "verify")

			term.requireStoredOrders()
			if stored, err := os.ReadFile(file("store.db")); !errors.Is(err, fs.ErrNotExist) {
				testenv.Must(t, err)
				path := filepath.Join(t.TempDir(), "store.db")
				testenv.Must(t, os.WriteFile(path, stored, 0o600))
				term.with("DATABASE_URL=sqlite://" + path).requireStoredOrders()
			}

			term.ok("import", "orders.dlq", file("orders.jsonl"), "--yes")
			term.requireWhole("orders.dlq", storedFailures())

			// One payment of the file is in the ledger already, and the other waited in its queue.
			rig.Settings["DLQCTL_DECLARE"] = "all"
			rig.Serve("payments")
			rig.Await(0, "outbox_messages WHERE published_at IS NULL")
			term.ok("import", "payments.processing", file("payments.jsonl"), "--force", "--yes")
			rig.Await(3, "processed_messages WHERE consumer = 'payments.processing'")
			rig.ExpectText("2 265820", "SELECT count(*) || ' ' || sum(amount_minor) FROM payments")
			term.ok("audit", "verify")
		})
	}
}

// storeOrders leaves a note, custody, a discarded message and a stopped redrive.
func (term terminal) storeOrders() {
	term.ok("annotate", "orders.dlq", "--all", "--note", "ask the warehouse", "--yes")
	term.act(5, "collect", "orders.dlq")
	term.act(1, "discard", "orders.dlq", "--filter", "message_id:m-4", "--reason", "a test order")
	term.stops(3, saying("canary"), "redrive", "orders.dlq", "--all", "--canary", "1")
}

func (term terminal) requireStoredOrders() {
	t := term.t
	held := term.list("orders.dlq")
	requireEqual(t, "in custody", len(held), 4)
	requireText(t, term.ok("show", held[0].ID).Stdout, "stock service timed out", "ask the warehouse")
	stopped := record[triage.Action](t, term.ok("actions", "--json", "--limit", "1"))
	term.act(4, "resume", stopped.ID, "--canary", "0")
	term.requireWhole("orders", storedOrders()[:4])
	term.act(1, "restore", "orders.dlq", "--filter", "state:discarded")
	term.requireWhole("orders.dlq", storedFailures()[4:])
	term.ok("audit", "verify")
}

// load restores a dump, after making the roles that it grants to.
func (term terminal) load(dump string) {
	term.SharedRoles()
	script, err := os.ReadFile(dump)
	testenv.Must(term.t, err)
	conn, err := pgx.Connect(term.t.Context(), term.DatabaseURL)
	testenv.Must(term.t, err)
	_, err = conn.Exec(term.t.Context(), string(script))
	testenv.Must(term.t, err)
	testenv.Must(term.t, conn.Close(term.t.Context()))
}

// requireWhole empties a queue, and requires these messages in it, with their properties and at least their headers.
func (term terminal) requireWhole(queue string, want []broker.Message) {
	term.t.Helper()
	got := term.drain(queue)
	requireEqual(term.t, "the bodies in "+queue, bodiesOf(got), bodiesOf(want))
	for i := range got {
		for name := range got[i].Headers {
			if _, stored := want[i].Headers[name]; !stored {
				delete(got[i].Headers, name)
			}
		}
	}
	requireEqual(term.t, "the messages in "+queue, got, want)
}

func storeRelease(t *testing.T, name string) {
	folder, err := filepath.Abs(filepath.Join(storedFolders, name))
	testenv.Must(t, err)
	testenv.Must(t, os.Mkdir(folder, 0o755))
	term, rig := storedPlace(t, name)
	term.ok("migrate")
	// An audit entry names the file, and should not name this checkout.
	exports, err := os.MkdirTemp("", "exports")
	testenv.Must(t, err)
	defer func() { testenv.Must(t, os.RemoveAll(exports)) }()
	export := func(queue, file string) {
		term.ok("export", queue, "--all", "--output", filepath.Join(exports, file), "--yes")
	}

	rig.Loans(servetest.Tenant, "LN-1")
	_, stop := rig.Serve("payments")
	payment := func(id string) envelope.Envelope {
		return rig.Wrap("payments.processing", servetest.Tenant, ledger.SamplePayment(id, "LN-1"))
	}
	rig.Send("payments.processing", payment("posted"))
	// The investors' exchange is not declared, so their event stays in the outbox.
	rig.Await(1, "payments WHERE status = 'distributed'")
	stop()
	rig.Send("payments.processing.dlq", payment("posted"), payment("waiting"))
	export("payments.processing.dlq", "payments.jsonl")

	term.Publish("", "orders.dlq", storedFailures()...)
	export("orders.dlq", "orders.jsonl")
	term.storeOrders()

	term.Publish("", "orders.dlq", storedFailures()...)
	path := filepath.Join(t.TempDir(), "store.db")
	term.with("DATABASE_URL=sqlite://" + path).storeOrders()
	stored, err := os.ReadFile(path) // whole, since its last user has closed it
	testenv.Must(t, err)
	testenv.Must(t, os.WriteFile(filepath.Join(folder, "store.db"), stored, 0o644))

	testenv.Must(t, os.CopyFS(folder, os.DirFS(exports)))
	dump, err := exec.Command("pg_dump", "--no-owner", "--no-acl", "--no-comments", "--inserts", term.DatabaseURL).Output()
	testenv.Must(t, err)
	// Only psql understands lines that start with a backslash.
	dump = regexp.MustCompile(`(?m)^(\\(un)?restrict .*|--( Name: .*| Data for Name: .*)?|)\n`).ReplaceAll(dump, nil)
	testenv.Must(t, os.WriteFile(filepath.Join(folder, "database.sql"), dump, 0o644))
}

// The first release took messages into custody before it sent any, and kept no count of the acks that a crash left in doubt.
//
//test3:omit it does not depend on the broker's version
func TestRedriveThatTheFirstReleaseLeftBetweenCommitAndAckResumes(t *testing.T) {
	t.Parallel()
	term := newUnmigratedTerminal(t)
	term.family("orders", nil)
	term.load(filepath.Join(storedFolders, "1", "database.sql"))
	term.Exec("UPDATE triage_queues SET vhost = $1", term.Vhost)
	term.Exec(`UPDATE triage_actions SET state = 'running', in_doubt = 1 WHERE state = 'stopped';
		INSERT INTO triage_unacked (queue_id, fingerprints, depth_after)
		SELECT queue_id, array_agg(fingerprint), 0 FROM triage_messages WHERE message_id IN ('m-1', 'm-3') GROUP BY queue_id`)
	term.Publish("", "orders.dlq", storedFailures()[1], storedFailures()[3])
	term.ok("migrate")

	action := term.act(4, "resume", "--canary", "0")
	term.requireWhole("orders", storedOrders()[:4])
	requireEqual(t, "in doubt, and kept and marked", []int{action.InDoubt, len(term.list("orders.dlq", "--filter", "possible_duplicate:true"))}, []int{3, 2})
}
