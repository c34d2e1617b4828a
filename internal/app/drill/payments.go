package drill

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

// inFlight is a pod's prefetch for payments, and so how many a fault can catch.
const inFlight = 8

// payments is a load of one payment for each of some loans, so that a loan's rows are those of one payment.
type payments struct {
	*testbed
	loans []string
}

func loanNames(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("DRILL-%04d", i+1))
	}
	return names
}

const escrowDeposit = 1000_00

func (tb *testbed) openLoans(ctx context.Context, n int) ([]string, error) {
	names, openings := loanNames(n), make([]ledger.Opening, n)
	for i, name := range names {
		openings[i] = ledger.Sample(name)
		openings[i].EscrowDeposit, openings[i].Investors = escrowDeposit, nil
	}
	return names, ledger.Seed(ctx, tb.pool, tenant, openings...)
}

// newPayments opens the loans, and returns a message for each, to send.
func (tb *testbed) newPayments(ctx context.Context, n int) (p *payments, batch []broker.Outgoing, err error) {
	p = &payments{testbed: tb}
	if p.loans, err = tb.openLoans(ctx, n); err != nil {
		return nil, nil, err
	}
	batch, err = p.messages(paymentQueue)
	return p, batch, err
}

// messages have new ids each time.
func (p *payments) messages(queue string) (batch []broker.Outgoing, err error) {
	for _, loan := range p.loans {
		out, err := p.outgoing(queue, ledger.SamplePayment("PAY-"+loan, loan))
		if err != nil {
			return nil, err
		}
		batch = append(batch, out)
	}
	return batch, nil
}

// drainAndCheck drains a load of which none may die, and counts it.
func (p *payments) drainAndCheck(ctx context.Context, running *pod) error {
	if err := p.drain(ctx, running); err != nil {
		return err
	}
	return p.checkEffects(ctx, 0)
}

// checkEffects checks the load's effects, in the ledger and on the broker.
func (p *payments) checkEffects(ctx context.Context, dead int) error {
	posted, postedErr := drilldb.New(p.pool).PostedLoans(ctx)
	audited, auditErr := drilldb.New(p.pool).AuditedLoans(ctx, "payment.posted")
	events, eventsErr := p.read(ctx, p.catalogue.Name(distributionQueue))
	var announced []string
	for _, event := range events {
		var body struct{ Data ledger.Payment }
		if json.Unmarshal(event.Body, &body) == nil {
			announced = append(announced, body.Data.LoanID)
		}
	}
	p.check(
		exactly("payments that the ledger has exactly once", len(p.loans), countSeenOnce(p.loans, posted)),
		exactly("payments with exactly one audit entry", len(p.loans), countSeenOnce(p.loans, audited)),
		exactly("payments with exactly one event on the broker", len(p.loans), countSeenOnce(p.loans, announced)),
	)
	return errors.Join(postedErr, auditErr, eventsErr, p.checkQueues(dead))
}

// loanLock locks a run of loans, so that their payments stop in the middle of their transactions. That is how a fault is aimed.
type loanLock struct {
	*testbed
	tx    pgx.Tx
	pid   int32
	loans []string
}

// sendBehindLocks publishes payments, and locks so many runs of their loans, at places that the seed decides.
func (tb *testbed) sendBehindLocks(ctx context.Context, locks int) (*payments, error) {
	stretch := tb.size(4*inFlight, 250)
	p, batch, err := tb.newPayments(ctx, (locks+1)*stretch)
	if err != nil {
		return nil, err
	}
	for i := range locks {
		// Well after the lock before, since a consumer that starts takes one message at a time.
		from := i*stretch + 2*inFlight + tb.random.IntN(stretch-3*inFlight)
		lock := &loanLock{testbed: tb, loans: p.loans[from : from+inFlight]}
		if lock.tx, err = tb.pool.Begin(ctx); err != nil {
			return nil, err
		}
		lock.pid, tb.locks = int32(lock.tx.Conn().PgConn().PID()), append(tb.locks, lock)
		if err := drilldb.New(lock.tx).LockLoans(ctx, lock.loans); err != nil {
			return nil, err
		}
	}
	return p, tb.publish(ctx, "payments", batch)
}

// awaitBlocked waits until the pod has run into the lock, and returns how many transactions PostgreSQL shows waiting there.
func (lock *loanLock) awaitBlocked(ctx context.Context, p *pod) (caught int, err error) {
	atLeast := func(n int64) func() (bool, error) {
		return func() (bool, error) {
			blocked, err := drilldb.New(lock.pool).Blocked(ctx, lock.pid)
			caught = int(blocked)
			return blocked >= n, err
		}
	}
	if err := lock.await(ctx, p, "payments are in flight", atLeast(1)); err != nil {
		return 0, err
	}
	err = awaitBriefly(ctx, atLeast(inFlight))
	return caught, err
}

func (lock *loanLock) release(ctx context.Context) { _ = lock.tx.Rollback(ctx) } // failing that, its connection is closed

// releaseAndAwaitCommit lets the payments that were caught go on, and waits until they are in the ledger.
func (lock *loanLock) releaseAndAwaitCommit(ctx context.Context, p *pod, caught int) error {
	lock.release(ctx)
	return lock.await(ctx, p, "the caught payments commit", func() (bool, error) {
		posted, err := drilldb.New(lock.pool).PostedLoans(ctx)
		return len(slices.DeleteFunc(posted, func(loan string) bool { return !slices.Contains(lock.loans, loan) })) >= caught, err
	})
}
