package ledger

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// Place is where a payment stands in its loan's history.
type Place struct {
	On  time.Time
	Key string
}

// Compare orders payments by day, and one day's by their posting key.
func (p Place) Compare(other Place) int {
	return cmp.Or(p.On.Compare(other.On), strings.Compare(p.Key, other.Key))
}

// Receipt is a payment, as far as the books depend on it.
type Receipt struct {
	Place
	Amount int64
	// FirstRules marks one that was posted before payoff figures existed, and is always applied as it was then: it closes
	// the loan with the principal, pays no fee by itself, and meets no late fee after the instalment FeesThrough.
	FirstRules  bool
	FeesThrough int
}

// Applied is what became of a Receipt.
type Applied struct {
	Receipt
	// AfterPayoff says that it found the loan closed. All else is then zero.
	AfterPayoff bool
	Allocation
	Lines Lines
	// DaysLate is the age of the oldest instalment that it paid, if that one's grace period was over.
	DaysLate int
}

// Fee is the one late fee that an instalment can have.
type Fee struct {
	Instalment int
	Amount     int64
	// On is the day of the tick or the payment that found it late.
	On time.Time
}

// Position is a loan after some payments, with what they came to and the fees charged on the way. Of the escrow
// account, which bills draw on too, the loan's balances say nothing new.
type Position struct {
	Loan     Loan
	Payments []Applied
	Fees     []Fee
}

// Replay is the position that follows from the loan's terms, all its payments in any order, and the days ticked.
// Of those, l.Ticked has the latest, and ticks needs only the last one before each payment, in any order.
func (l Loan) Replay(history []Receipt, ticks []time.Time) Position {
	history = slices.SortedFunc(slices.Values(history), func(a, b Receipt) int { return a.Compare(b.Place) })
	return l.atStart().apply(history, slices.SortedFunc(slices.Values(ticks), time.Time.Compare))
}

func (l Loan) atStart() Loan {
	if l.Status == PaidOff {
		l.Status = Active
	}
	l.InstalmentsPaid, l.LateFeesThrough, l.Last = l.Elsewhere.Instalments, 0, Place{}
	l.Balances = Balances{Principal: l.Terms.Amount - l.Elsewhere.Principal, Escrow: l.Balances.Escrow, Reserved: l.Balances.Reserved}
	return l
}

// Precedes reports whether the loan's payments and late fees all come before a payment.
func (l Loan) Precedes(p Place) bool {
	return l.Last.Compare(p) < 0 && (l.LateFeesThrough <= l.InstalmentsPaid || l.late(l.Terms.DueOn(l.LateFeesThrough), p.On))
}

// Append applies a payment that the loan precedes, as Replay would. If it reports false, the accrued interest may
// be too high, and only the history can tell.
func (l Loan) Append(r Receipt) (p Position, exact bool) {
	// If its day has been ticked, the books may hold interest that accrued after it. That shows only where the
	// payment leaves more accrued than the loan now earns, as extra principal can.
	p = l.Continue(r)
	return p, r.On.After(l.Ticked.Accrued) || p.Loan.Balances.Interest == p.Loan.Earned(l.Ticked.Accrued)
}

// Continue applies payments that the loan precedes, in their order.
func (l Loan) Continue(receipts ...Receipt) Position { return l.apply(receipts, nil) }

func (l Loan) apply(receipts []Receipt, ticks []time.Time) Position {
	p := Position{Payments: make([]Applied, 0, len(receipts))}
	for _, r := range receipts {
		if l.Status == PaidOff {
			p.Payments = append(p.Payments, Applied{Receipt: r, AfterPayoff: true})
			continue
		}
		// A day's tick counts after its payments. Of the ticks between two payments, the last earns the most.
		if r.On.After(l.Ticked.Accrued) {
			l.Accrue(l.Ticked.Accrued)
		} else if earlier, _ := slices.BinarySearchFunc(ticks, r.On, time.Time.Compare); earlier > 0 {
			l.Accrue(ticks[earlier-1])
		}
		through := l.Terms.Months
		if r.FirstRules {
			through = r.FeesThrough
		}
		p.Fees = append(p.Fees, l.chargeThrough(through, r.On)...)
		p.Payments = append(p.Payments, l.pay(r))
	}
	l.Accrue(l.Ticked.Accrued)
	p.Fees = append(p.Fees, l.Charge(l.Ticked.Charged)...)
	l.DaysPastDue = l.PastDue(l.Ticked.Aged)
	p.Loan = l
	return p
}

// Accrue raises the accrued interest to what is earned on a day, unless a payment is dated after that day.
// It never lowers it: after extra principal it stands still until the smaller balance has earned as much.
func (l *Loan) Accrue(on time.Time) {
	if !l.Last.On.After(on) {
		l.Balances.Interest = max(l.Balances.Interest, l.Earned(on))
	}
}

func (l *Loan) pay(r Receipt) Applied {
	a := l.allocate(r)
	applied := Applied{Receipt: r, Allocation: a, Lines: a.lines(*l, r.Amount)}
	if due := l.Terms.DueOn(l.InstalmentsPaid + 1); a.instalments > 0 && l.late(due, r.On) {
		applied.DaysLate = DaysBetween(due, r.On)
	}
	b := &l.Balances
	b.Principal, b.Interest, b.Fees, b.Suspense, b.Refund = a.Balance, a.receivable, b.Fees-a.Fees, b.Suspense+a.Suspense, b.Refund+a.Refund
	l.InstalmentsPaid, l.Last = l.InstalmentsPaid+a.instalments, r.Place
	if b.Principal == 0 && b.Interest == 0 && b.Fees <= 0 {
		l.Status = PaidOff
	}
	return applied
}

// Charge adds the fee of each unpaid instalment that is late on a day and has none yet.
func (l *Loan) Charge(on time.Time) []Fee { return l.chargeThrough(l.Terms.Months, on) }

func (l *Loan) chargeThrough(last int, on time.Time) (fees []Fee) {
	for i := range l.Unpaid() {
		if i.Number > last || !l.late(i.DueOn, on) {
			break
		}
		if amount := Portion(i.Interest+i.Principal, l.Terms.LateFeeRate, Whole); i.Number > l.LateFeesThrough && amount > 0 {
			fees = append(fees, Fee{i.Number, amount, on})
			l.LateFeesThrough, l.Balances.Fees = i.Number, l.Balances.Fees+amount
		}
	}
	return fees
}

func (l Loan) late(due, on time.Time) bool { return DaysBetween(due, on) > l.Terms.GraceDays }

// Earned is the unpaid interest up to a day. Each instalment's is rounded once, so a month's days add up to it.
func (l Loan) Earned(on time.Time) (total int64) {
	if l.Balances.Principal == 0 {
		return l.Balances.Interest
	}
	for i := range l.Unpaid() {
		if i.DueOn.After(on) {
			days := min(max(days360(l.Terms.DueOn(i.Number-1), on), 0), 30)
			return total + Portion(i.Interest, int64(days), 30)
		}
		total += i.Interest
	}
	return total
}

// PastDue is the age of the oldest unpaid instalment on a day.
func (l Loan) PastDue(on time.Time) int {
	if oldest, unpaid := l.Next(); unpaid {
		return max(0, DaysBetween(oldest.DueOn, on))
	}
	return 0
}

// Due is what brings the loan up to date on a day: the instalments that are due, or else the next, and the fees
// that have been charged, less suspense.
func (l Loan) Due(on time.Time) int64 {
	total := l.Balances.Fees - l.Balances.Suspense
	if l.Balances.Principal == 0 {
		total += l.Balances.Interest
	}
	for i := range l.Unpaid() {
		if i.DueOn.After(on) && i.Number > l.InstalmentsPaid+1 {
			break
		}
		total += i.Total()
	}
	return max(total, 0)
}
