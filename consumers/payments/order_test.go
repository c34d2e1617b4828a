package payments_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/oklog/ulid/v2"

	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

var (
	stories = flag.Int("stories", 30, "how many loans go through the consumers in a random order")
	seed    = flag.Uint64("seed", 1, "of their stories")
)

const returns, ticks = "payments.returned", "svc.cycle.tick.q"

func returnOf(id, loan string) string {
	return fmt.Sprintf(`{"payment_id": %q, "rail_reference": "R-1", "loan_id": %q, "returned_on": "2025-06-01", "reason_code": "R01"}`, id, loan)
}

func (s story) opening(id string) ledger.Opening {
	o := ledger.Sample(id)
	o.Terms.Amount, o.Terms.Months = s.amount, s.months
	return o
}

// serveMoney runs every consumer that a payment, a return or a tick leads to, but for those that tell people.
func serveMoney(r *servetest.Rig) { r.Serve("payments", "investor", "servicing", "compliance") }

// settle waits until all that the handled messages have led to is handled too.
func settle(r *servetest.Rig) {
	r.T.Helper()
	testenv.Eventually(r.T, "the events to be handled", func() bool {
		var sent []uuid.UUID
		var handled []string
		testenv.Must(r.T, r.Pool.QueryRow(r.T.Context(), `SELECT array(SELECT message_id FROM processed_messages UNION ALL SELECT message_id FROM failures),
			array(SELECT id FROM outbox_messages WHERE exchange IN ('payments.topic', 'investor.direct', 'servicing.direct', 'compliance.topic'))`,
		).Scan(&handled, &sent))
		slices.Sort(handled)
		return !slices.ContainsFunc(sent, func(id uuid.UUID) bool {
			_, found := slices.BinarySearch(handled, ulid.ULID(id).String())
			return !found
		})
	})
}

func booksOf(r *servetest.Rig, tenant string) (b books) {
	r.T.Helper()
	const loan = "LN-1"
	var distributed, cases, late int64
	testenv.Must(r.T, r.Pool.QueryRow(r.T.Context(), `
		SELECT b.principal, b.interest_receivable, b.fees_receivable, b.escrow, b.suspense, b.refund_payable,
		       l.instalments_paid, l.days_past_due, l.status = 'paid_off', p.late, e.investors, e.servicer, e.cash, p.n,
		       (SELECT coalesce(sum(principal_minor + interest_minor), 0) FROM investor_distributions WHERE tenant_id = $1 AND loan_id = $2),
		       (SELECT count(*) FROM compliance_cases WHERE tenant_id = $1 AND loan_id = $2 AND rule = 'late_on_investor_loan' AND closed_at IS NULL)
		FROM loans AS l JOIN ledger_balances AS b ON b.tenant_id = l.tenant_id AND b.loan_id = l.id,
		     (SELECT coalesce(string_agg(payment_id || ':' || days_late || ' ', '' ORDER BY received_on, posting_key COLLATE "C"), '') AS late, count(*) AS n
		      FROM payments WHERE tenant_id = $1 AND loan_id = $2 AND days_late > 0) AS p,
		     (SELECT -sum(investor_payable) AS investors, -sum(servicing_income) AS servicer, sum(cash) AS cash
		      FROM ledger_entries WHERE tenant_id = $1 AND loan_id = $2) AS e
		WHERE l.tenant_id = $1 AND l.id = $2`, tenant, loan).Scan(
		&b.Principal, &b.Interest, &b.Fees, &b.Escrow, &b.Suspense, &b.Refund, &b.Instalments, &b.DaysPastDue, &b.PaidOff,
		&b.Late, &b.ToInvestors, &b.ToServicer, &b.Cash, &late, &distributed, &cases))
	if distributed != b.ToInvestors || cases != late {
		r.T.Errorf("%s of %s: investors' rows add up to %d and their account to %d; %d late payments have %d open cases",
			loan, tenant, distributed, b.ToInvestors, late, cases)
	}
	return b
}

type addressed struct {
	queue string
	envelope.Envelope
}

// shuffled is a story's messages in any order, some twice: as they were, or under a new id and by the other queue.
func (s story) shuffled(r *servetest.Rig, tenant string, random *rand.Rand) (all []addressed) {
	add := func(data string, queues ...string) {
		wrap := func() addressed {
			queue := queues[random.IntN(len(queues))]
			return addressed{queue, r.Wrap(queue, tenant, json.RawMessage(data))}
		}
		switch all = append(all, wrap()); random.IntN(6) {
		case 0:
			all = append(all, all[len(all)-1])
		case 1:
			all = append(all, wrap())
		}
	}
	for _, p := range s.payments {
		if add(payment(p.id, "LN-1", p.cents, p.on.Format(time.DateOnly)), validation, direct); p.returned {
			add(returnOf(p.id, "LN-1"), returns)
		}
	}
	for _, day := range s.ticks {
		add(fmt.Sprintf(`{"cycle_date": %q}`, day.Format(time.DateOnly)), ticks)
	}
	random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all
}

func TestMessagesInAnyOrderEndWithTheBooksOfTheModel(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	serveMoney(r)
	serveMoney(r)
	random := rand.New(rand.NewPCG(*seed, 0))
	told, waves := map[string]story{}, map[int][]addressed{}
	for i := range *stories {
		tenant, s := fmt.Sprint("story-", i), newStory(random) // a tick is for a whole tenant
		told[tenant] = s
		testenv.Must(t, ledger.Seed(t.Context(), r.Pool, tenant, s.opening("LN-1")))
		// A third of the loans get one message after another, a third get two at once, and the rest all at once.
		for n, m := range s.shuffled(r, tenant, random) {
			wave := n / []int{1, 2, 100}[i%3]
			waves[wave] = append(waves[wave], m)
		}
	}
	for wave := range len(waves) {
		byQueue, ids := map[string][]envelope.Envelope{}, []string{}
		for _, m := range waves[wave] {
			byQueue[m.queue], ids = append(byQueue[m.queue], m.Envelope), append(ids, m.MessageID)
		}
		for queue, batch := range byQueue {
			r.Send(queue, batch...)
		}
		r.Await(0, `unnest($1::text[]) AS id WHERE id NOT IN (SELECT message_id FROM processed_messages UNION ALL SELECT message_id FROM failures)`, ids)
	}
	settle(r)
	r.ExpectText("", "SELECT string_agg(error, '; ') FROM failures")
	for tenant, s := range told {
		if got, want := booksOf(r, tenant), s.books(); got != want {
			t.Errorf("%s: %+v\n got %+v\nwant %+v", tenant, s, got, want)
		}
	}
	if reversals := r.Count("SELECT count(*) FROM ledger_entries WHERE kind = 'reversal'"); reversals < *stories {
		t.Errorf("only %d entries were reversed, so the order was hardly tried", reversals)
	}
}

// The same for many more stories, without servers: in one replay, and by taking the short way wherever the loan allows it.
func TestThePositionIsThatOfTheModel(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(*seed, 1))
	for range 3000 {
		s := newStory(random)
		want, loan := s.books(), s.opening("LN-1").Loan()
		loan.Status = ledger.Active
		for _, day := range s.ticks {
			loan.Ticked.Reach(day)
		}
		loan = loan.Continue().Loan
		var history []ledger.Receipt
		for _, i := range random.Perm(len(s.payments)) {
			if p := s.payments[i]; !p.returned {
				receipt := ledger.Receipt{Place: ledger.Place{On: p.on, Key: p.id}, Amount: p.cents}
				position, exact := loan.Append(receipt)
				if history = append(history, receipt); !exact || !loan.Precedes(receipt.Place) {
					position = loan.Replay(history, s.ticks)
				}
				loan = position.Loan
			}
		}
		b := loan.Balances
		got := books{
			Principal: b.Principal, Interest: b.Interest, Fees: b.Fees, Suspense: b.Suspense, Refund: b.Refund,
			Instalments: loan.InstalmentsPaid, DaysPastDue: loan.DaysPastDue, PaidOff: loan.Status == ledger.PaidOff,
		}
		for _, a := range loan.Replay(history, s.ticks).Payments {
			l := a.Lines
			got.Escrow, got.Cash, got.ToServicer = got.Escrow-l.Escrow, got.Cash+l.Cash, got.ToServicer-l.ServicingIncome
			if got.ToInvestors -= l.Principal + l.InterestReceivable + l.InterestIncome; a.DaysLate > 0 {
				got.Late += fmt.Sprint(a.Key, ":", a.DaysLate, " ")
			}
		}
		if got != want {
			t.Fatalf("%+v\n got %+v\nwant %+v", s, got, want)
		}
	}
}
