package platform_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/invoiceprovider"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/sales"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
)

type span struct{ TraceID, SpanID, ParentSpanID, Name string }

func TestATraceGoesFromRouteToOutboxToBrokerToVendorIntoTheLogAndOutByOTLP(t *testing.T) {
	t.Parallel()
	var spans sync.Map
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		var body struct {
			ResourceSpans []struct{ ScopeSpans []struct{ Spans []span } }
		}
		if err := json.NewDecoder(request.Body).Decode(&body); err != nil || request.URL.Path != "/v1/traces" || request.Header.Get("X-Key") != "a b" {
			t.Errorf("%s %v: %v", request.URL, request.Header, err)
			return
		}
		for _, s := range body.ResourceSpans[0].ScopeSpans[0].Spans {
			s.ParentSpanID = strings.ToLower(s.ParentSpanID) // OTLP takes hex in either case
			spans.Store(strings.ToLower(s.SpanID), s)
		}
	}))
	t.Cleanup(collector.Close)
	const traceID, caller = "0123456789abcdef0123456789abcdef", "00000000000000aa"

	for name, endpoint := range map[string]string{"without OTLP": "", "with OTLP": collector.URL} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			shop, provider := servetest.Start(t, sales.Start), servetest.Start(t, invoiceprovider.Start)
			r := servetest.New(t, shop.Env(), provider.Env(), config.Env{
				"OTEL_EXPORTER_OTLP_ENDPOINT": endpoint, "OTEL_EXPORTER_OTLP_HEADERS": "X-Key=a%20b", "OTEL_EXPORTER_OTLP_PROTOCOL": "http/json",
			})
			log := r.KeepLog()
			server, stop := r.Serve("invoice.inbound", "invoice.issuance.02")
			shop.Put(tenant, "SO-1001", sales.Completed("M-1"))
			r.Dof("invoice.inbound", `{"saleOrderId": "SO-1001", "merchantId": "M-1"}`)
			r.Await(1, "invoices WHERE issuance_status = 'ISSUED'")

			provider.SetFaults(invoiceprovider.Fault{Status: http.StatusUnprocessableEntity})
			r.ExpectParts(r.Call(server, r.Token(tenant, "agent-1", token.Agent), "POST /api/invoices/"+r.Text("SELECT id FROM invoices")+"/adjustments",
				`{"reason": "more", "lines": [{"description": "more", "quantity": 1, "amountMinor": 1}]}`,
				"traceparent", "00-"+traceID+"-"+caller+"-01", "tracestate", "team=7", "X-Correlation-Id", "call-7"), "202")
			r.AwaitReady("invoice.issuance.02.dlq", 1)
			stop()
			got := provider.LastHeader()
			r.ExpectParts(fmt.Sprint(got), "Traceparent:[00-"+traceID, "Tracestate:[team=7]", "X-Correlation-Id:[call-7]")
			for _, entry := range []string{"request", "attempt failed"} {
				r.ExpectParts(regexp.MustCompile(`"msg":"`+entry+`".*`).FindString(log.String()), `"correlation_id":"call-7"`, `"trace_id":"`+traceID)
			}
			if endpoint == "" {
				return
			}
			var way []string
			for id := strings.Split(got.Get("traceparent"), "-")[2]; id != caller; {
				found, exported := spans.Load(id)
				if !exported {
					t.Fatalf("the parent of %q was not exported", way)
				}
				way, id = append(way, found.(span).Name), found.(span).ParentSpanID
			}
			if want := []string{"call invoice", "process invoice.issuance.02", "send invoices.direct", "POST /api/invoices/{invoice}/adjustments"}; !slices.Equal(way, want) {
				t.Errorf("the spans are %q", way)
			}
		})
	}
}
