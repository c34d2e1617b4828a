package drill

import (
	"context"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
)

const (
	paymentQueue, validationQueue, processingQueue = "disbursement.command", "payments.validation", "payments.processing"
	// Most drills do not consume it, so it keeps the event of each posted payment.
	distributionQueue = "payments.distribution"
	floodQueue        = "flood.command"
)

// sinks are the queues that only take a scenario's events, which would otherwise stay in the outbox.
var sinks = map[string][]string{
	"duplicates":   {"investor.calc.p1"}, // a payment that posted twice would have the other applied again
	"late-redrive": {"notifications.audit"},
}

// Scenario is one fault and what must hold through it.
type Scenario struct {
	Name       string `json:"scenario"`
	Hypothesis string `json:"hypothesis"`
	consumes   []string
	run        func(context.Context, *testbed) error
}

// Scenarios lists every scenario, in the order in which they run.
func Scenarios() []Scenario {
	payments, flood := []string{paymentQueue}, []string{floodQueue}
	return []Scenario{
		{"kill-consumer", "When consumers are killed again and again with payments in flight, none is lost and none posts twice.", payments, killConsumer},
		{"duplicates", "A payment that is sent several times, under new message ids and by both queues, posts once.",
			[]string{paymentQueue, validationQueue, processingQueue}, duplicates},
		{"poison", "Malformed and panicking messages reach the DLQ with a worker.error, and the payments among them post.", payments, poison},
		{"retry-ladder", "A message that keeps failing waits for each tier's delay, and is then parked.", flood, retryLadder},
		{"vendor-outage", "While a vendor is down its breaker opens and only probes spend attempts, and afterwards the backlog drains.", flood, vendorOutage},
		{"broker-cut", "When the broker's connections are reset or go silent, readiness follows, and no payment is lost or dead-lettered.", payments, brokerCut},
		{"database-cut", "When the database's connections are reset or go silent, readiness follows, and no payment is lost or dead-lettered.", payments, databaseCut},
		{"outbox-crash", "When a consumer is killed between a commit and its publish, every event still arrives.", payments, outboxCrash},
		{"saga-timeout", "When the bank pays and goes silent, the step is parked, and after a redrive the money has been paid once.", []string{"escrow"}, sagaTimeout},
		{"redrive-crash", "A redrive that is killed half-way resumes, and every payment posts once.", payments, redriveCrash},
		{"late-redrive", "A payment that is redriven after a late fee and the next month's payment leaves the books as if it had never failed.",
			[]string{paymentQueue, distributionQueue, "servicing", "investor.calc.p5", "compliance.investor"}, lateRedrive},
	}
}

// Choose returns the named scenarios, or all of them when none is named.
func Choose(names ...string) ([]Scenario, error) {
	var known []string
	for _, scenario := range Scenarios() {
		known = append(known, scenario.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, exit.Usagef("there is no scenario %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(Scenarios(), func(s Scenario) bool { return len(names) > 0 && !slices.Contains(names, s.Name) }), nil
}
