package invoices_test

import (
	"crypto/tls"
	"fmt"
	"maps"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/sales"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const payments, merchants = "payment.success", "cdc.public.merchant"

// withKafka starts a cluster that wants TLS and a login, and returns a producer.
func (r rig) withKafka(more ...kfake.Opt) (produce func(topic string, value []byte, headers ...kgo.RecordHeader)) {
	authority := testenv.NewAuthority(r.T)
	cluster, err := kfake.NewCluster(append(more, kfake.NumBrokers(1), kfake.SeedTopics(1, payments, merchants),
		kfake.TLS(&tls.Config{Certificates: []tls.Certificate{authority.Issue("kafka").Pair}}), kfake.EnableSASL(), kfake.Superuser("SCRAM-SHA-256", "user", "password"))...)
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

// plainKafka starts a cluster with three partitions in each topic, and one merchant and one paid order for each of n.
func (r rig) plainKafka(n int) *kfake.Cluster {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(3, payments, merchants))
	testenv.Must(r.T, err)
	r.T.Cleanup(cluster.Close)
	maps.Copy(r.Settings, config.Env{"KAFKA_BROKERS": cluster.ListenAddrs()[0], "KAFKA_TENANT": servetest.Tenant})
	// In a transaction, whose marker is the last offset of each partition.
	producer, err := kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.TransactionalID("producer"))
	testenv.Must(r.T, err)
	defer producer.Close()
	var records []*kgo.Record
	for i := range n {
		id := fmt.Sprint(i)
		r.sales.Put(servetest.Tenant, id, sales.Completed(id))
		records = append(records,
			&kgo.Record{Topic: merchants, Key: []byte(id), Value: []byte(`{"op": "r", "after": {"id": ` + id + `, "metadata": {"tax": {"issuanceMode": "SCHEDULED"}}}}`)},
			&kgo.Record{Topic: payments, Key: []byte(id), Value: []byte(paid(id, id))})
	}
	testenv.Must(r.T, producer.BeginTransaction())
	testenv.Must(r.T, producer.ProduceSync(r.T.Context(), records...).FirstErr())
	testenv.Must(r.T, producer.EndTransaction(r.T.Context(), kgo.TryCommit))
	return cluster
}

func TestPaymentsWaitUntilAnyPodHasStoredTheMerchants(t *testing.T) {
	t.Parallel()
	const n = 20
	r := newRig(t)
	cluster := r.plainKafka(n)
	var questions atomic.Int32
	cluster.ControlKey(int16(kmsg.OffsetFetch), func(kmsg.Request) (kmsg.Response, error, bool) {
		questions.Add(1)
		return nil, nil, false
	})
	// Payments can still read the table.
	lock, err := r.Pool.Begin(t.Context())
	testenv.Must(t, err)
	defer func() { _ = lock.Rollback(t.Context()) }()
	_, err = lock.Exec(t.Context(), "LOCK invoice_tax_records IN EXCLUSIVE MODE")
	testenv.Must(t, err)
	log := r.KeepLog()
	r.Serve(inbound)
	server, _ := r.Serve(inbound)
	testenv.Eventually(t, "payments to wait, or to go ahead", func() bool { return questions.Load() > 20 || r.Count("SELECT count(*) FROM invoices") > 0 })
	testenv.Must(t, lock.Rollback(t.Context()))
	r.Await(n, "invoices")
	r.Expect(n, "invoices WHERE issuance_mode = 'SCHEDULED'")
	r.Await(2*n, "processed_messages")
	r.Expect(n, "audits WHERE action = 'invoice.tax_record.reconciled'")
	r.AwaitRoute(server, "/metrics", "invoice_kafka_up 1")
	if strings.Contains(log.String(), "no pod reads") {
		t.Error("the wait ran out")
	}
}

func TestWithOneTopicForbiddenTheOtherIsRead(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		readable, record, stored, forbidden string
		visible                             bool
	}{
		{payments, paid("SO-1", "M-1"), "invoices", merchants, false},
		{payments, paid("SO-1", "M-1"), "invoices", merchants, true},
		{merchants, `{"op": "c", "after": {"id": 7}}`, "invoice_tax_records", payments, false},
	} {
		t.Run(fmt.Sprint(c.forbidden, c.visible), func(t *testing.T) {
			t.Parallel()
			allow := func(kind kmsg.ACLResourceType, name string, operation kmsg.ACLOperation) kfake.ACL {
				return kfake.ACL{Resource: kind, Name: name, Pattern: kmsg.ACLResourcePatternTypeLiteral, Operation: operation, Allow: true}
			}
			rights := []kfake.ACL{allow(kmsg.ACLResourceTypeGroup, "*", kmsg.ACLOperationRead), allow(kmsg.ACLResourceTypeTopic, c.readable, kmsg.ACLOperationRead)}
			if c.visible {
				rights = append(rights, allow(kmsg.ACLResourceTypeTopic, c.forbidden, kmsg.ACLOperationDescribe))
			}
			r := newRig(t)
			produce := r.withKafka(kfake.EnableACLs(), kfake.User("SCRAM-SHA-256", "narrow", "password", rights...))
			r.Settings["KAFKA_SASL_USERNAME"] = "narrow"
			r.sales.Put(servetest.Tenant, "SO-1", sales.Completed("M-1"))
			produce(c.forbidden, []byte("{}"))
			produce(c.readable, []byte(c.record))
			log := r.KeepLog()
			server, _ := r.Serve(inbound)
			r.Await(1, c.stored)
			testenv.Eventually(t, "the topic to be named", func() bool { return strings.Contains(log.String(), "cannot read the Kafka topic "+c.forbidden) })
			r.AwaitRoute(server, "/metrics", "invoice_kafka_up 0")
			if strings.Contains(log.String(), "no pod reads") {
				t.Error("the wait ran out")
			}
		})
	}
}
