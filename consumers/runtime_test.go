package consumers_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/goleak"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

func TestMain(m *testing.M) {
	if os.Getenv(victimBroker) != "" {
		runVictim()
	}
	goleak.VerifyTestMain(m)
}

// A family with one tier and three attempts, which ends in its DLQ.
const queue = "loan.board.request.q"

type payment struct {
	Amount int64  `json:"amount_minor"`
	Note   string `json:"note"`
}

type message = consumers.Message[payment]

func spec(handle consumers.HandleFunc[payment]) consumers.Spec[payment] {
	return consumers.Spec[payment]{
		Queue: queue,
		Contracts: []*consumers.Contract{{
			Name:   "test.payment",
			Schema: `{"required": ["amount_minor"], "properties": {"amount_minor": {"type": "integer", "minimum": 1}}}`,
		}},
		Business: func(p payment) any { return p.Amount },
		Open:     func(consumers.Resources) (consumers.HandleFunc[payment], error) { return handle, nil },
	}
}

func start(ctx context.Context, address broker.Address, pool *pgxpool.Pool, log io.Writer, spec consumers.Spec[payment]) (*consumers.Runtime, error) {
	catalogue, catalogueErr := topology.New(topology.Options{DelayScale: 0.001}).Only(queue)
	consumer, err := consumers.New(spec).Open(consumers.Resources{})
	if err = cmp.Or(catalogueErr, err); err != nil {
		return nil, err
	}
	return consumers.Start(ctx, consumers.Config{
		Places: []topology.Place{{Address: address, Catalogue: catalogue}}, Pool: pool, Consumers: []consumers.Consumer{consumer},
		Tuning: consumers.Tuning{Grace: time.Minute}, Metrics: prometheus.NewRegistry(), Log: slog.New(slog.NewTextHandler(log, nil)),
	})
}

func run(t *testing.T, env *testenv.Env, spec consumers.Spec[payment]) {
	t.Helper()
	pool, err := postgres.Connect(t.Context(), env.DatabaseURL, 4)
	testenv.Must(t, err)
	t.Cleanup(pool.Close)
	runtime, err := start(t.Context(), env.Address, pool, t.Output(), spec)
	testenv.Must(t, err)
	t.Cleanup(func() { <-runtime.Stopped() })
}

// send publishes a new message with the idempotency key "k".
func send(t *testing.T, env *testenv.Env, p payment) {
	t.Helper()
	wrapped, err := envelope.New("test.payment", "acme", p)
	testenv.Must(t, err)
	wrapped.IdempotencyKey = "k"
	message, err := wrapped.Message()
	testenv.Must(t, err)
	env.Publish("", queue, message)
}

func await(t *testing.T, env *testenv.Env, n int, from string) {
	t.Helper()
	testenv.AwaitCount(t, n, "rows in "+from, func() int { return env.Count("SELECT count(*) FROM " + from) })
}

func auditing(action string) consumers.TxFunc {
	return func(ctx context.Context, tx *consumers.Tx) error { return tx.Audit(ctx, audit.Entry{Action: action}) }
}

// ordinaryOwner is a database whose tables belong to a login that is no superuser, in a schema of that login's name.
func ordinaryOwner(t *testing.T) *testenv.Database {
	t.Helper()
	db, login := testenv.NewDatabase(t), tempenv.Name("owner")
	db.Exec(fmt.Sprintf("CREATE ROLE %s LOGIN CREATEROLE PASSWORD '%[1]s'; CREATE SCHEMA AUTHORIZATION %[1]s", login))
	superuser := db.Pool
	t.Cleanup(func() {
		_, err := superuser.Exec(context.Background(), fmt.Sprintf("DROP OWNED BY %s CASCADE; DROP ROLE %[1]s", login))
		testenv.Must(t, err)
	})
	address, err := url.Parse(db.DatabaseURL)
	testenv.Must(t, err)
	address.User = url.UserPassword(login, login)
	db.DatabaseURL = address.String()
	db.Pool, err = postgres.Connect(t.Context(), db.DatabaseURL, 4)
	testenv.Must(t, err)
	t.Cleanup(db.Pool.Close)
	_, err = migrations.Apply(t.Context(), db.Pool, migrations.Console, migrations.Servicing)
	testenv.Must(t, err)
	return db
}

func TestOneTenantCannotReadOrWriteAnothersRows(t *testing.T) {
	t.Parallel()
	// Each adds a row for the tenant in $1.
	inserts := map[string]string{
		"loan_candidates":    "INSERT INTO loan_candidates (tenant_id, id) VALUES ($1, random()::text)",
		"audits":             "INSERT INTO audits (tenant_id, actor, action, target_type, target_id) VALUES ($1, '', '', '', '')",
		"processed_messages": "INSERT INTO processed_messages VALUES ('other', $1, random()::text, '', now(), '')",
		"outbox_messages": `INSERT INTO outbox_messages (id, tenant_id, aggregate_type, aggregate_id, event_type, schema, payload, exchange, routing_key, published_at)
			VALUES (gen_random_uuid(), $1, '', '', '', '', '{}', '', '', now())`,
	}
	for login, database := range map[string]func(*testing.T) *testenv.Database{
		"superuser": func(t *testing.T) *testenv.Database {
			return testenv.NewDatabase(t, migrations.Console, migrations.Servicing)
		},
		"owner": ordinaryOwner,
	} {
		t.Run(login, func(t *testing.T) {
			t.Parallel()
			env := &testenv.Env{Broker: testenv.NewBroker(t), Database: database(t)}
			for _, insert := range inserts {
				env.Exec(insert, "acme")
				env.Exec(insert, "rival")
			}
			if open := env.Count(`SELECT count(*) FROM pg_class WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r'
				AND has_table_privilege($1, oid, 'SELECT, INSERT, UPDATE, DELETE') AND NOT relrowsecurity`, env.Roles().Tenant); open > 0 {
				t.Errorf("%d tables are open to handlers without row-level security", open)
			}

			run(t, env, spec(func(ctx context.Context, m *message) error {
				exec := func(sql string, args ...any) (rows int64, err error) {
					err = m.Write(ctx, func(ctx context.Context, tx *consumers.Tx) error {
						tag, err := tx.Exec(ctx, sql, args...)
						rows = tag.RowsAffected()
						return err
					})
					return rows, err
				}
				for table, insert := range inserts {
					if rows, err := exec("SELECT FROM " + table); rows != 1 || err != nil {
						t.Errorf("saw %d rows of %s: %v", rows, table, err)
					}
					if _, err := exec(insert, "acme"); err != nil {
						t.Errorf("its own row in %s: %v", table, err)
					}
					if _, err := exec(insert, "rival"); !postgres.HasCode(err, postgres.InsufficientPrivilege) {
						t.Errorf("another tenant's row in %s: %v", table, err)
					}
				}
				if rows, err := exec("UPDATE loan_candidates SET hoi_status = 'x' WHERE tenant_id = 'rival'"); rows != 0 || err != nil {
					t.Errorf("changed %d rows of another tenant: %v", rows, err)
				}
				for _, forbidden := range []string{"UPDATE loan_candidates SET tenant_id = 'rival'", "SELECT FROM failures"} {
					if _, err := exec(forbidden); !postgres.HasCode(err, postgres.InsufficientPrivilege) {
						t.Errorf("%s: %v", forbidden, err)
					}
				}
				return nil
			}))
			send(t, env, payment{Amount: 1})
			await(t, env, 1, "processed_messages WHERE idempotency_key = 'k'")
		})
	}
}

func TestAFailedAttemptLeavesNothingAndTellsTheHookWhichWasTheLast(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	failing := spec(func(ctx context.Context, m *message) error {
		return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
			_ = tx.Audit(ctx, audit.Entry{Action: "paid"})
			_ = tx.Emit(ctx, outbox.Event{Type: "Paid", Data: m.Data})
			_, _ = tx.Exec(ctx, "SELECT 1/0") // a swallowed error must not read as a commit
			return nil
		})
	})
	failing.OnFailure = func(ctx context.Context, tx *consumers.Tx, _ payment, failure consumers.Failure) error {
		if failure.Attempt == 1 {
			panic("a broken hook must not hold the message")
		}
		return tx.Audit(ctx, audit.Entry{Action: fmt.Sprint("failed ", failure.Attempt, " ", failure.Last())})
	}
	run(t, env, failing)
	send(t, env, payment{Amount: 1})

	env.AwaitReady(queue+".dlq", 1)
	await(t, env, 3, "failures")
	await(t, env, 2, "audits")
	await(t, env, 2, "audits WHERE action IN ('failed 2 false', 'failed 3 true') AND tenant_id = 'acme'")
	await(t, env, 0, "processed_messages")
	await(t, env, 0, "outbox_messages WHERE event_type = 'Paid'")
}

func TestAPanicIsDeadLetteredWithItsStackAndOthersPass(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	run(t, env, spec(func(ctx context.Context, m *message) error {
		return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
			if m.Data.Amount == 13 {
				panic("cannot pay jo@example.com\x00")
			}
			return auditing("paid")(ctx, tx)
		})
	}))
	send(t, env, payment{Amount: 13})
	env.AwaitReady(queue+".dlq", 1)
	send(t, env, payment{Amount: 14})
	await(t, env, 1, "audits")
	await(t, env, 1, "failures WHERE error_type = 'panic' AND error LIKE 'panic: cannot pay %' AND error NOT LIKE '%jo@%' AND stack LIKE '%runtime_test.go%'")
}

func TestARefusalLeavesTheKeyFreeAndOnlyBusinessValuesMustMatch(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	var handled atomic.Int32
	run(t, env, spec(func(ctx context.Context, m *message) error {
		defer handled.Add(1)
		if m.Data.Amount > 100 {
			return m.Refuse(ctx, auditing("refused"))
		}
		return m.Commit(ctx, auditing("paid"))
	}))
	for i, p := range []payment{{Amount: 500}, {Amount: 50}, {Amount: 50, Note: "again"}, {Amount: 51}, {Amount: 500}} {
		send(t, env, p)
		testenv.Eventually(t, "the handler", func() bool { return int(handled.Load()) == i+1 })
	}
	env.AwaitReady(queue+".dlq", 2)
	await(t, env, 2, "failures WHERE error_type = 'key_conflict'")
	await(t, env, 2, "audits")
	await(t, env, 1, "audits WHERE action = 'paid'")
}

func TestAMessageThatAlwaysLooksLikeADatabaseFaultStillSpendsAttempts(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	run(t, env, spec(func(ctx context.Context, m *message) error {
		if m.Attempt > 1 {
			return nil
		}
		return m.Commit(ctx, func(context.Context, *consumers.Tx) error { return io.ErrUnexpectedEOF })
	}))
	send(t, env, payment{Amount: 1})
	await(t, env, 1, "processed_messages")
	await(t, env, 1, "failures")
}

func TestValidationNamesFieldsAndNeverValues(t *testing.T) {
	t.Parallel()
	handler := consumers.New(spec(func(context.Context, *message) error { return errors.ErrUnsupported }))
	for data, want := range map[string]string{
		`"amountMinor": 5, "unknown": true`:      "<nil>",
		`"amountMinor": -4111`:                   "bad data: amount_minor must be at least 1",
		`"amountMinor": 4111.5`:                  "bad data: amount_minor must be of type integer, not number",
		`"amountMinor": 41111111111111111111111`: "bad data: amount_minor does not fit its type, int64",
		`"amount_minor": 5, "Amount_Minor": -1`:  "bad data: amount_minor is given twice, in different spellings",
	} {
		if got := fmt.Sprint(handler.Validate([]byte(`{"messageId": "m", "tenantId": "t", ` + data + `}`))); got != want {
			t.Errorf("%s: got %q, want %q", data, got, want)
		}
	}
}
