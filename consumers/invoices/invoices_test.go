package invoices_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/consumers/invoices"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/invoiceprovider"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/sales"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
)

const inbound = "invoice.inbound"

type rig struct {
	*servetest.Rig
	sales    *sales.API
	provider *invoiceprovider.Provider
}

func newRig(t *testing.T) rig {
	r := rig{sales: servetest.Start(t, sales.Start), provider: servetest.Start(t, invoiceprovider.Start)}
	r.Rig = servetest.New(t, r.sales.Env(), r.provider.Env(), config.Env{"DLQCTL_DELAY_SCALE": "0.0001"})
	return r
}

func paid(order, merchant string) string {
	return fmt.Sprintf(`{"saleOrderId": %q, "saleOrderNumber": "N-1", "merchantId": %q}`, order, merchant)
}

func (r rig) pay(order, merchant string) {
	r.T.Helper()
	r.sales.Put(servetest.Tenant, order, sales.Completed(merchant))
	r.Dof(inbound, "%s", paid(order, merchant))
}

func (r rig) awaitStatus(order, status string) {
	r.T.Helper()
	r.Await(1, "invoices WHERE source_id = $1 AND issuance_status = $2", order, status)
}

func (r rig) setMode(merchant, mode string) {
	r.Exec("INSERT INTO invoice_tax_records VALUES ($1, 'MERCHANT', $2, $3, '{}', 0, 0)", servetest.Tenant, merchant, mode)
}

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	shared := newRig(t)
	servetest.Suite(t, shared.Rig, invoices.Handlers(), func(r *servetest.Rig, queue, tenant string) {
		if shared.sales.Put(tenant, "SO-1001", sales.Completed("M-1")); queue != inbound {
			r.Prepare(inbound, tenant)
		}
		if strings.Contains(queue, "expiry") {
			r.Exec("UPDATE invoices SET issuance_status = 'AWAITING_CLAIM', claim_status = 'OPEN' WHERE tenant_id = $1", tenant)
		}
	})
}

func TestAnExpiryFiresAtItsDeadlineAcrossARestartAndAheadOfAFarOne(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.setMode("M-1", "BUYER_SELF_SERVICE")
	r.setMode("M-2", "SCHEDULED")
	r.Settings["INVOICE_BATCH_TIMES"] = time.Now().UTC().Add(6 * time.Hour).Format("15:04")
	_, stop := r.Serve("invoices")
	r.pay("far-3", "M-1") // the same partition as near-1
	r.pay("claimed", "M-1")
	r.pay("batched", "M-2")
	stop()
	r.Settings["INVOICE_CLAIM_WINDOW"] = "2s"
	_, stop = r.Serve(inbound)
	r.pay("near-1", "M-1")
	stop()

	server, _ := r.Serve("invoices")
	r.awaitStatus("near-1", "ISSUED")
	r.Expect(1, "audits a JOIN invoices i ON i.id = a.target_id WHERE action = 'invoice.claim_expired' AND a.at >= i.due_at")
	for _, order := range []string{"near-1", "far-3"} { // once more, and too early
		r.Dof("invoice.claim-expiry.01", `{"orderId": %q}`, order)
	}
	r.Expect(1, "audits WHERE action = 'invoice.claim_expired'")
	r.awaitStatus("far-3", "AWAITING_CLAIM")
	r.Expect(1, "invoices i JOIN outbox_messages o ON o.aggregate_id = i.id AND o.next_retry_at = i.due_at WHERE issuance_status = 'SCHEDULED' AND published_at IS NULL")

	claim := func(holder, order string) string {
		return r.Call(server, r.Token(servetest.Tenant, holder, token.Buyer), "POST /api/sale-orders/"+order+"/invoice/claim", `{"name": " Example  Ltd"}`)
	}
	r.ExpectParts(claim("far-3", "claimed"), "403", "wrong_order")
	r.ExpectParts(claim("near-1", "near-1"), "410")
	r.ExpectParts(claim("claimed", "claimed"), "202")
	r.awaitStatus("claimed", "ISSUED")
	r.ExpectParts(string(r.provider.Issued(servetest.Tenant, "claimed")[0].Buyer), `"Example Ltd"`)
}

func TestAfterTheLastDelayAnInvoiceHasFailedAndARedriveIssuesItOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	server, _ := r.Serve("invoices")
	r.provider.SetFaults(invoiceprovider.Fault{Status: http.StatusGatewayTimeout, AfterIssuing: true})
	r.pay("SO-1", "M-1")
	r.awaitStatus("SO-1", "FAILED")
	r.Expect(1, "audits WHERE action = 'invoice.failed' AND reason LIKE '%504%'")
	r.ExpectText("SO-1:retry:1 SO-1:retry:2 SO-1:retry:3", "SELECT string_agg(changes #>> '{new,retry}', ' ' ORDER BY id) FROM audits")
	dlq := r.Text("SELECT max(queue) FROM failures") + ".dlq"
	r.AwaitReady(dlq, 1)
	r.provider.SetFaults()
	r.Redrive(dlq)
	r.awaitStatus("SO-1", "ISSUED")

	id := r.Text("SELECT id FROM invoices")
	adjust := func(role string, amount int) string {
		return r.Call(server, r.Token(servetest.Tenant, "user-1", role), "POST /api/invoices/"+id+"/adjustments",
			fmt.Sprintf(`{"reason": "returned", "lines": [{"description": "refund", "quantity": 1, "amountMinor": %d}]}`, amount))
	}
	r.ExpectParts(adjust(token.Viewer, -100), "403")
	r.ExpectParts(adjust(token.Agent, -20_000), "422", "below_zero")
	r.provider.SetFaults(invoiceprovider.Fault{Status: http.StatusGatewayTimeout})
	r.ExpectParts(adjust(token.Agent, -100), "202")
	r.ExpectParts(adjust(token.Agent, -200), "409", "adjustment_open")
	r.AwaitReady(dlq, 1)
	r.provider.SetFaults()
	r.Redrive(dlq)
	r.Await(1, "invoice_adjustments WHERE status = 'ISSUED'")
	if issued := r.provider.Issued(servetest.Tenant, "SO-1"); len(issued) != 2 || issued[1].Key != "acme:adjust%3A"+id+"%3A1" {
		t.Errorf("the provider issued %+v", issued)
	}
}

func TestAClientOnOnePodGetsTheChangesOfAnotherAndOnlyItsTenants(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Serve("invoices")
	other, _ := r.Serve("notifications.dashboard")
	listen := func(tenant, room string) func() string {
		next := r.Listen(other, r.Token(tenant, "user-1", token.Viewer), "observation/invoice/invoice", room)
		r.ExpectParts(next(), "joined")
		return next
	}
	ours := []func() string{listen(servetest.Tenant, "merchants/M-1"), listen(servetest.Tenant, "merchants/M-1/invoices"), listen(servetest.Tenant, "sale-orders/SO-1/invoices")}
	theirs := listen("rival", "merchants/M-1")
	r.pay("SO-1", "M-1")
	for _, next := range ours {
		r.ExpectParts(next()+next()+next(), `"issuanceStatus":"PENDING"`, `"PROCESSING"`, `"ISSUED"`, `"sourceId":"SO-1"`, `"sourceNumber":"N-1"`,
			`"invoiceNumber":"INV-0000001"`, `"taxAuthorityStatus":1`, `"invoiceNumber":null,"providerStatus":null,"taxAuthorityStatus":null`, `"eventSource":"PAYMENT"`)
	}
	r.sales.Put("rival", "SO-2", sales.Completed("M-1"))
	r.Send(inbound, r.Wrap(inbound, "rival", json.RawMessage(paid("SO-2", "M-1"))))
	r.ExpectParts(theirs(), `"sourceId":"SO-2"`) // its first, so it got none of ours
	r.ExpectParts(r.Call(other, "", "GET /ws", ""), "401")
}

func TestADebeziumRecordIsTakenAsItIs(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Serve(inbound)
	const change = `"op": "c", "after": {"id": %d, "metadata": {"tax": {"issuanceMode": "SCHEDULED"}}}`
	for i, form := range []string{`{"payload": {` + change + `}}`, `{"schema": {"type": "struct"}, "payload": {` + change + `}}`, `{` + change + `}`} {
		publish := r.Process("publish", inbound, "--tenant", servetest.Tenant)
		publish.Stdin = strings.NewReader(fmt.Sprintf(form, i))
		if out, err := publish.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		r.Publish("", inbound, broker.Message{Body: fmt.Appendf(nil, `{"messageId": "m-%d", "tenantId": "acme", `+form[1:], i, 10+i)})
	}
	r.Await(6, "invoice_tax_records WHERE issuance_mode = 'SCHEDULED'")
}
