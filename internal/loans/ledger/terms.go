package ledger

import (
	"errors"
	"fmt"
	"iter"
	"math/big"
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

// Elsewhere is what was paid of a loan before it was boarded.
type Elsewhere struct {
	Principal   int64
	Instalments int
}

// PaidElsewhere is what a loan with a current balance and a next due date has behind it. Either may be nil,
// but not one alone, unless it says that nothing was paid.
func (t Terms) PaidElsewhere(balance *int64, nextDue *time.Time) (e Elsewhere, err error) {
	if balance != nil {
		e.Principal = t.Amount - *balance
	}
	if nextDue != nil {
		e.Instalments = 12*(nextDue.Year()-t.FirstDue.Year()) + int(nextDue.Month()-t.FirstDue.Month())
	}
	switch {
	case e.Principal < 0 || e.Principal >= t.Amount:
		err = errors.New("the current balance must be above zero, and no more than the original amount")
	case nextDue != nil && (e.Instalments < 0 || e.Instalments >= t.Months || !t.DueOn(e.Instalments+1).Equal(*nextDue)):
		err = errors.New("next_due_on must be the due date of one of the loan's instalments")
	case nextDue == nil && e.Principal > 0:
		err = errors.New("a current balance needs next_due_on")
	case balance == nil && e.Instalments > 0:
		err = errors.New("next_due_on needs the current balance")
	}
	return e, err
}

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
	if number <= len(l.PastEscrow) {
		return l.PastEscrow[number-1]
	}
	if l.NewEscrowFrom > 0 && number >= l.NewEscrowFrom {
		return l.NewEscrow
	}
	return l.Terms.Escrow
}
