package crm_test

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"fmt"
	"net"
	"net/mail"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/consumers/crm"
	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/smtpbox"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const (
	queue, send, contact = "q.crm.email.v1", "POST /api/crm/loans/LN-1/send-email", "PATCH /api/crm/loans/LN-1/contact"
	borrower             = "borrower@example.com"
	plain                = `{"template_id": "statement", "subject": "Loan {{loan_id}}", "to": ["borrower@example.com"]}`
)

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	servetest.Suite(t, servetest.New(t, servetest.Start(t, smtpbox.Start).Env()), crm.Handlers(), func(r *servetest.Rig, _, tenant string) {
		r.Loans(tenant, "LN-100001")
	})
}

type rig struct {
	*servetest.Rig
	smtp         *smtpbox.Server
	server       *platform.Server
	admin, agent string
	log          fmt.Stringer
}

// newRig has the loan LN-1, which is assigned to its agent. No line of the log may hold a whole address or what was written.
func newRig(t *testing.T, arrange func(*rig)) *rig {
	r := &rig{smtp: servetest.Start(t, smtpbox.Start)}
	r.Rig = servetest.New(t, r.smtp.Env(), config.Env{"CRM_CONSENT_JURISDICTIONS": "US-VT, US-CA", "CRM_BLOCKED_JURISDICTIONS": "XX"})
	r.log = r.KeepLog()
	t.Cleanup(func() {
		if leak := regexp.MustCompile(`borrower@|Dear|Principal|secret|c2VjcmV0`).FindString(r.log.String()); leak != "" {
			t.Errorf("the log holds %q", leak)
		}
	})
	if arrange != nil {
		arrange(r)
	}
	r.server, _ = r.Serve("crm")
	r.Loans(servetest.Tenant, "LN-1")
	r.admin, r.agent = r.Token(servetest.Tenant, "admin-1", token.Admin), r.Token(servetest.Tenant, "agent-1", token.Agent)
	r.expect(r.admin, contact, `{"owner": "agent-1"}`, "200")
	return r
}

func (r *rig) expect(bearer, route, body string, parts ...string) {
	r.T.Helper()
	r.ExpectParts(r.Call(r.server, bearer, route, body), parts...)
}

func TestTheRouteOnlyQueuesAndTheWorkerSendsAndKeepsTheProof(t *testing.T) {
	t.Parallel()
	var rabbit *proxy.Proxy
	r := newRig(t, func(r *rig) { rabbit = r.Through("RABBITMQ_URL") })
	r.Await(0, "outbox_messages WHERE published_at IS NULL")
	rabbit.Cut()
	first := r.Call(r.server, r.agent, send, plain, "X-Correlation-Id", "call-7", "Idempotency-Key", "k")
	r.ExpectParts(first, "202", `"correlation_id":"call-7"`)
	r.Expect(1, "outbox_messages WHERE published_at IS NULL")
	r.Expect(1, "outbox_messages WHERE event_type = 'crm.email.requested.v1' AND payload ->> 'user_id' = 'agent-1'")
	r.Expect(1, "audits WHERE action = 'CRM.EMAIL.REQUESTED' AND actor = 'agent-1' AND correlation_id = 'call-7'")
	if r.smtp.Accepted() > 0 {
		t.Fatal("the route sent it")
	}

	rabbit.Restore()
	r.Await(1, "outbox_messages WHERE routing_key = 'crm.email.sent.v1' AND exchange = 'loan.events' AND payload ->> 'correlation_id' = 'call-7'")
	r.Expect(1, "audits WHERE action = 'CRM.EMAIL.SENT'")
	r.Expect(1, "crm_emails e JOIN outbox_messages o ON o.id::text = e.event_id")
	r.ExpectParts(string(r.smtp.To(borrower)[0].Content), "Subject: Loan LN-1", "Principal: $200,000.00", "Next payment: $1,329.10")
	artifact := r.Text("SELECT artifact_id FROM crm_emails")
	r.expect(r.agent, "GET /api/crm/loans/LN-1/emails?correlation_id=call-7", "", "200", artifact)
	read := func(name string) []byte {
		content, err := os.ReadFile(filepath.Join(strings.TrimPrefix(r.Settings["BLOB_URL"], "file://"), servetest.Tenant, "crm", artifact, name))
		testenv.Must(t, err)
		return content
	}
	r.ExpectParts(string(read("manifest.json")), fmt.Sprintf(`"content_sha256": "%x"`, sha256.Sum256(read("email.html"))), borrower, `"statement"`)

	r.ExpectParts(r.Call(r.server, r.agent, send, plain, "Idempotency-Key", "k"), first, r.Text("SELECT event_id FROM crm_emails"))
	r.ExpectParts(r.Call(r.server, r.agent, send, strings.Replace(plain, "Loan", "Other", 1), "Idempotency-Key", "k"), "409", "key_conflict")
	r.Sendf(queue, "%s", r.Text("SELECT payload FROM outbox_messages WHERE event_type = 'crm.email.requested.v1'")) // in a new envelope
	r.AwaitProcessed(r.server, queue, "success", 2)
	r.ExpectParts(r.Get(r.server.URL()+"/metrics"), "crm_email_requests_total 1", "crm_email_sent_total 1", "crm_email_queue_lag_seconds_count 1")
}

func TestAFailingProviderIsReportedAtEachAttemptAndEndsInTheDLQ(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	r.smtp.SetFaults(smtpbox.Fault{Code: 451, Text: "mailbox " + borrower + " is busy"})
	r.expect(r.agent, send, plain, "202")
	r.AwaitReady(queue+".dlq", 1)
	r.smtp.SetFaults(smtpbox.Fault{Code: 550, Text: "no " + borrower})
	r.expect(r.agent, send, plain, "202")
	r.AwaitReady(queue+".dlq", 2)
	r.ExpectText("smtp_unavailable 1, smtp_unavailable 2, smtp_unavailable 3, smtp_refused 1", `SELECT string_agg(
		(payload ->> 'error_code') || ' ' || (payload ->> 'attempt_count'), ', ' ORDER BY created_at) FROM outbox_messages WHERE routing_key = 'crm.email.failed.v1'`)
	r.Expect(4, "audits WHERE action = 'CRM.EMAIL.FAILED'")
	r.AwaitRoute(r.server, "/metrics", "crm_email_failed_total 4")

	// The borrower opts out while both are dead, and the worker heeds that.
	r.smtp.SetFaults()
	r.expect(r.agent, contact, `{"do_not_contact": true}`, "200")
	r.Redrive(queue + ".dlq")
	r.Await(2, "outbox_messages WHERE payload ->> 'error_code' = 'do_not_contact'")
	if r.smtp.Accepted() > 0 {
		t.Error("an e-mail was sent")
	}
}

func TestRefusalsSayWhyAndThoseOfKnownCallersAreAudited(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	expired := r.TokenUntil(token.Caller{Tenant: servetest.Tenant, User: "agent-1", Role: token.Agent, Expires: time.Now().Add(-time.Hour)})
	for bearer, code := range map[string]string{"": "token_missing", expired: "token_expired", r.agent + "x": "token_invalid"} {
		r.expect(bearer, send, plain, "401", code)
	}
	r.Expect(0, "audits WHERE action LIKE '%REFUSED'")

	refusals := 0
	refused := func(bearer, body string, parts ...string) {
		t.Helper()
		r.expect(bearer, send, body, parts...)
		refusals++
		r.Expect(refusals, "audits WHERE action = 'CRM.EMAIL.REFUSED'")
	}
	refused(r.Token(servetest.Tenant, "agent-1", token.Viewer), plain, "403", "wrong_role")
	refused(r.Token(servetest.Tenant, "agent-2", token.Agent), plain, "403", "not_assigned")
	refused(r.Token("rival", "agent-1", token.Agent), plain, "404", "unknown_loan")
	for _, c := range [][3]string{
		{"Loan ", `Loan\r\nBcc: x@example.com `, "subject must be one line"}, {`.com"`, `.com\r\nBcc: x@example.com"`, "to.0 holds a line break"},
		{"loan_id", "lone_id", `placeholder \"lone_id\"`}, {"statement", "../crm", "message, payment_reminder, statement"},
		{`"to"`, `"variables": {"principal_balance": 1}, "to"`, "comes from the ledger"},
		{`"to"`, `"attachments": [{"filename": "a.pdf", "type": "application/pdf", "content": "c2VjcmV0"}], "to"`, "not of its type"},
	} {
		refused(r.agent, strings.Replace(plain, c[0], c[1], 1), "422", c[2])
	}
	for _, c := range [][2]string{
		{`{"jurisdiction": "us-ca"}`, "needs their consent"}, {`{"jurisdiction": "XX", "email_consent": true}`, "write by post"},
	} {
		r.expect(r.agent, contact, c[0], "200")
		refused(r.agent, plain, "403", c[1])
		r.expect(r.agent, contact, `{"jurisdiction": ""}`, "403")
		r.expect(r.agent, contact, `{"jurisdiction": "US-TX"}`, "403")
	}
	r.expect(r.agent, contact, `{"jurisdiction": "US-CA"}`, "403")
	r.expect(r.admin, contact, `{"jurisdiction": "US-CA"}`, "200")
	r.expect(r.agent, contact, `{"jurisdiction": "US-VT", "do_not_contact": true}`, "200")
	refused(r.agent, plain, "403", "do_not_contact")
	r.expect(r.agent, contact, `{"email": "other@example.com"}`, "403")
	r.expect(r.agent, contact, `{"do_not_contact": false}`, "403")
	r.Expect(0, "outbox_messages WHERE event_type LIKE 'crm.email%'")

	r.expect(r.admin, contact, `{"do_not_contact": false, "notes": "called", "tags": ["vip"], "labels": {"tier": "1"}, "name": "Sample Borrower"}`, "200")
	r.ExpectText(`{"new": {"tags": ["vip"], "notes": "called", "labels": {"tier": "1"}, "do_not_contact": false}, `+
		`"old": {"tags": [], "notes": "", "labels": {}, "do_not_contact": true}}`, "SELECT changes FROM audits ORDER BY id DESC LIMIT 1")
	r.expect(r.agent, send, plain, "202")
}

func TestHostileTextStaysText(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	r.expect(r.agent, send, `{"template_id": "message", "subject": "Re: {{topic}}", "to": ["borrower@example.com"],
		"variables": {"topic": "a\r\nBcc: x@example.com", "body": "<script>secret</script> {{principal_balance}}"},
		"attachments": [{"filename": "..\\../etc/run\"me.exe", "type": "text/plain", "content": "c2VjcmV0"}]}`, "202")
	r.Await(1, "crm_emails")
	got := r.smtp.To(borrower)[0]
	message, err := mail.ReadMessage(bytes.NewReader(got.Content))
	testenv.Must(t, err)
	if len(got.Recipients) != 1 || message.Header.Get("Bcc") != "" || message.Header.Get("Subject") != "Re: a Bcc: x@example.com" {
		t.Errorf("to %v: %v", got.Recipients, message.Header)
	}
	r.ExpectParts(string(got.Content), "<p>&lt;script&gt;secret&lt;/script&gt; {{principal_balance}}</p>", `filename="run_me.txt"`)
}

func TestAnOversizedRequestIsRefusedBeforeItIsRead(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	conn, err := net.Dial("tcp", strings.TrimPrefix(r.server.URL(), "http://"))
	testenv.Must(t, err)
	defer func() { _ = conn.Close() }()
	testenv.Must(t, conn.SetDeadline(time.Now().Add(30*time.Second))) // less than the server waits for a body
	_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer %s\r\nContent-Length: 8000000\r\n\r\n", send, r.agent)
	testenv.Must(t, err)
	status, err := bufio.NewReader(conn).ReadString('\n')
	testenv.Must(t, err)
	r.ExpectParts(status, "413")
}

func TestWithNoKeyTheRoutesAreOff(t *testing.T) {
	t.Parallel()
	r := servetest.New(t, servetest.Start(t, smtpbox.Start).Env(), config.Env{token.KeyVariable: ""})
	server, _ := r.Serve("crm")
	r.ExpectParts(r.Call(server, "", send, plain), "404")
}
