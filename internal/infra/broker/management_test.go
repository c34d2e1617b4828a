package broker_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestOnlyReadsAreRepeatedAfterAServerError(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	target, err := url.Parse(b.ManagementURL)
	testenv.Must(t, err)
	for name, c := range map[string]struct {
		method             string
		status             int
		failures, requests int32
		complaint          string
	}{
		"a passing fault":      {http.MethodGet, http.StatusInternalServerError, 1, 2, ""},
		"a proxy in between":   {http.MethodGet, http.StatusBadGateway, 3, 4, ""},
		"a lasting fault":      {http.MethodGet, http.StatusInternalServerError, 100, 4, "answered 500"},
		"a refused login":      {http.MethodGet, http.StatusUnauthorized, 1, 1, "login was refused"},
		"a write, in any case": {http.MethodPut, http.StatusInternalServerError, 1, 1, "answered 500"},
	} {
		t.Run(name, func(t *testing.T) {
			var requests atomic.Int32
			proxy := httputil.NewSingleHostReverseProxy(target)
			front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if requests.Add(1) <= c.failures {
					w.WriteHeader(c.status)
					return
				}
				proxy.ServeHTTP(w, r)
			}))
			defer front.Close()
			management, err := broker.NewManagement(front.URL, b.Address)
			testenv.Must(t, err)
			defer management.Close()

			var user struct {
				Name string `json:"name"`
			}
			err = management.Do(t.Context(), c.method, broker.Path("whoami"), nil, &user)
			if login, _ := b.Address.Login(); c.complaint == "" && (err != nil || user.Name != login) {
				t.Errorf("got user %q and %v, want %q", user.Name, err, login)
			}
			if c.complaint != "" && (err == nil || !strings.Contains(err.Error(), c.complaint)) {
				t.Errorf("got %v, want an error that says %q", err, c.complaint)
			}
			if requests.Load() != c.requests {
				t.Errorf("made %d requests, want %d", requests.Load(), c.requests)
			}
		})
	}
}
