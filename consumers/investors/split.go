package investors

import (
	"cmp"
	"slices"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

// part is what one investor gets of a payment.
type part struct {
	InvestorID string `json:"investor_id"`
	Principal  int64  `json:"principal_minor"`
	Interest   int64  `json:"interest_minor"`
}

// split shares out principal and interest, each on its own. The owners' shares add up to ledger.Whole.
func split(principal, interest int64, owners []ledger.Investor) []part {
	principals, interests := apportion(principal, owners), apportion(interest, owners)
	parts := make([]part, len(owners))
	for i, owner := range owners {
		parts[i] = part{owner.ID, principals[i], interests[i]}
	}
	return parts
}

// apportion rounds every share down, and gives the cents that are left to the largest remainders. A tie goes to the earlier owner.
func apportion(amount int64, owners []ledger.Investor) []int64 {
	amounts, order, left := make([]int64, len(owners)), make([]int, len(owners)), amount
	for i, owner := range owners {
		amounts[i], order[i] = amount*owner.Share/ledger.Whole, i
		left -= amounts[i]
	}
	remainder := func(i int) int64 { return amount * owners[i].Share % ledger.Whole }
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(remainder(b), remainder(a)) })
	for _, i := range order[:left] {
		amounts[i]++
	}
	return amounts
}
