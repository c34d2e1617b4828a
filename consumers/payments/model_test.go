package payments_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// This file is the rules of docs/money.md as a clerk would follow them: one day after another, with every payment on
// time and no returned one at all. It shares no code with the product.

type paid struct {
	id       string
	on       time.Time
	cents    int64
	returned bool
}

// story is all that happens to a loan of 6% a year with $130 of escrow, first due on 1 January 2025.
type story struct {
	amount   int64
	months   int
	payments []paid
	ticks    []time.Time
}

// books is what must not depend on the order of messages.
type books struct {
	Principal, Interest, Fees, Escrow, Suspense, Refund int64
	Instalments, DaysPastDue                            int
	PaidOff                                             bool
	// Late is the days late of each payment that was, in the order of their days.
	Late                          string
	ToInvestors, ToServicer, Cash int64
}

type clerk struct {
	books
	months  int
	level   int64
	charged map[int]bool
}

func dueDate(n int) time.Time { return time.Date(2025, time.Month(n), 1, 0, 0, 0, 0, time.UTC) }

func daysFrom(a, b time.Time) int { return int(b.Sub(a).Hours() / 24) }

func rounded(a, b int64) int64 { return (2*a + b) / (2 * b) }

// month splits instalment n of a balance.
func (c *clerk) month(n int, balance int64) (interest, principal int64) {
	if interest = rounded(balance, 200); n >= c.months {
		return interest, balance
	}
	return interest, min(balance, c.level-interest)
}

func (c *clerk) interestTo(day time.Time) (total int64) {
	if c.Principal == 0 {
		return c.Interest
	}
	for n, balance := c.Instalments+1, c.Principal; balance > 0 && day.After(dueDate(n-1)); n++ {
		interest, principal := c.month(n, balance)
		if day.Before(dueDate(n)) {
			interest = rounded(interest*int64(min(day.Day(), 30)-1), 30)
		}
		total, balance = total+interest, balance-principal
	}
	return total
}

func (c *clerk) payoff(day time.Time) int64 {
	return c.Principal + c.interestTo(day) + c.Fees - c.Suspense
}

func (c *clerk) morning(day time.Time) {
	for n, balance := c.Instalments+1, c.Principal; balance > 0 && dueDate(n).Before(day); n++ {
		interest, principal := c.month(n, balance)
		if balance -= principal; daysFrom(dueDate(n), day) == 16 && !c.charged[n] {
			c.Fees, c.charged[n] = c.Fees+rounded(interest+principal, 20), true
		}
	}
}

// instalment books the next one but for its escrow, and returns its interest and principal.
func (c *clerk) instalment() (interest, principal int64) {
	interest, principal = c.month(c.Instalments+1, c.Principal)
	fee := rounded(c.Principal, 4800)
	c.ToServicer, c.ToInvestors = c.ToServicer+fee, c.ToInvestors+interest+principal-fee
	c.Principal, c.Instalments = c.Principal-principal, c.Instalments+1
	return interest, principal
}

func (c *clerk) oddInterest(interest int64) {
	c.ToServicer, c.ToInvestors = c.ToServicer+rounded(interest, 24), c.ToInvestors+interest-rounded(interest, 24)
}

func (c *clerk) receive(p paid) {
	first, owed, closing := c.Instalments+1, c.interestTo(p.on), c.payoff(p.on)
	isDue := func() bool { return c.Principal > 0 && !dueDate(c.Instalments+1).After(p.on) }
	c.Cash += p.cents
	if p.cents >= closing {
		over := p.cents - closing
		for isDue() {
			interest, _ := c.instalment()
			owed, c.Escrow, over = owed-interest, c.Escrow+min(over, 130_00), max(0, over-130_00)
		}
		c.oddInterest(owed)
		c.ToInvestors, c.Refund = c.ToInvestors+c.Principal, over
		c.Principal, c.Interest, c.Fees, c.Suspense, c.PaidOff = 0, 0, 0, 0, true
	} else {
		c.spread(p, owed, isDue)
	}
	if late := daysFrom(dueDate(first), p.on); c.Instalments >= first && late > 15 {
		c.Late += fmt.Sprint(p.id, ":", late, " ")
	}
}

func (c *clerk) spread(p paid, owed int64, isDue func() bool) {
	money, first := p.cents+c.Suspense, c.Instalments
	take := func(most int64) int64 {
		taken := min(money, most)
		money -= taken
		return taken
	}
	for c.Principal > 0 && (isDue() || c.Instalments == first) {
		interest, principal := c.month(c.Instalments+1, c.Principal)
		if money < interest+principal+130_00 {
			if !isDue() {
				c.Fees -= take(c.Fees)
			}
			c.Suspense = money
			return
		}
		c.instalment()
		money, owed, c.Interest, c.Escrow = money-interest-principal-130_00, max(0, owed-interest), max(0, c.Interest-interest), c.Escrow+130_00
	}
	c.Fees -= take(c.Fees)
	extra := take(c.Principal)
	if c.Suspense, c.Principal, c.ToInvestors = 0, c.Principal-extra, c.ToInvestors+extra; c.Principal == 0 {
		c.oddInterest(money)
		c.Interest = owed - money
	}
}

// through works up to the latest tick, the latest payment that counts, or another day if that is later.
func (s story) through(last time.Time) *clerk {
	c := &clerk{books: books{Principal: s.amount}, months: s.months, charged: map[int]bool{}}
	c.level = int64(math.Round(float64(s.amount) * 0.005 / (1 - math.Pow(1.005, -float64(s.months)))))
	counted := slices.DeleteFunc(slices.Clone(s.payments), func(p paid) bool { return p.returned })
	slices.SortFunc(counted, func(a, b paid) int { return cmp.Or(a.on.Compare(b.on), cmp.Compare(a.id, b.id)) })
	tick := slices.MaxFunc(append([]time.Time{{}}, s.ticks...), time.Time.Compare)
	for day := dueDate(0); !c.PaidOff && (len(counted) > 0 || !day.After(tick) || !day.After(last)); day = day.AddDate(0, 0, 1) {
		c.morning(day)
		for ; len(counted) > 0 && counted[0].on.Equal(day) && !c.PaidOff; counted = counted[1:] {
			c.receive(counted[0])
		}
		if slices.ContainsFunc(s.ticks, day.Equal) {
			c.Interest = max(c.Interest, c.interestTo(day))
		}
	}
	if c.Principal > 0 && tick.After(dueDate(c.Instalments+1)) {
		c.DaysPastDue = daysFrom(dueDate(c.Instalments+1), tick)
	}
	return c
}

func (s story) books() books { return s.through(time.Time{}).books }

// newStory aims its days at the ends of grace periods, and its amounts at the edges between the rules.
func newStory(random *rand.Rand) story {
	s := story{amount: 200_000_00, months: 360}
	if random.IntN(4) == 0 {
		s.amount, s.months = 5000_00, 4
	}
	day := dueDate(1).AddDate(0, 0, -5)
	for i := range 2 + random.IntN(7) {
		if day = day.AddDate(0, 0, []int{0, 3, 12, 25, 31}[random.IntN(5)]); day.Day() < 15 && random.IntN(3) == 0 {
			day = day.AddDate(0, 0, 16+random.IntN(2)-day.Day())
		}
		c := s.through(day)
		whole, closing := c.level+130_00, c.payoff(day)
		amounts := []int64{whole, whole, whole, whole, 2 * whole, 700_00, whole - 700_00, 59_96, whole + 10_000_00, whole + 90_000_00, 1 + random.Int64N(3*whole)}
		if random.IntN(5) == 0 {
			amounts = []int64{closing, closing, closing - 1, closing - random.Int64N(500_00), closing + random.Int64N(300_00)}
		}
		s.payments = append(s.payments, paid{fmt.Sprint("P", random.IntN(10), i), day, max(1, amounts[random.IntN(len(amounts))]), false})
	}
	for i := range s.payments {
		s.payments[i].returned = random.IntN(6) == 0
	}
	for range random.IntN(4) {
		s.ticks = append(s.ticks, dueDate(1).AddDate(0, 0, random.IntN(max(0, daysFrom(dueDate(1), day))+50)))
	}
	for _, p := range s.payments { // what has accrued when extra principal comes depends on the ticks around its day
		for random.IntN(2) == 0 {
			s.ticks = append(s.ticks, p.on.AddDate(0, 0, random.IntN(5)-2))
		}
	}
	return s
}
