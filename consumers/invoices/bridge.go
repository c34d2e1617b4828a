package invoices

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

const (
	recordsPerBatch, maxFetchBytes = 500, 8 << 20
	// The client retries a lost cluster without reporting it, so the bridge checks the cluster when no record has come for this long.
	idleCheckAfter = 30 * time.Second
	// For the cluster's answer, for a batch, and for leaving the group at a shutdown.
	kafkaTimeout, batchTimeout, leaveTimeout = 15 * time.Second, 30 * time.Second, 3 * time.Second
	// A member hears of a rebalance with its next heartbeat, and every start of a pod causes some.
	heartbeat   = time.Second
	refusalWait = time.Second
)

// bridge copies Kafka's records into the outbox, and commits their offsets only after that.
// Each topic has a client of its own, so that trouble with one does not stop the other.
type bridge struct {
	kafkaSettings
	connection []kgo.Opt
	log        *slog.Logger
	records    *prometheus.CounterVec

	payments, merchants topic
	merchantsStalled    atomic.Bool
}

type topic struct {
	name, variable string
	// running is true while it is polled, and refused while Kafka says that it is missing or forbidden.
	running, refused atomic.Bool
}

func (t *topic) up() bool { return t.running.Load() && !t.refused.Load() }

func openBridge(resources consumers.Resources) (consumers.Parts, error) {
	settings, err := readKafkaSettings(resources.Env)
	if err != nil {
		return consumers.Parts{}, err
	}
	connection, err := settings.connection()
	if err != nil {
		return consumers.Parts{}, err
	}
	b := &bridge{
		kafkaSettings: settings, log: resources.Log, connection: append(connection, kgo.WithLogger(kafkaLog{resources.Log})),
		payments:  topic{name: settings.PaymentTopic, variable: "KAFKA_PAYMENT_TOPIC"},
		merchants: topic{name: settings.MerchantTopic, variable: "KAFKA_MERCHANT_TOPIC"},
		records: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "invoice_kafka_records_total", Help: "Records that the bridge has taken from Kafka.",
		}, []string{"topic", "outcome"}),
	}
	resources.Metrics.MustRegister(b.records, prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "invoice_kafka_up", Help: "1 while Kafka answers and both topics can be read.",
	}, func() float64 {
		if b.payments.up() && b.merchants.up() && !b.merchantsStalled.Load() {
			return 1
		}
		return 0
	}))
	task := func(t *topic) consumers.Task {
		return consumers.Task{Name: "reading " + t.name + " from Kafka", Run: func(ctx context.Context, db consumers.Database) error { return b.run(ctx, db, t) }}
	}
	return consumers.Parts{Tasks: []consumers.Task{task(&b.merchants), task(&b.payments)}}, nil
}

// run gives up its client on any fault. The next one starts from the committed offsets, so nothing is skipped.
func (b *bridge) run(ctx context.Context, db consumers.Database, t *topic) error {
	defer t.running.Store(false)
	clientCtx, cancelClients := context.WithCancel(context.WithoutCancel(ctx))
	defer cancelClients()
	// This client only asks questions, so it joins no group: each member that comes or goes causes a rebalance.
	admin, err := kgo.NewClient(append(slices.Clone(b.connection), kgo.WithContext(clientCtx))...)
	if err != nil {
		return err
	}
	defer admin.Close()
	if err := b.checkTopic(ctx, admin, t); err != nil {
		return err
	}
	client, err := kgo.NewClient(append(slices.Clone(b.connection), kgo.WithContext(clientCtx),
		kgo.ConsumerGroup(b.Group), kgo.ConsumeTopics(t.name), kgo.HeartbeatInterval(heartbeat),
		kgo.ConsumeResetOffset(kgo.NewOffset().AtStart()), kgo.DisableAutoCommit(), kgo.BlockRebalanceOnPoll(),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), // an aborted payment is none
		kgo.KeepControlRecords(),                     // or the offsets would never reach the end of a transaction
		kgo.FetchMaxBytes(maxFetchBytes),
	)...)
	if err != nil {
		return err
	}
	defer func() {
		defer time.AfterFunc(leaveTimeout, cancelClients).Stop()
		client.CloseAllowingRebalance()
	}()
	merchants := merchantWait{bridge: b, admin: kadm.NewClient(admin)}
	for t.running.Store(true); ctx.Err() == nil; {
		polling, cancel := context.WithTimeout(ctx, idleCheckAfter)
		fetches := client.PollRecords(polling, recordsPerBatch)
		cancel()
		// Records come first: the client has moved past them, whatever went wrong elsewhere.
		if records := fetches.Records(); len(records) > 0 {
			if t == &b.payments {
				// The merchants' reader may need a rebalance to go on. At worst, another pod reads these payments too.
				if err := merchants.await(ctx, client.AllowRebalance); err != nil {
					return err
				}
			}
			if err := b.forward(ctx, db, client, records); err != nil {
				return err
			}
		}
		client.AllowRebalance()
		if err := b.checkFetchErrors(ctx, t, fetches); err != nil {
			return err
		}
		if fetches.NumRecords() == 0 && !t.refused.Load() && ctx.Err() == nil {
			if err := b.checkTopic(ctx, admin, t); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// isRefusal reports whether Kafka says that a topic is missing or forbidden.
func isRefusal(err error) bool {
	return errors.Is(err, kerr.TopicAuthorizationFailed) || errors.Is(err, kerr.UnknownTopicOrPartition)
}

func (t *topic) explain(err error) error {
	return fmt.Errorf("cannot read the Kafka topic %s: %w; check %s and the login's rights", t.name, err, t.variable)
}

// checkTopic fails when the cluster does not answer, or does not show the topic.
func (b *bridge) checkTopic(ctx context.Context, client *kgo.Client, t *topic) error {
	ctx, cancel := context.WithTimeout(ctx, kafkaTimeout)
	defer cancel()
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = []kmsg.MetadataRequestTopic{{Topic: &t.name}}
	err := client.Ping(ctx) // unlike a request, it does not retry, and so names the cause
	var response *kmsg.MetadataResponse
	if err == nil {
		response, err = request.RequestWith(ctx, client)
	}
	if err != nil {
		return fmt.Errorf("cannot use Kafka: %w; check KAFKA_BROKERS, and the KAFKA_TLS and KAFKA_SASL settings", err)
	}
	for _, shown := range response.Topics {
		err = kerr.ErrorForCode(shown.ErrorCode)
	}
	if t.refused.Store(isRefusal(err)); err != nil {
		return t.explain(err)
	}
	return nil
}

func (b *bridge) forward(ctx context.Context, db consumers.Database, client *kgo.Client, records []*kgo.Record) error {
	ctx, cancel := context.WithTimeout(ctx, batchTimeout)
	defer cancel()
	if err := b.store(ctx, db, slices.DeleteFunc(slices.Clone(records), func(r *kgo.Record) bool { return r.Attrs.IsControl() })); err != nil {
		return fmt.Errorf("store Kafka's records: %w", err)
	}
	if err := client.CommitRecords(ctx, records...); err != nil {
		return fmt.Errorf("commit offsets to Kafka: %w", err)
	}
	return nil
}

// checkFetchErrors returns the error of a poll that calls for a new client. A topic that is refused is asked for again by this one.
func (b *bridge) checkFetchErrors(ctx context.Context, t *topic, fetches kgo.Fetches) error {
	var refusal error
	for _, problem := range fetches.Errors() {
		lost := (*kgo.ErrDataLoss)(nil)
		switch {
		case errors.Is(problem.Err, context.DeadlineExceeded), errors.Is(problem.Err, context.Canceled):
		case errors.As(problem.Err, &lost):
			b.log.Error("Kafka has lost records", "error", lost.Error())
		case isRefusal(problem.Err):
			refusal = problem.Err
		default:
			return fmt.Errorf("read from Kafka (topic %q, partition %d): %w", problem.Topic, problem.Partition, problem.Err)
		}
	}
	wasRefused := t.refused.Swap(refusal != nil)
	if refusal == nil {
		return nil
	}
	if !wasRefused {
		b.log.Error("not reading a Kafka topic", "error", t.explain(refusal).Error())
	}
	return sleep(ctx, refusalWait)
}

// store takes one transaction for each tenant. When one fails, the others' records are read again, and keep their ids.
func (b *bridge) store(ctx context.Context, db consumers.Database, records []*kgo.Record) error {
	byTenant, outcomes := map[string][]inboundRecord{}, make([]string, len(records))
	for i, record := range records {
		w := b.toInbound(record)
		if outcomes[i] = w.outcome; w.outcome != tombstone {
			byTenant[w.cause.TenantID] = append(byTenant[w.cause.TenantID], w)
		}
	}
	for tenant, batch := range byTenant {
		add := func(ctx context.Context, tx *postgres.Pipeline) error {
			for _, w := range batch {
				if err := outbox.Add(ctx, tx.Later(), w.cause, w.event); err != nil {
					return err
				}
			}
			return nil
		}
		var err error
		if tenant == "" { // on their way to the DLQ, where an operator can give them one
			err = postgres.Transact(ctx, db.AcrossTenants(), func(tx *postgres.Pipeline) error { return add(ctx, tx) })
		} else {
			err = db.As(ctx, consumers.Origin{TenantID: tenant, Actor: inboundQueue}, func(ctx context.Context, tx *consumers.Tx) error {
				// Save merchants now, and not only from the queue, which keeps no order. A committed offset then means that payments find
				// the merchant.
				for _, w := range batch {
					if err := w.saveMerchant(ctx, tx); err != nil {
						return err
					}
				}
				return add(ctx, tx.Pipeline)
			})
		}
		if err != nil {
			return err
		}
	}
	for i, record := range records {
		b.records.WithLabelValues(record.Topic, outcomes[i]).Inc()
	}
	return nil
}
