package platform_test

import (
	"bytes"
	"net/http"
	"sync/atomic"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestAVendorOutagePausesTheConsumerAndOnlyProbesSpendAttempts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_BREAKER_COOLDOWN"] = "50s" // 100 ms, scaled
	server, _ := r.Serve(flood)
	r.vendors.SetFaults("flood", sandbox.Fault{Status: http.StatusServiceUnavailable})
	r.sendFor(r.loans("loan", 150)...)

	// More probes than the delivery limit, which messages that were given back at each one would have reached.
	testenv.Eventually(t, "25 probes", func() bool { return r.vendors.Calls("flood") >= 14+25 })
	if !server.Ready() {
		t.Error("a vendor's outage made serve unready")
	}
	r.vendors.SetFaults("flood")

	r.Await(150, "audits")
	r.Expect(r.vendors.Calls("flood")-150, "failures")
	r.Expect(0, "failures WHERE outcome <> 'retry'")
	r.Expect(1, "(SELECT count(*) AS n, max(failed_at) - min(failed_at) AS took FROM failures) f WHERE n <= 20 + extract(epoch FROM took) * 10")
	r.AwaitReady(flood+".dlq", 0)
	r.awaitConsumers(1)
}

func TestMessagesHeldThroughALongOutageGoBackWithoutSpendingAttempts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_BREAKER_FAILURES"], r.Settings["DLQCTL_BREAKER_COOLDOWN"] = "1", "1000h"
	rabbit := r.Through("RABBITMQ_URL")
	_, stop := r.Serve(flood)
	r.vendors.SetFaults("flood", sandbox.Fault{Status: http.StatusServiceUnavailable})
	var copies atomic.Int32
	rabbit.Tap(func(toServer bool, data []byte) bool {
		if toServer {
			copies.Add(int32(bytes.Count(data, []byte("floodData"))))
		}
		return false
	})
	r.sendFor(r.loans("loan", 1)...)

	testenv.Eventually(t, "a copy to the first tier, and one back to the work queue", func() bool { return copies.Load() >= 2 })
	stop()
	r.AwaitReady(flood, 1)
	held := r.Drain(flood)[0]
	if returns, _ := broker.Integer(held.Headers["x-delivery-count"]); returns > 1 || held.Headers[broker.HeaderAttempt] != "1" {
		t.Errorf("its headers are %v", held.Headers)
	}
	r.Expect(1, "failures")
}

func TestFailingLoansAmongHealthyOnesAreParkedAndParkedAgainAfterARedrive(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_BREAKER_COOLDOWN"] = "1000h" // the test cannot end if the breaker ever opens
	r.Serve(flood)
	bad, good := r.loans("bad", 40), r.loans("good", 80)
	r.vendors.SetFaults("flood", sandbox.Fault{Loans: bad, Status: http.StatusServiceUnavailable})
	var mixed []string
	for i := range bad {
		mixed = append(mixed, good[2*i], bad[i], good[2*i+1])
	}
	r.sendFor(mixed...)
	r.AwaitReady(flood+".parking", len(bad))
	r.Expect(len(good), "audits")

	var redriven []broker.Message
	for _, parked := range r.Drain(flood + ".parking") {
		redriven = append(redriven, broker.Message{Body: parked.Body, Headers: amqp.Table{broker.HeaderAction: "a1"}})
	}
	r.Publish("", flood, redriven...)
	r.AwaitReady(flood+".parking", len(bad))
	r.Expect(2*4*len(bad), "failures")
}

func TestADatabaseOutageSpendsNoAttemptsAndHealthFollowsIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	database := r.Through("DATABASE_URL")
	server, _ := r.Serve(flood)
	for round, word := range []string{"first", "second"} {
		loans := r.loans(word, 12)
		r.vendors.SetFaults("flood", sandbox.Fault{Loans: loans[4:], Hold: true})
		r.sendFor(loans...)
		r.awaitHeld(5)
		database.Cut()
		r.vendors.SetFaults("flood")
		r.Publish("commands", flood, broker.Message{Body: []byte("not JSON")})
		r.AwaitRoute(server, "/healthz", `503 {"status":"db_unreachable"}`)
		r.AwaitRoute(server, "/readyz", `503 {"ready":false}`)
		r.AwaitReady(flood+".dlq", round) // no dead letter without its reason

		database.Restore()
		r.AwaitRoute(server, "/healthz", `200 {"status":"ok"}`)
		r.AwaitRoute(server, "/readyz", `200 {"ready":true}`)
		r.Await(12*(round+1), "audits")
		r.AwaitReady(flood+".dlq", round+1)
		r.Await(0, "outbox_messages WHERE published_at IS NULL")
		if ids, _ := r.drainEvents(); ids != 12 {
			t.Errorf("the %s round published %d different events, want 12", word, ids)
		}
	}
	r.Expect(0, "failures WHERE error_type <> 'malformed'")
}

func TestAnEventWhoseMarkIsLostGoesOutAgainUnderTheSameID(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	database := r.Through("DATABASE_URL")
	server, _ := r.Serve(flood)
	var lost atomic.Bool
	database.Tap(func(toServer bool, data []byte) bool {
		return toServer && bytes.Contains(data, []byte("name: MarkPublished")) && lost.CompareAndSwap(false, true)
	})
	r.sendFor(r.loans("loan", 1)...)
	r.AwaitRoute(server, "/healthz", `503 {"status":"db_unreachable"}`)
	database.Restore()

	r.Await(1, "outbox_messages WHERE published_at IS NOT NULL")
	if ids, copies := r.drainEvents(); ids != 1 || copies != 2 {
		t.Errorf("%d copies of %d events were published, want 2 of 1", copies, ids)
	}
}

// drainEvents tells ids from copies, since an outage between a confirm and its mark makes the outbox send an event again.
func (r *rig) drainEvents() (ids, copies int) {
	seen := map[string]bool{}
	for _, event := range r.Drain("audit.events") {
		seen[event.MessageId] = true
		copies++
	}
	return len(seen), copies
}

func TestServeReconnectsToTheBrokerEveryTimeAndReadinessFollows(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	rabbit := r.Through("RABBITMQ_URL")
	server, _ := r.Serve(flood)
	for round, word := range []string{"first", "second", "third"} {
		loans := r.loans(word, 12)
		r.vendors.SetFaults("flood", sandbox.Fault{Loans: loans[4:], Hold: true})
		r.sendFor(loans...)
		r.awaitHeld(5)
		rabbit.Cut()
		r.AwaitRoute(server, "/readyz", `503 {"ready":false}`)
		r.AwaitRoute(server, "/healthz", `200 {"status":"ok"}`)
		r.awaitHeld(0)
		r.vendors.SetFaults("flood")

		rabbit.Restore()
		r.AwaitRoute(server, "/readyz", `200 {"ready":true}`)
		r.Await(12*(round+1), "outbox_messages WHERE published_at IS NOT NULL")
	}
	r.Expect(36, "audits")
	r.Expect(0, "failures")
}

func TestDeletedQueuesAreDeclaredAgainAndNothingIsLost(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Serve(flood)
	remove := func(queue string) {
		_, err := r.Channel().QueueDelete(queue, false, false, false)
		testenv.Must(t, err)
	}
	remove(flood)
	r.awaitConsumers(1)
	r.sendFor(r.loans("good", 1)...)
	r.Await(1, "audits")

	remove(flood + ".parking")
	r.vendors.SetFaults("flood", sandbox.Fault{Status: http.StatusBadGateway})
	r.sendFor(r.loans("bad", 1)...)
	testenv.Eventually(t, "the message in a new parking lot", func() bool {
		depth, err := r.Conn.Depth(flood + ".parking")
		return err == nil && depth.Ready == 1
	})
}

func TestAStopFinishesWhatIsInFlightAndPublishesItsEvents(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	server, stop := r.Serve(flood)
	loans := r.loans("loan", 10)
	r.vendors.SetFaults("flood", sandbox.Fault{Loans: loans[2:], Hold: true})
	r.sendFor(loans...)
	r.awaitHeld(5)
	go stop()
	r.AwaitRoute(server, "/readyz", `503 {"ready":false}`)
	r.vendors.SetFaults("flood")
	server.Wait()

	r.Expect(7, "audits")
	r.Expect(7, "outbox_messages WHERE published_at IS NOT NULL")
	r.AwaitReady(flood, 3)
}

func TestWorkThatOutlastsTheGracePeriodGoesBackWithoutAFailure(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Settings["DLQCTL_SHUTDOWN_GRACE"] = "100ms"
	_, stop := r.Serve(flood)
	r.vendors.SetFaults("flood", sandbox.Fault{Hold: true})
	r.sendFor(r.loans("loan", 3)...)
	r.awaitHeld(1) // a consumer starts with one message at a time
	r.AwaitReady(flood, 2)
	stop()
	r.AwaitReady(flood, 3)
	r.Expect(0, "failures")
}
