package ledger

import "time"

// Parts is where a payment goes. They add up to it.
type Parts struct {
	Interest       int64 `json:"interest_minor"`
	Principal      int64 `json:"principal_minor"`
	ExtraPrincipal int64 `json:"extra_principal_minor"`
	Escrow         int64 `json:"escrow_minor"`
	Fees           int64 `json:"fees_minor"`
	// Suspense is negative when the payment draws on what was waiting there.
	Suspense int64 `json:"suspense_minor"`
	// Refund is what was paid beyond the whole debt.
	Refund int64 `json:"refund_minor"`
}

// Allocation is a payment's parts, and what follows from them.
type Allocation struct {
	Parts
	// ServicingFee is the servicer's part of the interest.
	ServicingFee int64 `json:"servicing_fee_minor"`
	// Balance is the principal that is left.
	Balance int64 `json:"balance_minor"`

	instalments int
	// receivable is the interest that has been earned and is still unpaid.
	receivable int64
}

// Payoff is the amount that closes the loan on a day, once that day's late fees are charged.
func (l Loan) Payoff(on time.Time) int64 {
	return l.Balances.Principal + l.Earned(on) + l.Balances.Fees - l.Balances.Suspense
}

// Closing is an amount that closes the loan wherever its key puts it among one day's payments, which the loan precedes.
// That is the Payoff after them, and more only if, coming earlier, it would pass for an instalment and leave something owing.
func (l Loan) Closing(on time.Time, sameDay []Receipt) int64 {
	l.Ticked = Ticked{Charged: on}
	amount := l.Continue(sameDay...).Loan.Payoff(on)
	for at := 0; at < len(sameDay) && amount > 0; at++ {
		before := l.Continue(sameDay[:at]...).Loan
		after := before.Continue(Receipt{Place: Place{On: on}, Amount: amount}).Loan.Continue(sameDay[at:]...).Loan
		if enough := before.Payoff(on); after.Status != PaidOff && amount < enough {
			amount, at = min(amount+max(after.Payoff(on), 1), enough), -1 // every place is tried again
		}
	}
	return amount
}

func (l Loan) allocate(r Receipt) Allocation {
	if !r.FirstRules && r.Amount >= l.Payoff(r.On) {
		return l.payOff(r)
	}
	a := l.payInstalments(r)
	a.receivable = max(0, l.Balances.Interest-a.Interest)
	if a.Balance > 0 {
		return a
	}
	if a.receivable = 0; !r.FirstRules {
		// The principal is gone, but the interest that it earned up to this day is still owed.
		owed := max(0, l.Earned(r.On)-a.Interest)
		paid := min(owed, a.Refund)
		a.Interest, a.Refund, a.receivable = a.Interest+paid, a.Refund-paid, owed-paid
		a.ServicingFee += l.servicingPart(paid)
	}
	return a
}

// payInstalments pays those that are due, or else the next, then fees, then principal.
// What does not make a whole instalment waits in suspense, but pays fees when none is due.
func (l Loan) payInstalments(r Receipt) Allocation {
	a := Allocation{Balance: l.Balances.Principal}
	funds, fees := r.Amount+l.Balances.Suspense, max(l.Balances.Fees, 0)
	for i := range l.Unpaid() {
		due := !i.DueOn.After(r.On)
		if !due && a.instalments > 0 {
			break
		}
		if funds < i.Total() {
			if !due && !r.FirstRules {
				a.Fees = min(funds, fees)
			}
			a.Suspense = funds - a.Fees - l.Balances.Suspense
			return a
		}
		funds -= i.Total()
		a.add(l, i)
	}
	a.Suspense = -l.Balances.Suspense
	a.Fees = min(funds, fees)
	a.ExtraPrincipal = min(funds-a.Fees, a.Balance)
	a.Refund = funds - a.Fees - a.ExtraPrincipal
	a.Balance -= a.ExtraPrincipal
	return a
}

// payOff takes interest only up to the payment's day, and the escrow of instalments that are due only from what is left over.
func (l Loan) payOff(r Receipt) Allocation {
	a := Allocation{Balance: l.Balances.Principal}
	for i := range l.Unpaid() {
		if i.DueOn.After(r.On) {
			break
		}
		a.add(l, i)
	}
	earned, over := l.Earned(r.On), r.Amount-l.Payoff(r.On)
	a.ServicingFee += l.servicingPart(earned - a.Interest)
	a.Interest, a.ExtraPrincipal, a.Balance = earned, a.Balance, 0
	a.Fees, a.Suspense, a.Escrow = l.Balances.Fees, -l.Balances.Suspense, min(a.Escrow, over)
	a.Refund = over - a.Escrow
	return a
}

func (a *Allocation) add(l Loan, i Instalment) {
	a.Interest, a.Principal, a.Escrow = a.Interest+i.Interest, a.Principal+i.Principal, a.Escrow+i.Escrow
	a.ServicingFee += min(i.Interest, Portion(a.Balance, l.Terms.ServicingFeeRate, 12*Whole))
	a.Balance = i.Balance
	a.instalments++
}

// servicingPart is the servicer's part of the interest for less than a month.
func (l Loan) servicingPart(interest int64) int64 {
	if interest == 0 {
		return 0
	}
	return Portion(interest, min(l.Terms.ServicingFeeRate, l.Terms.Rate), l.Terms.Rate)
}

// lines is the allocation as an entry. Interest that has not accrued yet is earned as it is paid.
func (a Allocation) lines(before Loan, amount int64) Lines {
	receivable := a.receivable - before.Balances.Interest
	return Lines{
		Cash: amount, Principal: -a.Principal - a.ExtraPrincipal,
		InterestReceivable: receivable, InterestIncome: -receivable - a.Interest + a.ServicingFee, ServicingIncome: -a.ServicingFee,
		Escrow: -a.Escrow, FeesReceivable: -a.Fees, Suspense: -a.Suspense, RefundPayable: -a.Refund,
	}
}
