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

// twins are pairs of equal loans that get the same payments. Only the second of each has one of them parked.
type twins struct {
	*stage
	prompt, parked []string
	// february is each pair's payment for that month, with some extra principal, which changes March's interest.
	february []int64
}

func lateRedrive(ctx context.Context, s *stage) (err error) {
	pairs := s.size(4, 100)
	names, openings := loanNames(2*pairs), make([]ledger.Opening, 2*pairs)
	for i, name := range names {
		openings[i] = ledger.Sample(name)
	}
	t := &twins{stage: s, prompt: names[:pairs], parked: names[pairs:]}
	for range pairs {
		t.february = append(t.february, 1329_10+s.random.Int64N(5000_00))
	}
	if err := ledger.Seed(ctx, s.pool, tenant, openings...); err != nil {
		return err
	}
	lot := s.family(paymentQueue).Parking
	for _, step := range []func() error{
		func() error { return cmp.Or(t.pay(ctx, "2025-01-01", ""), t.pay(ctx, "2025-02-01", lot)) },
		func() error { return t.tick(ctx, "2025-02-17") },
		func() error { return t.pay(ctx, "2025-03-01", "") },
	} {
		if err := cmp.Or(step(), s.drain(ctx, nil)); err != nil {
			return err
		}
	}
	before, err := drilldb.New(s.pool).Books(ctx)
	if err != nil {
		return err
	}
	s.check(exactly("loans with a late fee and a case while February's payment is parked", pairs, count(before, func(b drilldb.BooksRow) bool {
		return b.FeesCharged > 0 && b.OpenCases > 0
	})))

	s.faultEnded = time.Now()
	s.Progress("March is paid. Redriving February's payments.")
	if err := s.run(ctx, "redrive", lot, "--all", "--yes", "--force", "--canary", "0"); err != nil {
		return err
	}
	if err := s.drain(ctx, nil); err != nil {
		return err
	}
	return t.compare(ctx)
}

// pay sends each loan's payment for a day, and those of the second loans to a parking lot if one is named.
func (t *twins) pay(ctx context.Context, day, lot string) error {
	var batch []broker.Outgoing
	for i, loan := range slices.Concat(t.prompt, t.parked) {
		p := ledger.SamplePayment(loan+"-"+day, loan)
		if p.ReceivedOn = day; lot != "" {
			p.Amount = t.february[i%len(t.february)]
		}
		out, err := t.outgoing(paymentQueue, p)
		if err != nil {
			return err
		}
		if lot != "" && i >= len(t.prompt) {
			out.Message.Headers = amqp.Table{broker.HeaderOrigin: out.Key, broker.HeaderError: "a drill parked it"}
			out.Key = lot
		}
		batch = append(batch, out)
	}
	return t.publish(ctx, "payments for "+day, batch)
}

func (t *twins) tick(ctx context.Context, day string) error {
	out, err := t.outgoing("svc.cycle.tick.q", json.RawMessage(fmt.Sprintf(`{"cycle_date": %q}`, day)))
	if err != nil {
		return err
	}
	return t.publish(ctx, "tick for "+day, []broker.Outgoing{out})
}

func (t *twins) compare(ctx context.Context) error {
	books, err := drilldb.New(t.pool).Books(ctx)
	if err != nil {
		return err
	}
	pairs, equal := len(t.prompt), 0
	for i, b := range books[:pairs] {
		if b == books[pairs+i] {
			equal++
		}
	}
	t.check(
		exactly("redriven loans whose books are those of their twin", pairs, equal),
		exactly("loans with three instalments paid", 2*pairs, count(books, func(b drilldb.BooksRow) bool { return b.InstalmentsPaid == 3 })),
		exactly("loans with a late fee, a late payment or an open case", 0, count(books, func(b drilldb.BooksRow) bool {
			return b.FeesCharged+b.DaysLate+b.OpenCases > 0
		})),
	)
	return t.checkQueues(0)
}

func count[T any](all []T, holds func(T) bool) (n int) {
	for _, one := range all {
		if holds(one) {
			n++
		}
	}
	return n
}
