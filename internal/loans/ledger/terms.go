package ledger

import (
	"errors"
	"fmt"
	"iter"
	"math/big"
	"strconv"
	"time"
)

const (
	// Whole is 100%, as a rate or a share.
	Whole = 1_000_000
	// MaxAmount is the most that any one amount may be. Times Whole, it still fits in 64 bits.
	MaxAmount = 1_000_000_000_000

	maxMonths = 600
)

// Terms is what was agreed. Rates are for a year, but LateFeeRate is a part of one instalment's principal and interest.
type Terms struct {
	Currency     string
	Amount, Rate int64
	Months       int
	FirstDue     time.Time
	// Escrow is collected with each instalment.
	Escrow                        int64
	GraceDays                     int
	LateFeeRate, ServicingFeeRate int64
}

// DefaultTerms has the terms that a loan gets unless it is boarded with others.
func DefaultTerms() Terms {
	return Terms{Currency: "USD", GraceDays: 15, LateFeeRate: 50_000, ServicingFeeRate: 2_500}
}

// Check says which term is out of range.
func (t Terms) Check() error {
	switch {
	case t.Amount < 1 || t.Amount > MaxAmount:
		return fmt.Errorf("amount_minor must be from 1 to %d", MaxAmount)
	case t.Rate < 0 || t.Rate > Whole:
		return fmt.Errorf("rate_ppm must be from 0 to %d", Whole)
	case t.Months < 1 || t.Months > maxMonths:
		return fmt.Errorf("term_months must be from 1 to %d", maxMonths)
	case t.Escrow < 0 || t.Escrow > MaxAmount:
		return fmt.Errorf("escrow_minor must be from 0 to %d", MaxAmount)
	case t.FirstDue.Year() < 1950 || t.FirstDue.Year() > 2200:
		return errors.New("first_due_on must be in the years 1950 to 2200")
	default:
		return nil
	}
}

// levelPayment is the monthly principal and interest that repays the loan over its term, worked out exactly and rounded half up.
func (t Terms) levelPayment() int64 {
	if t.Rate == 0 {
		return max(1, Portion(t.Amount, 1, int64(t.Months)))
	}
	// With the monthly rate r = Rate/base, this is Amount * r * (1+r)^n / ((1+r)^n - 1).
	const base = 12 * Whole
	months := big.NewInt(int64(t.Months))
	grown := new(big.Int).Exp(big.NewInt(base+t.Rate), months, nil)
	above := new(big.Int).Mul(grown, big.NewInt(t.Amount*t.Rate))
	below := new(big.Int).Sub(grown, new(big.Int).Exp(big.NewInt(base), months, nil))
	below.Mul(below, big.NewInt(base))
	above.Add(above, new(big.Int).Rsh(below, 1))
	return max(1, above.Quo(above, below).Int64())
}

// DueOn is the day on which an instalment, counted from 1, is due.
func (t Terms) DueOn(number int) time.Time { return AddMonths(t.FirstDue, number-1) }

// Portion is amount * part / whole, rounded half up. None may be negative.
func Portion(amount, part, whole int64) int64 { return (amount*part + whole/2) / whole }

// Instalment is what one month asks for.
type Instalment struct {
	Number                      int
	DueOn                       time.Time
	Interest, Principal, Escrow int64
	// Balance is the principal that is left once it is paid.
	Balance int64
}

// Total is what the borrower pays.
func (i Instalment) Total() int64 { return i.Interest + i.Principal + i.Escrow }

// Unpaid lists the instalments that are left, oldest first, as they are if each is paid exactly.
func (l Loan) Unpaid() iter.Seq[Instalment] {
	return func(yield func(Instalment) bool) {
		for number, balance := l.InstalmentsPaid+1, l.Balances.Principal; balance > 0; number++ {
			interest := Portion(balance, l.Terms.Rate, 12*Whole)
			principal := min(l.Payment-interest, balance)
			if number >= l.Terms.Months {
				principal = balance
			}
			balance -= principal
			if !yield(Instalment{number, l.Terms.DueOn(number), interest, principal, l.EscrowOf(number), balance}) {
				return
			}
		}
	}
}

// Next is the oldest unpaid instalment. A loan that is paid off has none.
func (l Loan) Next() (Instalment, bool) {
	for instalment := range l.Unpaid() {
		return instalment, true
	}
	return Instalment{}, false
}

// EscrowOf is the escrow that an instalment collects.
func (l Loan) EscrowOf(number int) int64 {
	if l.NewEscrowFrom > 0 && number >= l.NewEscrowFrom {
		return l.NewEscrow
	}
	return l.Terms.Escrow
}

// Late reports whether an instalment's grace period is over on a day.
func (l Loan) Late(i Instalment, on time.Time) bool {
	return on.After(i.DueOn.AddDate(0, 0, l.Terms.GraceDays))
}

// LateFeeKey is the posting key of the one late fee that an instalment can have.
func (l Loan) LateFeeKey(i Instalment) string { return Key("late_fee", l.ID, strconv.Itoa(i.Number)) }
