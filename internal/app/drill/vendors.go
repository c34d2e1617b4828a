package drill

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/bank"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	vendor = "flood"
	// How much later than its tier's delay a message may come back.
	tolerance = 2 * time.Second

	breakerFailures = 10
	coolDown        = 300 * time.Millisecond
)

// sendOrders publishes a flood order for each of n loans, to a vendor that is down.
func (tb *testbed) sendOrders(ctx context.Context, n int) ([]string, error) {
	loans, batch := loanNames(n), make([]broker.Outgoing, n)
	for i, loan := range loans {
		var err error
		batch[i], err = tb.outgoing(floodQueue, struct {
			LoanID  string   `json:"loanId"`
			Details struct{} `json:"floodData"`
		}{LoanID: loan})
		if err != nil {
			return nil, err
		}
	}
	tb.shuffle(batch)
	tb.vendors.SetFaults(vendor, sandbox.Fault{Status: http.StatusServiceUnavailable, Text: "down for a drill"})
	if err := sandbox.SeedLoans(ctx, tb.pool, tenant, loans...); err != nil {
		return nil, err
	}
	return loans, tb.publish(ctx, "flood orders", batch)
}

// retryLadder takes its times from the vendor's side. Its orders are too few to open the breaker.
func retryLadder(ctx context.Context, tb *testbed) error {
	loans, err := tb.sendOrders(ctx, breakerFailures/2)
	if err != nil {
		return err
	}
	p, err := tb.startPod()
	if err != nil {
		return err
	}
	err = tb.await(ctx, p, "the orders are set aside", func() (bool, error) {
		dead, err := tb.countReady(topology.Parking, topology.DLQ)
		return dead >= len(loans), err
	})
	if err != nil {
		return err
	}
	family := tb.family(floodQueue)
	tb.check(exactly("calls to the vendor", len(loans)*family.Attempts, tb.vendors.Calls(vendor)))
	for i, tier := range family.Tiers {
		waits := []time.Duration{time.Hour}
		for _, loan := range loans {
			if calls := tb.vendors.CallTimes(vendor, loan); len(calls) > i+1 {
				waits = append(waits, calls[i+1].Sub(calls[i]))
			}
		}
		// The broker counts in whole milliseconds.
		wait := slices.Min(waits).Truncate(time.Millisecond) + time.Millisecond
		tb.check(Check{
			"the shortest wait in " + strings.TrimPrefix(tier.Queue, tb.namespace.prefix()) + ", at 1/100",
			fmt.Sprint(tier.Delay, " to ", tier.Delay+tolerance), wait.String(), wait >= tier.Delay && wait <= tier.Delay+tolerance,
		})
	}
	parked, err := tb.countReady(topology.Parking)
	tb.check(exactly("orders in the parking lot", len(loans), parked))
	return cmp.Or(err, tb.checkQueues(len(loans)))
}

func vendorOutage(ctx context.Context, tb *testbed) error {
	tb.settings["DLQCTL_BREAKER_FAILURES"] = fmt.Sprint(breakerFailures)
	tb.settings["DLQCTL_BREAKER_COOLDOWN"] = (coolDown * (1 / delayScale)).String()
	loans, err := tb.sendOrders(ctx, tb.size(60, 500))
	if err != nil {
		return err
	}
	began := time.Now()
	p, err := tb.startPod()
	if err != nil {
		return err
	}
	opening, probes := breakerFailures+tb.family(floodQueue).Prefetch, tb.size(3, 20)
	err = tb.await(ctx, p, "the vendor is called", func() (bool, error) { return tb.vendors.Calls(vendor) >= opening+probes, nil })
	if err != nil {
		return err
	}
	opened := false
	err = awaitBriefly(ctx, func() (bool, error) {
		opened = p.responseContains("/metrics", `vendor_breaker_state{vendor="flood"} 2`)
		return opened, nil
	})
	backlog, readyErr := tb.countReady(topology.Work)
	tb.vendors.SetFaults(vendor)
	tb.faultEnded = time.Now()
	outage := time.Since(began)
	tb.Progress("The vendor is back after %s, with %d orders waiting.", outage.Round(100*time.Millisecond), backlog)
	if err := cmp.Or(err, readyErr, tb.drain(ctx, p)); err != nil {
		return err
	}
	done, doneErr := drilldb.New(tb.pool).AuditedLoans(ctx, "flood_submitted")
	spent, err := drilldb.New(tb.pool).Failures(ctx)
	failedCalls := tb.vendors.Calls(vendor) - len(done)
	tb.check(
		Check{"the breaker is open during the outage", "true", fmt.Sprint(opened), opened},
		atLeast("orders that waited out the outage", len(loans)/4, backlog),
		atMost("calls that failed: to open the breaker, and a probe for each cool-down", opening+1+int(outage/coolDown), failedCalls),
		exactly("attempts that were spent", failedCalls, int(spent)),
		exactly("orders with exactly one audit entry", len(loans), countSeenOnce(loans, done)),
	)
	return cmp.Or(doneErr, err, tb.checkQueues(0))
}

// sagaTimeout has a bank that pays as often as it is asked, so that only asking it first keeps that to once.
func sagaTimeout(ctx context.Context, tb *testbed) error {
	const amount = 500_00
	tb.settings["DLQCTL_VENDOR_TIMEOUT"], tb.settings["DLQCTL_BREAKER_FAILURES"] = "1s", "1000"
	tb.bank.IgnoreKeys()
	tb.bank.SetFault(bank.Fault{Silent: []string{bank.Pay, bank.Lookup}})
	loans, err := tb.openLoans(ctx, tb.size(3, 20))
	batch := make([]broker.Outgoing, len(loans))
	for i := 0; i < len(loans) && err == nil; i++ {
		batch[i], err = tb.outgoing("svc.disb.request.q", json.RawMessage(fmt.Sprintf(
			`{"disbursement_id": %q, "loan_id": %[1]q, "payee_id": "drill", "amount_minor": %d}`, loans[i], amount)))
	}
	if err != nil {
		return err
	}
	p, err := tb.startPod()
	if err = cmp.Or(err, tb.publish(ctx, "disbursements", batch)); err != nil {
		return err
	}
	parking := tb.family("escrow.disburse").Parking
	err = tb.await(ctx, p, "the steps are parked", func() (bool, error) {
		depth, err := tb.conn.Depth(parking)
		return depth.Ready >= len(loans), err
	})
	if err != nil {
		return err
	}
	tb.check(atLeast("calls that the bank left unanswered", len(loans), tb.bank.Unanswered()))
	tb.bank.SetFault(bank.Fault{})
	tb.faultEnded = time.Now()
	tb.Progress("%d steps are parked. The bank answers again; redriving them.", len(loans))
	if err := tb.runCommand(ctx, "redrive", parking, "--all", "--yes", "--force"); err != nil {
		return err
	}
	var sagas []drilldb.DisbursementsRow
	err = tb.await(ctx, p, "the sagas end", func() (_ bool, err error) {
		sagas, err = drilldb.New(tb.pool).Disbursements(ctx)
		return !slices.ContainsFunc(sagas, func(d drilldb.DisbursementsRow) bool { return !d.Closed }), err
	})
	if err != nil {
		return err
	}
	tb.drained = time.Now()
	paidOnce, booked := 0, 0
	for _, saga := range sagas {
		if tb.bank.Paid(tenant, saga.ID) == amount {
			paidOnce++
		}
		if saga.State == "paid" && saga.Escrow == escrowDeposit-amount && saga.EscrowReserved == 0 {
			booked++
		}
	}
	tb.check(exactly("disbursements that the bank paid exactly once", len(loans), paidOnce), exactly("disbursements that the ledger has as paid", len(loans), booked))
	return tb.checkQueues(0)
}
