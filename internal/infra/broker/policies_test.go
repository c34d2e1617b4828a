package broker_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func managementAt(t *testing.T, b *testenv.Broker, handler http.Handler) *broker.Management {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	api, err := broker.NewManagement(server.URL, b.Address)
	testenv.Must(t, err)
	t.Cleanup(api.Close)
	return api
}

func TestAChangedPolicyIsSeenAtOnce(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	putPolicy(t, b, "limit", ".", "queues", 0, broker.Definition{"delivery-limit": 2})
	b.Declare("plain", amqp.Table{"x-queue-type": "quorum"})
	b.Declare("fixed", amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 5})
	testenv.Eventually(t, "statistics that can go stale", func() bool {
		queue, err := b.Management.Queue(t.Context(), "plain")
		return err == nil && queue.EffectivePolicy != nil
	})
	for _, limit := range []int64{2_000_000_000, 3} {
		putPolicy(t, b, "limit", ".", "queues", 0, broker.Definition{"delivery-limit": limit})
		for queue, want := range map[string]int64{"plain": limit, "fixed": min(limit, 5)} {
			if s := settingsOf(t, b.Management, queue); !s.Certain || s.DeliveryLimit != want {
				t.Errorf("%s under a policy of %d: %+v", queue, limit, s)
			}
		}
	}

	b.Bind("spare", "fanout", "", "plain")
	b.Bind("other", "fanout", "", "fixed")
	for alternate, want := range map[string]string{"spare": "plain", "other": "fixed"} {
		putPolicy(t, b, alternate, `^amq\.(?=direct)`, "exchanges", 0, broker.Definition{"alternate-exchange": alternate})
		layout, err := b.Management.Layout(t.Context())
		testenv.Must(t, err)
		if got := layout.Route("amq.direct", "unbound"); !slices.Equal(got, []string{want}) {
			t.Errorf("the alternate exchange %s leads to %v", alternate, got)
		}
		testenv.Must(t, b.Management.Do(t.Context(), http.MethodDelete, broker.Path("policies", b.Vhost, alternate), nil, nil))
	}
}

func TestPoliciesThatMayNotBeListedAreNotTakenForNone(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	putPolicy(t, b, "all", ".", "all", 0, broker.Definition{"max-length": 2, "alternate-exchange": "spare"})
	b.Declare("q", nil)
	target, err := url.Parse(b.ManagementURL)
	testenv.Must(t, err)
	api := managementAt(t, b, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "policies") {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	}))
	layout, err := api.Layout(t.Context())
	testenv.Must(t, err)
	if s := layout.Queues["q"].Settings; s.Certain && s.MaxLength != 2 || !s.Certain && b.MajorVersion() >= 4 {
		t.Errorf("got %+v", s)
	}
	if !layout.Exchanges["amq.direct"].AlternateUnknown {
		t.Error("an exchange with a hidden policy is said to have no alternate")
	}
}

func TestLavinMQsOrdinaryQueuesHaveDeliveryLimits(t *testing.T) {
	t.Parallel()
	const queue = `{"name": "q", "arguments": {"x-delivery-limit": 9}, "state": "running", "consumers": 0, "messages_ready": 4,
		"policy": "p", "operator_policy": null, "effective_policy_definition": {"delivery-limit": 3}}`
	b := testenv.NewBroker(t)
	api := managementAt(t, b, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/api/overview":
			_, _ = fmt.Fprint(w, `{"lavinmq_version": "2.4.0"}`)
		case "/api/queues/" + b.Vhost + "/q":
			_, _ = fmt.Fprint(w, queue)
		case "/api/queues/" + b.Vhost:
			_, _ = fmt.Fprint(w, "["+queue+"]")
		default:
			w.WriteHeader(http.StatusForbidden)
		}
	}))
	got, err := api.Queue(t.Context(), "q")
	if err != nil || !got.Settings.Certain || got.Settings.DeliveryLimit != 3 || got.Declared.DeliveryLimit != 9 || got.Policy != "p" || got.Ready != 4 || got.Uncounted {
		t.Errorf("got %+v, %v", got, err)
	}
}
