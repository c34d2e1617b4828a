package escrow

import (
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

const monthsInYear = 12

type bill struct {
	PayeeID string      `json:"payee_id"`
	Amount  int64       `json:"amount_minor"`
	DueOn   ledger.Date `json:"due_on"`
}

// analysis is the aggregate method of 12 CFR 1024.17.
type analysis struct {
	Monthly int64 `json:"monthly_minor"`
	Cushion int64 `json:"cushion_minor"`
	// Target is the balance that the year should start with, and Projected the one that it will.
	Target    int64 `json:"target_balance_minor"`
	Projected int64 `json:"projected_balance_minor"`
	// Deficiency is how far Projected is below zero, and Shortage how much else it lacks.
	Deficiency int64 `json:"deficiency_minor"`
	Shortage   int64 `json:"shortage_minor"`
	Surplus    int64 `json:"surplus_minor"`
	// Balances are the target at the end of each month.
	Balances []int64 `json:"month_end_balances_minor"`
	LowMonth string  `json:"low_month"`
}

func monthsBetween(from, to time.Time) int {
	return monthsInYear*(to.Year()-from.Year()) + int(to.Month()-from.Month())
}

// aggregate takes bills that are due in the year from the month of first.
func aggregate(first time.Time, bills []bill, projected int64) analysis {
	var due [monthsInYear]int64
	var total int64
	for _, b := range bills {
		due[monthsBetween(first, b.DueOn.Time)] += b.Amount
		total += b.Amount
	}
	// Both are upper limits in the regulation, so both are rounded down.
	a := analysis{Monthly: total / monthsInYear, Cushion: total / 6, Projected: projected}
	var trial int64
	for _, paidOut := range due {
		trial += a.Monthly - paidOut
		a.Balances = append(a.Balances, trial)
	}
	low := slices.Min(a.Balances)
	a.LowMonth = ledger.AddMonths(first, slices.Index(a.Balances, low)).Format("2006-01")
	a.Target = a.Cushion - low
	for i := range a.Balances {
		a.Balances[i] += a.Target
	}
	a.Deficiency, a.Shortage, a.Surplus = max(0, -projected), max(0, a.Target-max(0, projected)), max(0, projected-a.Target)
	return a
}
