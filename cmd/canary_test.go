package cmd_test

import (
	"fmt"
	"sync/atomic"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

func TestCanaryGoesOnWhenTheConsumerSucceeds(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.kill("a", numbered(0, 100)...)
	var handled atomic.Int32
	term.consume("a", func(d amqp.Delivery) error { handled.Add(1); return accept(d) })

	term.withoutManagement().exits(2, saying("RABBITMQ_MANAGEMENT_URL"), "redrive", "a.dlq", "--all", "--canary", "3", "--force", "--yes")
	term.act(100, "redrive", "a.dlq", "--all", "--canary", "3", "--canary-wait", "80s")
	testenv.Eventually(t, "all to be handled", func() bool { return handled.Load() == 100 })
}

func TestCanaryStopsWithoutEvidenceOfSuccess(t *testing.T) {
	for name, c := range map[string]struct {
		handle    func(amqp.Delivery) error
		retries   bool
		scanLimit int
		sent      int
		reason    string
	}{
		"a consumer that rejects":        {handle: reject, sent: 3, reason: "the canary failed"},
		"a source deeper than a scan":    {handle: reject, scanLimit: 20, sent: 3, reason: "the canary failed"},
		"no consumer":                    {reason: "inconclusive: a has no consumer"},
		"a consumer that retries slowly": {handle: reject, retries: true, sent: 3, reason: "delay queue slow-lane holds 3 messages"},
		"a consumer that hangs":          {handle: func(amqp.Delivery) error { return nil }, sent: 3, reason: "the consumers of a"},
	} {
		t.Run(name, func(t *testing.T) {
			whole := newTerminal(t)
			term := whole.with(fmt.Sprint("DLQCTL_SCAN_MESSAGES=", c.scanLimit))
			if c.retries {
				term.Declare("a.dlq", nil)
				term.Declare("a", amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "slow-lane"})
				term.Declare("slow-lane", amqp.Table{"x-message-ttl": 3600000, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "a"})
			} else {
				term.family("a", term.scannable("quorum"))
			}
			term.Publish("", "a.dlq", failed("a", "first death", numbered(0, 50)...)...)
			if c.handle != nil {
				term.consume("a", c.handle)
			}

			action := term.stops(3, saying(c.reason), "redrive", "a.dlq", "--all", "--canary", "3", "--canary-wait", "1s")
			requireEqual(t, "state and done", fmt.Sprint(action.State, action.Done), fmt.Sprint(triage.Stopped, c.sent))
			requireEqual(t, "not sent and still listed", len(whole.list("a.dlq", "--filter", `error:"first death"`)), 50-c.sent)
			requireEqual(t, "in custody", record[triage.Queue](t, whole.ok("queues", "--json")).InCustody, 0)
			requireEqual(t, "audited", whole.audited("redrive")[0].Action, "redrive.stopped")
		})
	}
}

func TestRedriveStopsWhenMessagesComeBackAfterTheCanary(t *testing.T) {
	term := newTerminal(t)
	term.family("a", nil)
	term.Publish("", "a.dlq", failed("a", "first death", numbered(0, 3000)...)...)
	var handled atomic.Int32
	term.consume("a", func(d amqp.Delivery) error {
		if handled.Add(1) > 20 {
			return reject(d)
		}
		return accept(d)
	})

	action := term.stops(3, saying("too many came back"), "redrive", "a.dlq", "--all", "--canary", "2", "--canary-wait", "80s")
	if action.State != triage.Stopped || action.Done <= 20 || action.Done > 600 || action.CameBack < 3 {
		t.Fatalf("got %+v, want a stop soon after the twentieth", action)
	}
	requireEqual(t, "not sent and still listed", len(term.list("a.dlq", "--filter", `error:"first death"`)), 3000-action.Done)
}
