package platform_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/oklog/ulid/v2"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestEveryVendorsExampleWritesItsRowAuditEntryAndEventAndMovesTheMetrics(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	server, _ := r.Serve("vendors")
	testenv.Must(t, sandbox.SeedLoans(t.Context(), r.Pool, tenant, "LN-100001"))

	for _, want := range []struct{ vendor, status, event string }{
		{"ucdp", "successful", "UcdpCompleted"}, {"flood", "zone_x", "FloodCompleted"},
		{"hoi", "verified", "HoiCompleted"}, {"title", "clear", "TitleCompleted"},
	} {
		queue := want.vendor + ".command"
		handler, _ := platform.Handler(queue)
		order, err := platform.Wrap(queue, tenant, json.RawMessage(handler.Contract().Example))
		testenv.Must(t, err)
		r.Publish("commands", queue, r.Message(order))

		r.AwaitReady("audit.events", 1)
		delivered := r.Drain("audit.events")[0]
		event, err := envelope.Decode(delivered.Body)
		testenv.Must(t, err)
		var data struct {
			EventID        uuid.UUID `json:"event_id"`
			LoanID, Status string
		}
		testenv.Must(t, json.Unmarshal(event.Data, &data))
		if event.CausationID != order.MessageID || event.CorrelationID != order.CorrelationID || event.TenantID != tenant ||
			event.MessageID != ulid.ULID(data.EventID).String() || data.LoanID != "LN-100001" || data.Status != want.status {
			t.Errorf("the event of %s is %s", queue, delivered.Body)
		}
		r.Expect(1, "outbox_messages WHERE id = $1 AND event_type = $2", data.EventID, want.event)
		r.Expect(1, "audits WHERE action = $1 AND tenant_id = $2 AND loan_id = 'LN-100001' AND correlation_id = $3",
			want.vendor+"_submitted", tenant, order.CorrelationID)
		r.Expect(1, "processed_messages WHERE consumer = $1 AND message_id = $2", queue, order.MessageID)
		r.AwaitProcessed(server, queue, "success", 1)
	}
	r.Expect(1, "loan_candidates WHERE (ucdp_status, flood_status, hoi_status, title_status) = ('successful', 'zone_x', 'verified', 'clear')")
	r.Await(4, "outbox_messages WHERE published_at IS NOT NULL")
	for _, series := range []string{"go_goroutines ", `queue_processing_duration_seconds_bucket{queue="hoi.command",status="success",le="0.01"}`} {
		r.AwaitRoute(server, "/metrics", series)
	}
	if verdict, err := audit.Verify(t.Context(), r.Pool); err != nil || !verdict.Intact {
		t.Errorf("audit chains: %+v, %v", verdict, err)
	}
}

func TestADuplicateHasNoEffectAndAReusedKeyIsRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	server, _ := r.Serve(flood)
	loans := r.loans("loan", 2)
	first := r.order(loans[0])
	r.send(first)
	r.AwaitProcessed(server, flood, "success", 1)

	edited, reused := r.order(loans[1]), r.order(loans[1])
	edited.MessageID, reused.IdempotencyKey = first.MessageID, first.IdempotencyKey
	r.send(first, edited, reused)
	flat := fmt.Sprintf(`{"messageId": %q, "tenantId": %q, "idempotencyKey": %q, "floodData": {"state":"TX"}, "loan_id": %q, "sentBy": "cron"}`,
		uuid.NewString(), tenant, first.IdempotencyKey, loans[0])
	r.Publish("commands", flood, broker.Message{Body: []byte(flat)})

	r.AwaitProcessed(server, flood, "success", 4)
	r.AwaitReady(flood+".dlq", 1)
	r.Expect(1, "failures WHERE error_type = 'key_conflict' AND message_id = $1", reused.MessageID)
	r.Expect(1, "audits")
	r.Expect(1, "outbox_messages WHERE event_type = 'FloodCompleted'")
	if calls := r.vendors.Calls("flood"); calls != 1 {
		t.Errorf("the vendor got %d orders", calls)
	}
}

func TestADuplicateHasNoEffectWhenTwoConsumersGetItAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_PREFETCH"] = "vendors=1"
	one, _ := r.Serve(flood)
	other, _ := r.Serve(flood)
	loan := r.loans("loan", 1)[0]

	// The first to claim the message stops at this lock, so the second meets a claim that is not yet committed.
	lock, err := r.Pool.Begin(t.Context())
	testenv.Must(t, err)
	defer func() { _ = lock.Rollback(t.Context()) }()
	_, err = lock.Exec(t.Context(), "SELECT FROM loan_candidates FOR UPDATE")
	testenv.Must(t, err)
	order := r.order(loan)
	r.send(order, order)
	r.Await(2, "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")
	testenv.Must(t, lock.Rollback(t.Context()))

	r.AwaitProcessed(one, flood, "success", 1)
	r.AwaitProcessed(other, flood, "success", 1)
	r.Expect(1, "audits")
	r.Expect(1, "outbox_messages")
	r.Expect(0, "failures")
}

func TestAMessageThatCanNeverSucceedIsInItsDLQExactlyOnceWithItsReason(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	server, stop := r.Serve(flood)
	r.loans("loan", 1)
	r.vendors.SetFaults("flood", sandbox.Fault{Status: http.StatusUnprocessableEntity, Text: "no parcel for jo@example.com"})
	flat := func(fields string) string {
		return `{"messageId": "` + uuid.NewString() + `", "tenantId": "acme", ` + fields + `}`
	}
	reasons := map[string]string{
		"":                      "the body is empty",
		"\x00\xff":              "the body is not JSON: it is not UTF-8 text",
		`{"messageId": "m1"}`:   "bad envelope: tenantId is missing",
		flat(`"schema": "v0"`):  "bad envelope: schema is not loanserve.v1.flood.requested",
		flat(`"loanId": 7`):     "bad data: floodData is missing; loanId must be of type string, not number",
		flat(`"floodData": {}`): "bad data: loanId is missing",
		flat(`"floodData": {}, "loanId": "a\u0000"`):          "bad data: loanId has characters or a form that the schema does not allow",
		flat(`"floodData": {}, "loanId": "a", "LOANID": "b"`): "bad data: loanId is given twice, in different spellings",
		flat(`"floodData": {}, "loanId": "nobody"`):           `loan "nobody" is not a loan candidate of this tenant`,
		flat(`"floodData": {}, "loanId": "loan-0"`):           "flood vendor answered 422: no parcel for %",
		// Another tenant's loan is as unknown as any.
		`{"messageId": "m2", "tenantId": "rival", "floodData": {}, "loanId": "loan-0"}`: `loan "loan-0" is not a loan candidate of this tenant`,
	}
	for body := range reasons {
		r.Publish("commands", flood, broker.Message{Body: []byte(body)})
	}
	r.AwaitProcessed(server, flood, "fatal", len(reasons))
	r.AwaitReady(flood+".dlq", len(reasons))
	r.AwaitReady("ops.errors", len(reasons))
	stop()

	for _, dead := range r.Drain(flood + ".dlq") {
		hash := sha256.Sum256(dead.Body)
		r.Expect(1, "failures WHERE vhost = $1 AND queue = $2 AND body_sha256 = $3 AND outcome = 'dlq' AND attempt = 1 AND error LIKE $4",
			r.Vhost, flood, hash[:], reasons[string(dead.Body)])
		delete(reasons, string(dead.Body))
	}
	if len(reasons) > 0 || r.Ready(flood) > 0 || r.vendors.Calls("flood") != 1 {
		t.Errorf("not dead-lettered: %q; the vendor got %d orders", reasons, r.vendors.Calls("flood"))
	}
	for _, notice := range r.Drain("ops.errors") {
		var body struct {
			Data struct {
				Worker, RoutingKey, Queue string
				Error                     struct {
					Name, Message string
					Stack         []string
				}
			}
		}
		testenv.Must(t, json.Unmarshal(notice.Body, &body))
		if d := body.Data; d.Worker == "" || d.RoutingKey != flood || d.Queue != flood || d.Error.Name == "" || d.Error.Message == "" ||
			len(d.Error.Stack) == 0 || len(d.Error.Stack) > 5 || strings.Contains(d.Error.Message, "jo@example.com") {
			t.Errorf("worker.error is %s", notice.Body)
		}
	}
	r.Expect(0, "processed_messages")
	r.Expect(0, "audits")
}

func TestATransientFailureReturnsAfterEachDelayAndIsThenParked(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_DELAY_SCALE"] = "0.005"
	server, _ := r.Serve(flood)
	r.vendors.SetFaults("flood", sandbox.Fault{Status: http.StatusServiceUnavailable, Text: "no flood map for county 48201"})
	sent := r.Message(r.order(r.loans("loan", 1)[0]))
	sent.Expiration = "600000"
	sent.Headers = amqp.Table{
		"x-region": int16(7), "CC": []any{"elsewhere"}, broker.HeaderPrevious: "abc", broker.HeaderAction: "def",
		// Kept, this record would make the broker drop the message on its way back from the first tier.
		"x-death": []any{amqp.Table{"queue": flood, "reason": "expired", "count": int64(9)}},
	}
	r.Publish("commands", flood, sent)

	r.AwaitReady(flood+".parking", 1)
	parked := r.Drain(flood + ".parking")[0]
	for name, want := range (amqp.Table{
		broker.HeaderAttempt: "4", broker.HeaderOrigin: flood, broker.HeaderExchange: "commands", broker.HeaderRoutingKey: flood,
		broker.HeaderError: "flood vendor answered 503: no flood map for county 48201", broker.HeaderErrorType: "vendor_unavailable",
		broker.HeaderPrevious: "abc", broker.HeaderAction: "def", "x-region": int16(7), "CC": nil, "x-death": nil,
	}) {
		if parked.Headers[name] != want {
			t.Errorf("header %s is %v, want %v", name, parked.Headers[name], want)
		}
	}
	if !bytes.Equal(parked.Body, sent.Body) || parked.Expiration != "" {
		t.Errorf("parked with expiration %q and body %s", parked.Expiration, parked.Body)
	}
	for i, delay := range []time.Duration{50 * time.Millisecond, 300 * time.Millisecond, 1500 * time.Millisecond} {
		r.Expect(1, `failures a JOIN failures b ON b.attempt = a.attempt + 1
			WHERE a.attempt = $1 AND a.outcome = 'retry' AND b.failed_at - a.failed_at >= $2`, i+1, delay)
	}
	r.Expect(1, "failures WHERE attempt = 4 AND outcome = 'parking'")
	r.AwaitProcessed(server, flood, "transient", 3)
	r.AwaitProcessed(server, flood, "fatal", 1)
	r.AwaitReady("ops.errors", 1)
	r.AwaitReady(flood+".dlq", 0)
}

func TestATransientFailureSucceedsOnceTheVendorRecovers(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_DELAY_SCALE"] = "0.05"
	r.Serve(flood)
	r.vendors.SetFaults("flood", sandbox.Fault{Status: http.StatusBadGateway})
	r.sendFor(r.loans("loan", 1)...)
	testenv.Eventually(t, "a failure", func() bool { return r.Count("SELECT count(*) FROM failures") > 0 })
	r.vendors.SetFaults("flood")

	r.Await(1, "loan_candidates WHERE flood_status = 'zone_x'")
	r.Expect(1, "audits")
	r.Expect(0, "failures WHERE outcome <> 'retry'")
}

func TestAMessageWhoseHeadersFillAFrameIsDeadLetteredAndNotLost(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Serve(flood)
	r.vendors.SetFaults("flood", sandbox.Fault{Status: http.StatusBadGateway, Text: strings.Repeat("busy ", 40)})
	sent := broker.Message{Body: r.Message(r.order(r.loans("loan", 1)[0])).Body, Headers: amqp.Table{"x-padding": strings.Repeat("x", 131072-200)}}
	r.Publish("commands", flood, sent)
	r.AwaitReady(flood+".dlq", 1)
	r.Expect(1, "failures WHERE outcome = 'dlq' AND error LIKE '%headers leave no room%'")
}
