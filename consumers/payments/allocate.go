package payments

import (
	"time"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

// allocation is where a payment goes. Its first seven parts add up to the payment.
type allocation struct {
	Interest       int64 `json:"interest_minor"`
	Principal      int64 `json:"principal_minor"`
	ExtraPrincipal int64 `json:"extra_principal_minor"`
	Escrow         int64 `json:"escrow_minor"`
	Fees           int64 `json:"fees_minor"`
	// Suspense is negative when the payment draws on what was waiting there.
	Suspense int64 `json:"suspense_minor"`
	// Refund is what was paid beyond the whole debt.
	Refund int64 `json:"refund_minor"`

	// ServicingFee is the servicer's part of the interest.
	ServicingFee int64 `json:"servicing_fee_minor"`
	// Balance is the principal that is left.
	Balance int64 `json:"balance_minor"`

	paid []ledger.Instalment
}

// allocate pays the instalments that are due on a day, or else the next, then fees, then principal.
// What does not make a whole instalment waits in suspense.
func allocate(loan ledger.Loan, amount int64, on time.Time) allocation {
	a := allocation{Balance: loan.Balances.Principal}
	funds := amount + loan.Balances.Suspense
	for i := range loan.Unpaid() {
		if len(a.paid) > 0 && i.DueOn.After(on) {
			break
		}
		if funds < i.Total() {
			a.Suspense = funds - loan.Balances.Suspense
			return a
		}
		funds -= i.Total()
		a.Interest, a.Principal, a.Escrow = a.Interest+i.Interest, a.Principal+i.Principal, a.Escrow+i.Escrow
		a.ServicingFee += min(i.Interest, ledger.Portion(a.Balance, loan.Terms.ServicingFeeRate, 12*ledger.Whole))
		a.Balance, a.paid = i.Balance, append(a.paid, i)
	}
	a.Suspense = -loan.Balances.Suspense
	a.Fees = min(funds, max(loan.Balances.Fees, 0))
	a.ExtraPrincipal = min(funds-a.Fees, a.Balance)
	a.Refund = funds - a.Fees - a.ExtraPrincipal
	a.Balance -= a.ExtraPrincipal
	return a
}

// lines is the allocation as a ledger entry. Interest that has not accrued yet is earned as it is paid,
// and at payoff whatever has accrued beyond the instalments is written off.
func (a allocation) lines(loan ledger.Loan, amount int64) ledger.Lines {
	accrued := min(a.Interest, loan.Balances.Interest)
	if a.Balance == 0 {
		accrued = loan.Balances.Interest
	}
	return ledger.Lines{
		Cash: amount, Principal: -a.Principal - a.ExtraPrincipal,
		InterestReceivable: -accrued, InterestIncome: accrued - a.Interest + a.ServicingFee, ServicingIncome: -a.ServicingFee,
		Escrow: -a.Escrow, FeesReceivable: -a.Fees, Suspense: -a.Suspense, RefundPayable: -a.Refund,
	}
}

// paysOff reports whether nothing is owed afterwards.
func (a allocation) paysOff(loan ledger.Loan) bool {
	return a.Balance == 0 && a.Fees >= loan.Balances.Fees
}

// daysLate is the age of the oldest instalment that was paid, if its grace period was over.
func (a allocation) daysLate(loan ledger.Loan, on time.Time) int {
	if len(a.paid) == 0 || !loan.Late(a.paid[0], on) {
		return 0
	}
	return ledger.DaysBetween(a.paid[0].DueOn, on)
}

// daysPastDue moves the loan's last ageing on to the oldest instalment that is still unpaid.
func (a allocation) daysPastDue(loan ledger.Loan) int {
	if a.Balance == 0 {
		return 0
	}
	oldest := loan.InstalmentsPaid + 1
	return max(0, loan.DaysPastDue-ledger.DaysBetween(loan.Terms.DueOn(oldest), loan.Terms.DueOn(oldest+len(a.paid))))
}
