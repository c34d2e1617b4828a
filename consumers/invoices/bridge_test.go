package invoices_test

import (
	"crypto/tls"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/sales"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const payments, merchants = "payment.success", "cdc.public.merchant"

// withKafka starts a cluster that wants TLS and a login, and returns a producer.
func (r rig) withKafka() (produce func(topic string, value []byte, headers ...kgo.RecordHeader)) {
	authority := testenv.NewAuthority(r.T)
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, payments, merchants),
		kfake.TLS(&tls.Config{Certificates: []tls.Certificate{authority.Issue("kafka").Pair}}), kfake.EnableSASL(), kfake.Superuser("SCRAM-SHA-256", "user", "password"))
	testenv.Must(r.T, err)
	r.T.Cleanup(cluster.Close)
	maps.Copy(r.Settings, config.Env{
		"KAFKA_BROKERS": cluster.ListenAddrs()[0], "KAFKA_TENANT": servetest.Tenant, "KAFKA_TLS_CA_FILE": authority.File,
		"KAFKA_SASL_MECHANISM": "scram-sha-256", "KAFKA_SASL_USERNAME": "user", "KAFKA_SASL_PASSWORD": "password",
	})
	producer, err := kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.DialTLSConfig(&tls.Config{RootCAs: authority.Pool}),
		kgo.SASL(scram.Auth{User: "user", Pass: "password"}.AsSha256Mechanism()))
	testenv.Must(r.T, err)
	r.T.Cleanup(producer.Close)
	return func(topic string, value []byte, headers ...kgo.RecordHeader) {
		testenv.Must(r.T, producer.ProduceSync(r.T.Context(), &kgo.Record{Topic: topic, Value: value, Headers: headers}).FirstErr())
	}
}

func TestARedeliveredPaymentMakesOneInvoiceAndAnUnreadableRecordIsDeadLettered(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	produce := r.withKafka()
	r.sales.Put(servetest.Tenant, "SO-1", sales.Completed("M-1"))
	r.sales.Put("rival", "SO-1", sales.Completed("M-1"))
	r.sales.Put(servetest.Tenant, "SO-2", sales.Order{Status: "DRAFT"})
	produce(payments, []byte("paid")) // before serve starts, which reads from the earliest offset
	for _, order := range []string{"SO-1", "SO-1", "SO-2"} {
		produce(payments, []byte(paid(order, "M-1")))
	}
	r.Exec("ALTER TABLE outbox_messages ADD CONSTRAINT broken CHECK (false)")
	log := r.KeepLog()
	_, stop := r.Serve("invoices")
	testenv.Eventually(t, "a batch that cannot be stored", func() bool { return strings.Contains(log.String(), "store Kafka's records") })
	r.Exec("ALTER TABLE outbox_messages DROP CONSTRAINT broken")
	r.awaitStatus("SO-1", "ISSUED")
	r.Await(2, "audits WHERE action = 'invoice.skipped'")
	r.AwaitReady(inbound+".dlq", 1)
	r.Expect(1, "failures WHERE error_type = 'unreadable_record'")
	stop()

	// As after lost offsets: every record comes again, and then a new one.
	r.Settings["KAFKA_GROUP_ID"] = "another"
	r.Serve("invoices")
	produce(payments, []byte(paid("SO-1", "M-1")), kgo.RecordHeader{Key: "tenant_id", Value: []byte("rival")})
	r.Await(2, "invoices WHERE issuance_status = 'ISSUED'")
	r.Expect(5, "outbox_messages WHERE event_type = 'KafkaRecordReceived'")
	if issued := r.provider.Issued(servetest.Tenant, "SO-1"); len(issued) != 1 || issued[0].TotalMinor != 13_750 {
		t.Errorf("the provider issued %+v", issued)
	}
}

func TestEachDebeziumOp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	produce := r.withKafka()
	r.Serve(inbound)
	produce(merchants, nil) // a tombstone
	for i, c := range []struct {
		op, mode string
		at       int
		want     string
		audited  int
	}{
		{"c", "SCHEDULED", 1, "SCHEDULED", 1}, {"r", "SCHEDULED", 2, "SCHEDULED", 2}, {"u", "SCHEDULED", 3, "SCHEDULED", 2},
		{"u", "BUYER_SELF_SERVICE", 5, "BUYER_SELF_SERVICE", 3}, {"u", "REAL_TIME", 4, "BUYER_SELF_SERVICE", 3}, {"d", "REAL_TIME", 6, "BUYER_SELF_SERVICE", 3},
	} {
		produce(merchants, fmt.Appendf(nil, `{"payload": {"op": %q, "ts_ms": %d, "after": {"id": 7, "metadata": %q}}}`,
			c.op, c.at, `{"tax": {"issuanceMode": "`+c.mode+`"}}`))
		r.Await(i+1, "processed_messages")
		r.ExpectText(c.want, "SELECT issuance_mode FROM invoice_tax_records WHERE principal_id = '7'")
		r.Expect(c.audited, "audits")
	}
}
