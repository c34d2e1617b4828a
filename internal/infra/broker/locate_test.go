package broker_test

import (
	"crypto/tls"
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

func TestOnlyAStandardPortLeadsToAGuessAndTLSNeverToPlainText(t *testing.T) {
	for amqpURL, want := range map[string]string{
		"amqp://u@mq":                        "http://mq:15672 https://mq:15671",
		"amqp://u@[::1]:5672/v":              "http://[::1]:15672 https://[::1]:15671",
		"amqps://u@mq":                       "https://mq:15671 https://mq:443",
		"amqp://u@mq:5673":                   "",
		"amqp://u@mq:5671":                   "",
		"amqps://u@mq:5672":                  "",
		"amqp://u@one,amqps://u@two":         "",
		"amqps://mq?auth_mechanism=external": "",
	} {
		if got := strings.Join(address(t, amqpURL).UsualManagementURLs(), " "); got != want {
			t.Errorf("%s leads to %q, want %q", amqpURL, got, want)
		}
	}
}

func inFrontOf(t *testing.T, managementURL string) http.Handler {
	target, err := url.Parse(managementURL)
	testenv.Must(t, err)
	return httputil.NewSingleHostReverseProxy(target)
}

func TestAGuessGivesTheLoginOnlyToRabbitMQAndFollowsNoRedirect(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	api := inFrontOf(t, b.ManagementURL)
	var leaks atomic.Int32
	serve := func(handler http.HandlerFunc) string {
		server := httptest.NewServer(handler)
		t.Cleanup(server.Close)
		return server.URL
	}
	elsewhere := serve(func(http.ResponseWriter, *http.Request) { leaks.Add(1) })
	onceLoggedIn := func(handler http.HandlerFunc) string {
		return serve(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Authorization") == "" {
				api.ServeHTTP(w, r)
			} else {
				handler(w, r)
			}
		})
	}
	redirect := http.RedirectHandler(elsewhere, http.StatusFound).ServeHTTP
	stranger := serve(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "" {
			leaks.Add(1)
		}
		w.Header().Set("WWW-Authenticate", `Basic realm="printer"`)
		w.WriteHeader(http.StatusUnauthorized)
	})
	another := onceLoggedIn(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(`{"cluster_name":"staging"}`)) })
	for guessed, says := range map[string]string{
		serve(redirect): "answers 302", onceLoggedIn(redirect): "answered 302", stranger: "not as RabbitMQ does",
		another: `belongs to cluster "staging"`, deadURL(t, b.ManagementURL): "no answer",
	} {
		expectError(t, b.Address.TryManagement(t.Context(), guessed, true), says)
	}
	if leaks.Load() > 0 {
		t.Errorf("%d requests or logins went where they should not", leaks.Load())
	}
	testenv.Must(t, b.Address.TryManagement(t.Context(), serve(api.ServeHTTP), true))
	expectError(t, address(t, b.BrokerLogin("", "", "")).TryManagement(t.Context(), serve(api.ServeHTTP), true), "monitoring tag")
}

func TestAnHTTPSURLNeverLeadsToPlainAMQP(t *testing.T) {
	t.Parallel()
	b, authority := testenv.NewBroker(t), testenv.NewAuthority(t)
	front := httptest.NewUnstartedServer(inFrontOf(t, b.ManagementURL))
	front.TLS = &tls.Config{Certificates: []tls.Certificate{authority.Issue("front").Pair}}
	front.StartTLS()
	defer front.Close()
	for _, tag := range []string{"monitoring", "management"} {
		user, password := address(t, b.BrokerLogin(tag, "", "")).Login()
		_, _, err := broker.FromManagementURL(t.Context(), testenv.WithLogin(front.URL+"?cacertfile="+authority.File, user, password), nil)
		expectError(t, err, "never leads to plain AMQP")
	}
}

func TestAShownURLHoldsNoPassword(t *testing.T) {
	for raw, want := range map[string]string{
		"amqp://u:hunter2@one/v, amqp://u:hunter2@two/v": "amqp://u@one/v,amqp://u@two/v",
		"postgres://u@db/x?password=hunter2":             "postgres://u@db/x",
		"host=db password=hunter2":                       "(not shown)",
		"amqp://u:1/hunter2@host":                        "(not shown)",
		"sqlite:///var/store.db":                         "sqlite:///var/store.db",
		"":                                               "",
	} {
		if got := broker.ShownURL(raw); got != want {
			t.Errorf("%s is shown as %q, want %q", raw, got, want)
		}
	}
	for _, vhost := range []string{"/", "a/b c?#%@é", "x,amqp://y"} {
		if got := address(t, broker.URLInVhost("amqp://u:p@one/old,amqp://u:p@two/old?heartbeat=5", vhost)).Vhost(); got != vhost {
			t.Errorf("vhost %q became %q", vhost, got)
		}
	}
}
