package escrow_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"

	"github.com/dlqctl/dlqctl/internal/sim/sandbox/bank"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestATransferWhoseFirstRequestStillRunsIsNotCancelled(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	behind, err := url.Parse(r.Settings["BANK_API_URL"])
	testenv.Must(t, err)
	var answered atomic.Bool
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path == bank.Pay && !answered.Swap(true) {
			w.WriteHeader(http.StatusConflict)
			return
		}
		httputil.NewSingleHostReverseProxy(behind).ServeHTTP(w, request)
	}))
	t.Cleanup(front.Close)
	r.Settings["BANK_API_URL"] = front.URL
	r.Serve("escrow")
	r.start("busy", 500_00)
	r.expectEnd("busy", "paid", 500_00)
	r.Expect(1, "failures WHERE error_type = 'vendor_in_progress' AND outcome = 'retry'")
}
