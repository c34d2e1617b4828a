package drill

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

// loanPairs are pairs of equal loans that get the same payments. Only the second of each has one of them parked.
type loanPairs struct {
	*testbed
	onTime, parked []string
	// february is each pair's payment for that month, with some extra principal, which changes March's interest.
	february []int64
}

func lateRedrive(ctx context.Context, tb *testbed) (err error) {
	pairs := tb.size(4, 100)
	names, openings := loanNames(2*pairs), make([]ledger.Opening, 2*pairs)
	for i, name := range names {
		openings[i] = ledger.Sample(name)
	}
	lp := &loanPairs{testbed: tb, onTime: names[:pairs], parked: names[pairs:]}
	for range pairs {
		lp.february = append(lp.february, 1329_10+tb.random.Int64N(5000_00))
	}
	if err := ledger.Seed(ctx, tb.pool, tenant, openings...); err != nil {
		return err
	}
	parking := tb.family(paymentQueue).Parking
	for _, step := range []func() error{
		func() error { return cmp.Or(lp.pay(ctx, "2025-01-01", ""), lp.pay(ctx, "2025-02-01", parking)) },
		func() error { return lp.tick(ctx, "2025-02-17") },
		func() error { return lp.pay(ctx, "2025-03-01", "") },
	} {
		if err := cmp.Or(step(), tb.drain(ctx, nil)); err != nil {
			return err
		}
	}
	before, err := drilldb.New(tb.pool).Books(ctx)
	if err != nil {
		return err
	}
	tb.check(exactly("loans with a late fee and a case while February's payment is parked", pairs, count(before, func(b drilldb.BooksRow) bool {
		return b.FeesCharged > 0 && b.OpenCases > 0
	})))

	tb.faultEnded = time.Now()
	tb.Progress("March is paid. Redriving February's payments.")
	if err := tb.runCommand(ctx, "redrive", parking, "--all", "--yes", "--force", "--canary", "0"); err != nil {
		return err
	}
	if err := tb.drain(ctx, nil); err != nil {
		return err
	}
	return lp.compare(ctx)
}

// pay sends each loan's payment for a day, and those of the second loans to a parking lot if one is named.
func (lp *loanPairs) pay(ctx context.Context, day, parking string) error {
	var batch []broker.Outgoing
	for i, loan := range slices.Concat(lp.onTime, lp.parked) {
		p := ledger.SamplePayment(loan+"-"+day, loan)
		if p.ReceivedOn = day; parking != "" {
			p.Amount = lp.february[i%len(lp.february)]
		}
		out, err := lp.outgoing(paymentQueue, p)
		if err != nil {
			return err
		}
		if parking != "" && i >= len(lp.onTime) {
			out.Message.Headers = amqp.Table{broker.HeaderOrigin: out.Key, broker.HeaderError: "a drill parked it"}
			out.Key = parking
		}
		batch = append(batch, out)
	}
	return lp.publish(ctx, "payments for "+day, batch)
}

func (lp *loanPairs) tick(ctx context.Context, day string) error {
	out, err := lp.outgoing("svc.cycle.tick.q", json.RawMessage(fmt.Sprintf(`{"cycle_date": %q}`, day)))
	if err != nil {
		return err
	}
	return lp.publish(ctx, "tick for "+day, []broker.Outgoing{out})
}

func (lp *loanPairs) compare(ctx context.Context) error {
	books, err := drilldb.New(lp.pool).Books(ctx)
	if err != nil {
		return err
	}
	pairs, equal := len(lp.onTime), 0
	for i, b := range books[:pairs] {
		if b == books[pairs+i] {
			equal++
		}
	}
	lp.check(
		exactly("redriven loans whose books are those of their twin", pairs, equal),
		exactly("loans with three instalments paid", 2*pairs, count(books, func(b drilldb.BooksRow) bool { return b.InstalmentsPaid == 3 })),
		exactly("loans with a late fee, a late payment or an open case", 0, count(books, func(b drilldb.BooksRow) bool {
			return b.FeesCharged+b.DaysLate+b.OpenCases > 0
		})),
	)
	return lp.checkQueues(0)
}

func count[T any](all []T, holds func(T) bool) (n int) {
	for _, one := range all {
		if holds(one) {
			n++
		}
	}
	return n
}
