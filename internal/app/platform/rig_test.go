package platform_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const (
	flood  = "flood.command"
	tenant = "acme"
)

// rig adds the stand-in vendors, whose orders these tests use as their messages.
type rig struct {
	*servetest.Rig
	vendors *sandbox.Sandbox
}

func newRig(t testing.TB) *rig {
	t.Helper()
	vendors := servetest.Start(t, sandbox.Start)
	return &rig{Rig: servetest.New(t, vendors.Env()), vendors: vendors}
}

// loans seeds n loans whose ids start with a word.
func (r *rig) loans(word string, n int) []string {
	r.T.Helper()
	loans := make([]string, n)
	for i := range loans {
		loans[i] = fmt.Sprintf("%s-%d", word, i)
	}
	testenv.Must(r.T, sandbox.SeedLoans(r.T.Context(), r.Pool, tenant, loans...))
	return loans
}

func (r *rig) order(loan string) envelope.Envelope {
	r.T.Helper()
	return r.Wrap(flood, tenant, json.RawMessage(fmt.Sprintf(`{"loanId": %q, "floodData": {"state": "TX"}}`, loan)))
}

func (r *rig) send(orders ...envelope.Envelope) {
	r.T.Helper()
	var messages []broker.Message
	for _, order := range orders {
		messages = append(messages, r.Message(order))
	}
	r.Publish("commands", flood, messages...)
}

func (r *rig) sendFor(loans ...string) {
	r.T.Helper()
	var orders []envelope.Envelope
	for _, loan := range loans {
		orders = append(orders, r.order(loan))
	}
	r.send(orders...)
}

func (r *rig) awaitHeld(n int) {
	r.T.Helper()
	testenv.Eventually(r.T, fmt.Sprintf("%d orders held by the vendor", n), func() bool { return r.vendors.Held("flood") == n })
}

func (r *rig) awaitConsumers(n int) {
	r.T.Helper()
	testenv.Eventually(r.T, fmt.Sprintf("%d consumers", n), func() bool {
		depth, err := r.Conn.Depth(flood)
		return err == nil && depth.Consumers == n
	})
}
