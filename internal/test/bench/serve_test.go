package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

const servedQueue = "disbursement.command" // for its prefetch

type note struct {
	LoanID string `json:"loan_id"`
}

const oneWrite = "INSERT INTO loan_candidates (tenant_id, id) VALUES ($1, $2)"

func (n note) entry() audit.Entry {
	return audit.Entry{Action: "noted", TargetType: "loan", TargetID: n.LoanID, New: n}
}

func (n note) event() outbox.Event {
	return outbox.Event{Type: "Noted", Schema: "noted", Exchange: topology.EventsExchange, RoutingKey: "noted", Data: n}
}

// timeNotes fills the queue, and times a consumer until every message is handled and its event confirmed.
func timeNotes(b *testing.B, consume func(ctx context.Context, env *testenv.Env, catalogue *topology.Catalogue, pool *pgxpool.Pool)) (perSecond float64) {
	env, n := testenv.New(b), *messages
	catalogue, err := topology.Default().Only(servedQueue, topology.EventsQueue)
	testenv.Must(b, err)
	_, err = catalogue.Apply(b.Context(), env.Conn, nil)
	testenv.Must(b, err)
	batch := make([]broker.Message, n)
	for i := range batch {
		wrapped, err := envelope.New("note", "acme", map[string]string{"loan_id": fmt.Sprint("LN-", i), "memo": strings.Repeat("x", 700)})
		testenv.Must(b, err)
		batch[i], err = wrapped.Message()
		testenv.Must(b, err)
	}
	env.Publish("", servedQueue, batch...)
	pool, err := postgres.Connect(b.Context(), env.DatabaseURL, 16)
	testenv.Must(b, err)
	defer pool.Close()
	ctx, stop := context.WithCancel(b.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	return rate(n, func() {
		running.Go(func() { consume(ctx, env, catalogue, pool) })
		awaitSlowly(b, func() bool { return env.Ready(topology.EventsQueue) >= n })
	})
}

func awaitSlowly(b *testing.B, done func() bool) {
	for deadline := time.Now().Add(10 * time.Minute); !done(); time.Sleep(100 * time.Millisecond) {
		if b.Failed() || time.Now().After(deadline) {
			b.Fatal("the work did not end")
		}
	}
}

func BenchmarkServeBesideAPlainConsumer(b *testing.B) {
	report := func(ctx context.Context, err error) {
		if err != nil && ctx.Err() == nil {
			b.Error(err)
		}
	}
	of := func(consume func(context.Context, *testenv.Env, *topology.Catalogue, *pgxpool.Pool) error) contender {
		return func() float64 {
			return timeNotes(b, func(ctx context.Context, env *testenv.Env, catalogue *topology.Catalogue, pool *pgxpool.Pool) {
				report(ctx, consume(ctx, env, catalogue, pool))
			})
		}
	}
	compare(b, of(consumeWithRuntime), of(consumePlainly))
}

func consumeWithRuntime(ctx context.Context, env *testenv.Env, catalogue *topology.Catalogue, pool *pgxpool.Pool) error {
	consumer, err := consumers.New(consumers.Spec[note]{
		Queue:     servedQueue,
		Contracts: []*consumers.Contract{{Name: "note", Schema: `{"required": ["loan_id"], "properties": {"loan_id": {"type": "string"}}}`}},
		Open: func(consumers.Resources) (consumers.HandleFunc[note], error) {
			return func(ctx context.Context, m *consumers.Message[note]) error {
				return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
					_, err := tx.Later().Exec(ctx, oneWrite, m.TenantID, m.Data.LoanID)
					return cmp.Or(err, tx.Emit(ctx, m.Data.event()), tx.Audit(ctx, m.Data.entry()))
				})
			}, nil
		},
	}).Open(consumers.Resources{})
	if err != nil {
		return err
	}
	running, err := consumers.Start(ctx, consumers.Config{
		Places: []topology.Place{{Address: env.Address, Catalogue: catalogue}}, Pool: pool, Consumers: []consumers.Consumer{consumer},
		Tuning: consumers.Tuning{Grace: time.Minute}, Metrics: prometheus.NewRegistry(), Log: slog.New(slog.DiscardHandler),
	})
	if err == nil {
		<-running.Stopped()
	}
	return err
}

// consumePlainly does the same writes one message at a time, with the inbox in a transaction of its own. It borrows our dispatcher.
func consumePlainly(ctx context.Context, env *testenv.Env, _ *topology.Catalogue, pool *pgxpool.Pool) error {
	sending, channel := env.Dial(), env.Channel()
	go func() {
		publisher := broker.NewPublisher(sending)
		_ = consumers.Every(ctx, 50*time.Millisecond, func() error { return outbox.Dispatcher{Pool: pool}.Drain(ctx, sending, publisher) })
	}()
	context.AfterFunc(ctx, func() { _ = channel.Close() })
	if err := channel.Qos(5, 0, false); err != nil {
		return err
	}
	role, err := migrations.TenantRole(ctx, pool)
	if err != nil {
		return err
	}
	deliveries, err := channel.Consume(servedQueue, "", false, false, false, false, nil)
	if err != nil {
		return err
	}
	for delivery := range deliveries {
		var m struct {
			ID     string `json:"message_id"`
			Tenant string `json:"tenant_id"`
			Data   note   `json:"data"`
		}
		asTenant := func(work func(pgx.Tx) error) error {
			return pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
				_, err := tx.Exec(ctx, "SELECT set_config('dlqctl.tenant', $1, true), set_config('role', $2, true)", m.Tenant, role)
				return cmp.Or(err, work(tx))
			})
		}
		err := cmp.Or(json.Unmarshal(delivery.Body, &m), asTenant(func(tx pgx.Tx) error {
			_, err := tx.Exec(ctx, "INSERT INTO processed_messages (consumer, tenant_id, message_id, idempotency_key, result_hash) VALUES ('plain', $1, $2, $2, '')", m.Tenant, m.ID)
			return err
		}), asTenant(func(tx pgx.Tx) error {
			entry := m.Data.entry()
			entry.Tenant = m.Tenant
			_, err := tx.Exec(ctx, oneWrite, m.Tenant, m.Data.LoanID)
			return cmp.Or(err, outbox.Add(ctx, tx, outbox.Cause{TenantID: m.Tenant}, m.Data.event()), audit.Write(ctx, tx, entry))
		}), delivery.Ack(false))
		if err != nil {
			return err
		}
	}
	return nil
}

// BenchmarkPayments follows payments through all four stages, from the first queue to the investors' rows.
func BenchmarkPayments(b *testing.B) {
	with := func(pods int) contender {
		return func() float64 {
			r, n := servetest.New(b), *messages/10
			r.Settings["DLQCTL_DELAY_SCALE"] = "1"
			payments := r.Payments("payments.validation", n)
			for range pods {
				pod := r.Process("serve", "--only", "payments,investor")
				testenv.Must(b, pod.Start())
				defer func() { _, _ = pod.Process.Kill(), pod.Wait() }()
			}
			testenv.Eventually(b, "the pods", func() bool {
				depth, _ := r.Conn.Depth("investor.calc.p1")
				return depth.Consumers == pods
			})
			return rate(n, func() {
				r.Send("payments.validation", payments...)
				awaitSlowly(b, func() bool { return r.Ready(topology.EventsQueue) >= 2*n })
				r.Expect(2*n, "investor_distributions")
			})
		}
	}
	var one, two []float64
	for range *rounds {
		one, two = append(one, with(1)()), append(two, with(2)())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(one), "one-pod/s")
	b.ReportMetric(median(two), "two-pods/s")
}
