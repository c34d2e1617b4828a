package bench

import (
	"fmt"
	"os/exec"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// lender is an installation that one binary has migrated and serves, with loans of 600 months that began in 1990.
type lender struct {
	*servetest.Rig
	stop func()
}

func newLender(b *testing.B, binary string) lender {
	r := servetest.On(b, &testenv.Env{Broker: testenv.NewBroker(b), Database: testenv.NewDatabase(b)})
	r.Settings["DLQCTL_DELAY_SCALE"] = "1"
	command := func(args ...string) *exec.Cmd {
		c := r.Process(args...)
		c.Path = binary
		return c
	}
	testenv.Must(b, command("migrate").Run())
	pod := command("serve", "--only", "boarding,payments,investor,servicing")
	testenv.Must(b, pod.Start())
	testenv.Eventually(b, "the pod", func() bool {
		depth, _ := r.Conn.Depth("investor.calc.p1")
		return depth.Consumers == 1
	})
	return lender{r, func() { _, _ = pod.Process.Kill(), pod.Wait() }}
}

func (l lender) board(prefix string, n int) (loans []string) {
	const queue = "loan.board.request.q"
	before, requests := l.Count("SELECT count(*) FROM loans"), make([]envelope.Envelope, n)
	for i := range n {
		loans = append(loans, fmt.Sprint(prefix, i))
		requests[i] = l.Wrap(queue, servetest.Tenant, map[string]any{
			"loan_id": loans[i], "amount_minor": 200_000_00, "rate_ppm": 60_000, "term_months": 600, "first_due_on": "1990-01-01", "borrower_name": "A",
			"investors": ledger.Sample("").Investors,
		})
	}
	l.Send(queue, requests...)
	awaitSlowly(l.T.(*testing.B), func() bool { return l.Count("SELECT count(*) FROM loans WHERE status = 'active'") == before+n })
	return loans
}

// pay takes one month of each loan from the first queue to the investors' rows, and returns the payments a second.
func (l lender) pay(loans []string, month int) float64 { return l.payOn(loans, dueOn(month), 1052_81) }

func dueOn(month int) time.Time { return ledger.AddMonths(ledger.Day(1990, 1, 1), month) }

func (l lender) payOn(loans []string, day time.Time, amount int64) float64 {
	const queue = "payments.validation"
	var payments []envelope.Envelope
	for _, loan := range loans {
		p := ledger.SamplePayment(loan+"-"+day.Format(time.DateOnly), loan)
		p.Amount, p.ReceivedOn = amount, day.Format(time.DateOnly)
		payments = append(payments, l.Wrap(queue, servetest.Tenant, p))
	}
	const done = "SELECT count(*) FROM investor_distributions"
	want := l.Count(done) + 2*len(payments)
	return rate(len(payments), func() {
		l.Send(queue, payments...)
		testenv.Eventually(l.T, "the investors' rows", func() bool { return l.Count(done) >= want })
	})
}

func (l lender) tick(day time.Time) {
	const queue = "svc.cycle.tick.q"
	l.Send(queue, l.Wrap(queue, servetest.Tenant, ledgerDay{ledger.Date{Time: day}}))
	l.Await(1, "cycle_runs WHERE day = $1 AND totalled_at IS NOT NULL", day)
}

type ledgerDay struct {
	Date ledger.Date `json:"cycle_date"`
}

// BenchmarkPaymentsInOrderBesideARelease has the release as its peer. A ratio of 0.9 is a tenth slower.
func BenchmarkPaymentsInOrderBesideARelease(b *testing.B) {
	if *release == "" {
		b.Skip(needsRelease)
	}
	of := func(binary string) contender {
		l := newLender(b, binary)
		b.Cleanup(l.stop)
		loans, month := l.board("LN-", *messages/100), 0
		return func() float64 {
			month++
			return l.pay(loans, month-1)
		}
	}
	compare(b, of(testenv.Binary(b)), of(*release))
}

// BenchmarkPaymentsOnOldLoansBesideNewOnes pays loans with 360 payments behind them, and as its peer loans with none.
// A ratio of 0.5 is twice the cost.
func BenchmarkPaymentsOnOldLoansBesideNewOnes(b *testing.B) {
	const behind = 360
	l := newLender(b, testenv.Binary(b))
	defer l.stop()
	old, month := l.board("old-", max(*messages/1000, 10)), 0
	for ; month < behind; month++ {
		l.pay(old, month)
	}
	compare(b, func() float64 {
		month++
		return l.pay(old, month-1)
	}, func() float64 { return l.pay(l.board(fmt.Sprint("new-", month, "-"), len(old)), 0) })
	l.Expect(0, "ledger_entries WHERE kind IN ('reversal', 'late_fee')")
}

// BenchmarkExtraPrincipalOnOldLoansBesideNewOnes is the same for the one payment in order that reads its loan's history:
// extra principal, after the due date, on a day that has been ticked. The old loans have 30 years of ticks behind them.
func BenchmarkExtraPrincipalOnOldLoansBesideNewOnes(b *testing.B) {
	const behind = 360
	of := func(month int) contender {
		l := newLender(b, testenv.Binary(b))
		b.Cleanup(l.stop)
		loans := l.board("LN-", max(*messages/1000, 10))
		for earlier := range month {
			l.pay(loans, earlier)
		}
		l.Exec(`INSERT INTO cycle_runs (tenant_id, day, completed_at)
			SELECT $1, day, now() FROM generate_series($2::date, $3::date, '1 day') AS day`, servetest.Tenant, dueOn(0), dueOn(month))
		l.Exec("ANALYZE")
		return func() float64 {
			day := dueOn(month).AddDate(0, 0, 9)
			month++
			l.tick(day)
			return l.payOn(loans, day, 1200_00)
		}
	}
	compare(b, of(behind), of(0))
}
