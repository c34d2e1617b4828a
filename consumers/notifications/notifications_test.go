package notifications_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/consumers/notifications"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/smsbox"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/smtpbox"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	rig := servetest.New(t, servetest.Start(t, smtpbox.Start).Env(), servetest.Start(t, smsbox.Start).Env())
	servetest.Suite(t, rig, notifications.Handlers(), func(r *servetest.Rig, _, tenant string) { r.Loans(tenant, "LN-100001") })
}

func TestANoticeReachesEachChannelAndIsAcknowledgedOnlyOnceHandedOver(t *testing.T) {
	t.Parallel()
	smtp, sms := servetest.Start(t, smtpbox.Start), servetest.Start(t, smsbox.Start)
	r := servetest.New(t, smtp.Env(), sms.Env())
	server, _ := r.Serve("notifications")
	r.Loans(servetest.Tenant, "LN-1", "LN-2")
	r.Exec("INSERT INTO crm_contacts (tenant_id, loan_id, name, email, phone, do_not_contact) VALUES ($1, 'LN-2', '', 'b@example.com', '2025550143', true)", servetest.Tenant)
	viewer := r.Token(servetest.Tenant, "viewer-1", token.Viewer)
	next := r.Listen(server, viewer, "notifications", "loans/LN-1")
	r.ExpectParts(next(), "joined")
	sms.SetFaults(smsbox.Fault{Status: http.StatusBadGateway})
	for _, loan := range []string{"LN-1", "LN-2"} {
		r.Publish("notifications.fanout", "", r.Message(r.Wrap("notifications.sms", servetest.Tenant, notice.Welcome(loan, 1329_10, "USD", "2025-01-01"))))
	}
	r.AwaitReady("notifications.sms.parking", 1)
	r.Expect(0, "notifications WHERE channel = 'sms' AND outcome = 'sent'")
	sms.SetFaults()
	r.Redrive("notifications.sms.parking")

	r.Await(6, "notifications")
	r.Expect(2, "notifications WHERE loan_id = 'LN-2' AND outcome = 'do_not_contact'")
	r.Await(2, "audits WHERE action = 'notification.welcome'")
	if smtp.Accepted() != 1 || len(sms.To("+12025550143")) != 1 {
		t.Fatalf("%d e-mails and %d texts", smtp.Accepted(), len(sms.To("+12025550143")))
	}
	for _, told := range []string{
		string(smtp.To("borrower@example.com")[0].Content), sms.To("+12025550143")[0].Text, next(), r.Call(server, viewer, "GET /api/notifications?loan_id=LN-1", ""),
	} {
		r.ExpectParts(told, "We now service your loan LN-1")
	}
	r.ExpectParts(r.Call(server, r.Token("rival", "viewer-1", token.Viewer), "GET /api/notifications", ""), `{"notifications":[]}`)
}

func TestARefusedSenderPausesAndOneEventSendsOneEmail(t *testing.T) {
	t.Parallel()
	const queue = "notifications.email"
	smtp := servetest.Start(t, smtpbox.Start)
	smtp.SetFaults(smtpbox.Fault{Code: 553, Text: "<servicing@example.com>: Sender address rejected: not owned by user"})
	r := servetest.New(t, smtp.Env())
	log := r.KeepLog()
	server, _ := r.Serve(queue)
	r.Loans(servetest.Tenant, "LN-1")
	const data = `{"loan_id": "LN-1", "kind": "welcome", "subject": %q, "text": "t", "event_id": %q}`
	for i := range 12 { // three events, each twice without a key and twice with one of its own
		e := r.Wrap(queue, servetest.Tenant, json.RawMessage(fmt.Sprintf(data, "s", []string{"e-1", "e-2", "0b0e7f0a-4f6c-4d0e-9a55-0c1d2e3f4a5b"}[i/4])))
		if (i+i/4)%2 == 1 {
			e.IdempotencyKey = fmt.Sprint("key-", i)
		}
		r.Send(queue, e)
	}
	testenv.Eventually(t, "ten refusals", func() bool { return strings.Contains(log.String(), `"state":"open"`) })
	r.ExpectParts(r.Get(server.URL()+"/metrics"), `queue_consumer_paused{queue="`+queue+`"} 1`)
	r.ExpectParts(log.String(), "Sender address rejected", "SMTP_FROM")

	smtp.SetFaults()
	r.AwaitProcessed(server, queue, "success", 12)
	r.AwaitRoute(server, "/metrics", `queue_consumer_paused{queue="`+queue+`"} 0`)
	r.Expect(0, "failures")
	r.ExpectFailure(r.Sendf(queue, data, "another subject", "e-1"), "event_id was already used")
	if smtp.Accepted() != 3 {
		t.Errorf("%d e-mails", smtp.Accepted())
	}
}
