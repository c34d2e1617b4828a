package platform_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestPruningKeepsWhatIsUnpublishedAPaymentsKeyAndWhatADeadMessageNeeds(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_RETENTION_DAYS"], r.Settings["DLQCTL_DELAY_SCALE"] = "30", "0.0005"
	r.Serve(flood, "title.command", "disbursement.command", "payments.failed")
	r.sendFor(r.loans("loan", 2)...)
	r.Send("disbursement.command", r.Payments("disbursement.command", 1)...)
	r.Publish("", flood, broker.Message{Body: []byte("dead, and waits")})
	r.Publish("", "title.command", broker.Message{Body: []byte("dead, and dealt with")})
	r.Dof("title.command", `{"loanId": "loan-0", "titleData": {}}`)
	r.AwaitReady(flood+".dlq", 1)
	r.AwaitReady("title.command.dlq", 1)
	r.Drain("title.command.dlq")
	r.Await(6, "outbox_messages WHERE published_at IS NOT NULL")
	testenv.Must(t, outbox.Add(t.Context(), r.Pool, outbox.Cause{}, outbox.Event{Exchange: "nowhere", Data: struct{}{}}))
	r.Exec(`UPDATE outbox_messages SET created_at = now() - interval '31 days', published_at = published_at - interval '31 days';
		UPDATE processed_messages SET processed_at = now() - interval '31 days'; UPDATE failures SET failed_at = now() - interval '31 days'`)
	r.Dof("title.command", `{"loanId": "loan-1", "titleData": {}}`)

	r.Await(2, "outbox_messages")
	r.Expect(1, "outbox_messages WHERE exchange = 'nowhere'")
	r.Await(1, "failures")
	r.Expect(1, "failures WHERE queue = $1", flood)
	r.Await(4, "processed_messages")

	if result := testenv.Run(t, r.Environ(), "collect", flood+".dlq", "--yes"); result.Code != 0 {
		t.Fatalf("%+v", result)
	}
	// Each pass ends with the outbox, so a second marker goes only after a whole pass that began with the message in custody.
	for range 2 {
		r.Exec("INSERT INTO outbox_messages (id, tenant_id, aggregate_type, aggregate_id, event_type, schema, payload, exchange, routing_key, created_at, published_at) " +
			"VALUES (gen_random_uuid(), '', '', '', 'marker', '', '{}', '', '', '2020-01-01', '2020-01-01')")
		r.Await(0, "outbox_messages WHERE event_type = 'marker'")
	}
	r.Expect(1, "failures")
	r.Expect(1, "processed_messages WHERE consumer = 'disbursement.command'")
}

func TestHealthFailsAndNothingIsConsumedWhileAColumnIsMissing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Exec("ALTER TABLE outbox_messages RENAME last_error TO lost; ALTER TABLE audits RENAME reason TO why")
	pod, log := r.Process("serve", "--only", flood), r.KeepLog()
	pod.Stderr = r.Log
	testenv.Must(t, pod.Start())
	defer func() { _, _ = pod.Process.Kill(), pod.Wait() }()
	testenv.Eventually(t, "the columns' names", func() bool { return strings.Contains(log.String(), `["audits.reason","outbox_messages.last_error"]`) })
	address := "http://" + regexp.MustCompile(`"address":"(.*?)"`).FindStringSubmatch(log.String())[1]
	r.ExpectParts(r.Get(address+"/healthz")+r.Get(address+"/readyz"), `503 {"status":"schema_mismatch"}503`)

	r.Exec("ALTER TABLE outbox_messages RENAME lost TO last_error; ALTER TABLE audits RENAME why TO reason")
	testenv.Eventually(t, "health", func() bool {
		return r.Get(address+"/healthz")+r.Get(address+"/readyz") == `200 {"status":"ok"}200 {"ready":true}`
	})
}

func TestGaugesShowWhatTheServersHoldAndNothingWhenTheyAreAway(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	rabbit := r.Through("RABBITMQ_URL")
	server, _ := r.Serve(flood)
	r.Publish("", flood+".dlq", broker.Message{}, broker.Message{})
	if result := testenv.Run(t, r.Environ(), "collect", flood+".dlq", "--yes"); result.Code != 0 {
		t.Fatalf("%+v", result)
	}
	r.Publish("", flood+".parking", broker.Message{})
	testenv.Must(t, outbox.Add(t.Context(), r.Pool, outbox.Cause{}, outbox.Event{Exchange: "nowhere", Data: struct{}{}}))
	loans := r.loans("loan", 9)
	r.vendors.SetFaults("flood", sandbox.Fault{Loans: loans[1:], Hold: true})
	r.sendFor(loans...)
	for _, series := range []string{
		`queue_messages_ready{kind="work",queue="flood.command"} 3`, `queue_messages_unacked{queue="flood.command"} 5`, `queue_consumers{queue="flood.command"} 1`,
		`queue_consumer_utilization{queue="flood.command"} 1`, `queue_messages_ready{kind="parking",queue="flood.command.parking"} 1`,
		`queue_messages_in_custody{queue="flood.command.dlq"} 2`, `queue_messages_published_total{queue="audit.events"} 1`,
		`queue_publish_confirm_seconds_count{queue="audit.events"} 1`, "outbox_unpublished_count 1", "outbox_publish_latency_ms_count 1", `vendor_breaker_state{vendor="flood"} 0`,
	} {
		r.AwaitRoute(server, "/metrics", series+"\n")
	}
	rabbit.Cut()
	testenv.Eventually(t, "the depths to go", func() bool { return !strings.Contains(r.Get(server.URL()+"/metrics"), "queue_messages_ready") })
	r.vendors.SetFaults("flood")
	rabbit.Restore()
	r.Await(9, "audits WHERE action = 'flood_submitted'")
	if metrics := r.Get(server.URL() + "/metrics"); !regexp.MustCompile(`redelivered_total\{queue="flood.command"\} [5-9]\n`).MatchString(metrics) {
		t.Errorf("the five that were held are not counted as redelivered: %s", metrics)
	}
}
