package vendors_test

import (
	"testing"

	"github.com/dlqctl/dlqctl/consumers/vendors"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	servetest.Suite(t, servetest.New(t, servetest.Start(t, sandbox.Start).Env()), vendors.Handlers(), func(r *servetest.Rig, _, tenant string) {
		testenv.Must(r.T, sandbox.SeedLoans(t.Context(), r.Pool, tenant, "LN-100001"))
	})
}
