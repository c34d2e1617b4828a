package vendorapi_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

type reply struct{ Status string }

func (r *reply) Check() error {
	if r.Status == "" {
		return errors.New("status is missing")
	}
	return nil
}

// vendor returns a function that places an order with a server.
func vendor(t *testing.T, env config.Env, serve http.HandlerFunc) func(vendorapi.Caller) error {
	t.Helper()
	server := httptest.NewServer(serve)
	t.Cleanup(server.Close)
	env["FLOOD_API_URL"], env["FLOOD_API_KEY"] = server.URL+"/v2/?token=hush", "hush-key"
	clients, err := vendorapi.NewClients(env, func(d time.Duration) time.Duration { return d }, slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	t.Cleanup(clients.Close)
	client, err := clients.Get("flood")
	testenv.Must(t, err)
	return func(caller vendorapi.Caller) error {
		return client.Post(t.Context(), caller, "orders", struct{}{}, &reply{})
	}
}

func paused(err error) bool { return errors.As(err, new(*errtype.Outage)) }

func TestTheAnswerDecidesTheOutcomeAndOnlyAShortReasonIsKept(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		status            int
		contentType, body string
		permanent         bool
		want              string
	}{
		{503, "", `{"error": "no flood map", "borrower": "Jo Doe"}`, false, "answered 503: no flood map"},
		{500, "", `{"error": {"message": "disk full\nat line 7"}}`, false, "answered 500: disk full"},
		{502, "text/html", "<html>Jo Doe</html>", false, "answered 502"},
		{408, "text/plain", "too slow\n", false, "answered 408: too slow"},
		{409, "", `{"detail": "the first request still runs"}`, false, "answered 409: the first request still runs"},
		{200, "", `{"status": 12345}`, false, "sent a reply that cannot be used: Status is a JSON number, which is not what was agreed"},
		{429, "", "", false, "answered 429"},
		{401, "", `{"message": "hush-key is revoked"}`, false, "answered 401: [key] is revoked; check FLOOD_API_KEY"},
		{403, "", "", false, "answered 403; check FLOOD_API_KEY"},
		{307, "", "", false, "answered 307; set FLOOD_API_URL to where it redirects"},
		{404, "", `{"detail": "no such parcel"}`, true, "answered 404: no such parcel"},
		{400, "text/plain", strings.Repeat("x", 999), true, "answered 400: " + strings.Repeat("x", 157) + "…"},
		{200, "", "Jo Doe", false, "sent a reply that cannot be used: it is not the JSON object that was agreed"},
		{200, "", "{}", false, "sent a reply that cannot be used: status is missing"},
		{200, "", strings.Repeat(" ", 2<<20), false, "sent a reply that cannot be used: it is larger than 1 MiB"},
	} {
		order := vendor(t, config.Env{}, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", c.contentType)
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		})
		if err := order(vendorapi.Caller{}); err == nil || err.Error() != "flood vendor "+c.want || errtype.Of(err).Permanent != c.permanent {
			t.Errorf("%d: got %v, want %q, permanent %t", c.status, err, c.want, c.permanent)
		}
	}
}

func TestARequestCarriesTheKeyAndAnIdempotencyKeyOfItsTenant(t *testing.T) {
	t.Parallel()
	order := vendor(t, config.Env{}, func(w http.ResponseWriter, r *http.Request) {
		got := strings.Join([]string{r.Method, r.URL.Path, r.Header.Get("Authorization"), r.Header.Get("Idempotency-Key")}, " ")
		if want := "POST /v2/orders Bearer hush-key a%3Ab:k%C3%A9y"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		_, _ = io.WriteString(w, `{"status": "clear"}`)
	})
	testenv.Must(t, order(vendorapi.Caller{TenantID: "a:b", IdempotencyKey: "kéy"}))
}

func TestSilenceAndDroppedConnectionsAreTransientAndNameNoURL(t *testing.T) {
	t.Parallel()
	order := vendor(t, config.Env{"DLQCTL_VENDOR_TIMEOUT": "50ms"}, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	if err := order(vendorapi.Caller{}); err == nil || err.Error() != "flood vendor did not answer within 50ms" || errtype.Of(err).Permanent {
		t.Errorf("got %v", err)
	}
	order = vendor(t, config.Env{}, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	if err := order(vendorapi.Caller{}); err == nil || errtype.Of(err).Type != "vendor_unreachable" || strings.Contains(err.Error(), "hush") {
		t.Errorf("got %v", err)
	}
}

func TestTheBreakerOpensOnlyOnEvidenceOfAnOutage(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		statuses []int // repeated
		caller   vendorapi.Caller
		opens    bool
	}{
		"every order fails":            {[]int{503}, vendorapi.Caller{}, true},
		"most orders fail":             {[]int{503, 503, 503, 503, 200}, vendorapi.Caller{}, false},
		"every order is refused":       {[]int{422}, vendorapi.Caller{}, false},
		"every order still runs":       {[]int{409}, vendorapi.Caller{}, false},
		"retries fail again":           {[]int{503}, vendorapi.Caller{Retried: true}, false},
		"redriven orders fail again":   {[]int{503}, vendorapi.Caller{Redriven: true}, false},
		"redriven orders meet a login": {[]int{401}, vendorapi.Caller{Redriven: true}, true},
	} {
		var calls atomic.Int32
		order := vendor(t, config.Env{"DLQCTL_BREAKER_COOLDOWN": "1h"}, func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(c.statuses[int(calls.Add(1)-1)%len(c.statuses)])
			_, _ = io.WriteString(w, `{"status": "clear"}`)
		})
		var last error
		for range 30 {
			last = order(c.caller)
		}
		if paused(last) != c.opens || (c.opens && calls.Load() != 10) {
			t.Errorf("%s: after %d calls: %v", name, calls.Load(), last)
		}
	}
}

func TestRetryAfterKeepsEveryCallerAwayForThatLong(t *testing.T) {
	t.Parallel()
	for header, ends := range map[string]bool{"1": true, "99999999999999": false, time.Now().Add(time.Hour).UTC().Format(http.TimeFormat): false} {
		order := vendor(t, config.Env{}, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", header)
			w.WriteHeader(http.StatusTooManyRequests)
		})
		began := time.Now()
		if err := order(vendorapi.Caller{}); err == nil || paused(err) {
			t.Fatalf("the first order: %v", err)
		}
		var outage *errtype.Outage
		if err := order(vendorapi.Caller{}); !errors.As(err, &outage) {
			if !ends || time.Since(began) < time.Second {
				t.Errorf("Retry-After %s was ignored", header)
			}
		} else if ends {
			ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
			outage.Wait(ctx)
			cancel()
			if time.Since(began) < time.Second || paused(order(vendorapi.Caller{})) {
				t.Errorf("the wait ended after %s", time.Since(began))
			}
		}
	}
}

func TestARefusedKeyIsOurSettingUnlessOtherRequestsGetThrough(t *testing.T) {
	t.Parallel()
	order := vendor(t, config.Env{}, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(strings.TrimPrefix(r.Header.Get("Idempotency-Key"), ":"))
		w.WriteHeader(status)
		_, _ = io.WriteString(w, `{"status": "clear"}`)
	})
	for i, c := range []struct {
		status  string
		setting bool
	}{{"401", true}, {"403", true}, {"403", true}, {"307", true}, {"200", false}, {"403", false}, {"401", true}, {"503", false}} {
		if err := order(vendorapi.Caller{IdempotencyKey: c.status}); (err != nil && errtype.Of(err).Setting) != c.setting {
			t.Errorf("call %d: %v", i, err)
		}
	}
}
