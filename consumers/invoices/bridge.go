package invoices

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

const (
	recordsPerBatch, maxFetchBytes = 500, 8 << 20
	// The client retries a lost cluster in silence, so the bridge asks after it when no record has come for this long.
	quietTime = 30 * time.Second
	// For the cluster's answer, for a batch, and for the last words at a shutdown.
	kafkaTimeout, batchTimeout, leaveTimeout = 15 * time.Second, 30 * time.Second, 3 * time.Second
)

// bridge copies Kafka's records into the outbox, and commits their offsets only after that.
type bridge struct {
	kafkaSettings
	options []kgo.Opt
	log     *slog.Logger
	records *prometheus.CounterVec
	up      prometheus.Gauge
}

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
		kafkaSettings: settings, log: resources.Log,
		options: append(connection,
			kgo.ConsumerGroup(settings.Group), kgo.ConsumeTopics(settings.PaymentTopic, settings.MerchantTopic),
			kgo.ConsumeResetOffset(kgo.NewOffset().AtStart()), kgo.DisableAutoCommit(), kgo.BlockRebalanceOnPoll(),
			kgo.FetchIsolationLevel(kgo.ReadCommitted()), // an aborted payment is none
			kgo.FetchMaxBytes(maxFetchBytes), kgo.WithLogger(kafkaLog{resources.Log}),
		),
		records: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "invoice_kafka_records_total", Help: "Records that the bridge has taken from Kafka.",
		}, []string{"topic", "outcome"}),
		up: prometheus.NewGauge(prometheus.GaugeOpts{Name: "invoice_kafka_up", Help: "1 while Kafka answers and has both topics."}),
	}
	resources.Metrics.MustRegister(b.records, b.up)
	return consumers.Parts{Tasks: []consumers.Task{{Name: "the Kafka bridge", Run: b.run}}}, nil
}

// run gives up its client on any fault. The next one starts from the committed offsets, so nothing is skipped.
func (b *bridge) run(ctx context.Context, db consumers.Database) error {
	defer b.up.Set(0)
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	client, err := kgo.NewClient(append(slices.Clone(b.options), kgo.WithContext(life))...)
	if err != nil {
		return err
	}
	defer func() {
		defer time.AfterFunc(leaveTimeout, end).Stop()
		client.CloseAllowingRebalance()
	}()
	for quiet := true; ctx.Err() == nil; {
		if quiet {
			if err := b.check(ctx, client); err != nil {
				return err
			}
		}
		polling, cancel := context.WithTimeout(ctx, quietTime)
		fetches := client.PollRecords(polling, recordsPerBatch)
		cancel()
		if err := b.forward(ctx, db, client, fetches); err != nil {
			return err
		}
		client.AllowRebalance()
		quiet = fetches.NumRecords() == 0
	}
	return ctx.Err()
}

// check fails when the cluster does not answer. A topic that is missing is only reported, since the other still works.
func (b *bridge) check(ctx context.Context, client *kgo.Client) error {
	ctx, cancel := context.WithTimeout(ctx, kafkaTimeout)
	defer cancel()
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = []kmsg.MetadataRequestTopic{{Topic: &b.PaymentTopic}, {Topic: &b.MerchantTopic}}
	err := client.Ping(ctx) // unlike a request, it does not retry, and so names the cause
	var response *kmsg.MetadataResponse
	if err == nil {
		response, err = request.RequestWith(ctx, client)
	}
	if err != nil {
		return fmt.Errorf("cannot use Kafka: %w; check KAFKA_BROKERS, and the KAFKA_TLS and KAFKA_SASL settings", err)
	}
	up := 1.0
	for _, topic := range response.Topics {
		if err := kerr.ErrorForCode(topic.ErrorCode); err != nil {
			up = 0
			b.log.Warn("cannot read a Kafka topic; check KAFKA_PAYMENT_TOPIC, KAFKA_MERCHANT_TOPIC and the login's rights", "topic", topic.Topic, "error", err.Error())
		}
	}
	b.up.Set(up)
	return nil
}

func (b *bridge) forward(ctx context.Context, db consumers.Database, client *kgo.Client, fetches kgo.Fetches) error {
	// Records come first: the client has moved past them, whatever went wrong elsewhere.
	if records := fetches.Records(); len(records) > 0 {
		ctx, cancel := context.WithTimeout(ctx, batchTimeout)
		defer cancel()
		if err := b.store(ctx, db, records); err != nil {
			return fmt.Errorf("store Kafka's records: %w", err)
		}
		if err := client.CommitRecords(ctx, records...); err != nil {
			return fmt.Errorf("commit offsets to Kafka: %w", err)
		}
	}
	for _, problem := range fetches.Errors() {
		lost := (*kgo.ErrDataLoss)(nil)
		switch {
		case errors.Is(problem.Err, context.DeadlineExceeded), errors.Is(problem.Err, context.Canceled):
		case errors.As(problem.Err, &lost):
			b.log.Error("Kafka has lost records", "error", lost.Error())
		default:
			return fmt.Errorf("read from Kafka (topic %q, partition %d): %w", problem.Topic, problem.Partition, problem.Err)
		}
	}
	return nil
}

// store takes one transaction for each tenant. When one fails, the others' records are read again, and keep their ids.
func (b *bridge) store(ctx context.Context, db consumers.Database, records []*kgo.Record) error {
	byTenant, outcomes := map[string][]wrapped{}, make([]string, len(records))
	for i, record := range records {
		w := b.wrap(record)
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
			err = db.As(ctx, consumers.Origin{TenantID: tenant}, func(ctx context.Context, tx *consumers.Tx) error { return add(ctx, tx.Pipeline) })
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
