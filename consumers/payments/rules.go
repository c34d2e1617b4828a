package payments

import (
	"encoding/json"
	"math/big"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

// refusal is a business reason not to take a payment. The borrower may read its text.
type refusal struct{ code, text string }

func (r *refusal) Error() string { return r.text }

var errPaidOff = &refusal{"loan_paid_off", "the loan is paid off"}

const maxAmountLength = 40

func parseAmount(written json.Number) (int64, *refusal) {
	// The estimate keeps 1e999999999 away from exact arithmetic. Out of range, it is infinite or zero.
	switch estimate, _ := written.Float64(); {
	case estimate <= 0:
		return 0, &refusal{"amount_not_positive", "the amount is zero or negative"}
	case estimate > ledger.MaxAmount:
		return 0, &refusal{"amount_too_large", "the amount is above the limit for one payment"}
	case estimate >= 1 && len(written) <= maxAmountLength:
		if exact, ok := new(big.Rat).SetString(string(written)); ok && exact.IsInt() {
			return exact.Num().Int64(), nil
		}
	}
	return 0, &refusal{"amount_fractional", "the amount is not a whole number of minor units, such as cents"}
}

// validRoutingNumber checks the ninth digit of an ABA routing number against the others.
func validRoutingNumber(number string) bool {
	if len(number) != 9 || strings.Trim(number, "0123456789") != "" {
		return false
	}
	sum := 0
	for i, digit := range number {
		sum += [...]int{3, 7, 1}[i%3] * int(digit-'0')
	}
	return sum > 0 && sum%10 == 0
}

// check applies the rules that need no loan, and returns the amount.
func (p payment) check(horizon servicing.Horizon) (int64, *refusal) {
	amount, refused := parseAmount(p.Amount)
	switch {
	case refused != nil:
		return 0, refused
	case p.Type != "check" && p.RoutingNumber == "":
		return 0, &refusal{"missing_routing_number", "the routing number is missing"}
	case p.RoutingNumber != "" && !validRoutingNumber(p.RoutingNumber):
		return 0, &refusal{"bad_routing_number", "the routing number is not valid"}
	case horizon.Check("received_on", p.ReceivedOn.Time) != nil:
		return 0, &refusal{"future_date", "the day of receipt is in the future"}
	default:
		return amount, nil
	}
}

// A payment may come this long before the first instalment that is paid here, or before boarding if that is earlier.
const earlyDays = 90

func earliestDay(loan ledger.Loan) time.Time {
	first := loan.Terms.DueOn(loan.Elsewhere.Instalments + 1)
	if loan.BoardedOn.Before(first) {
		first = loan.BoardedOn
	}
	return first.AddDate(0, 0, -earlyDays)
}

// checkAgainst applies the rules that depend on the loan's terms.
func (p payment) checkAgainst(loan ledger.Loan) *refusal {
	switch {
	case !strings.EqualFold(p.Currency, loan.Terms.Currency):
		return &refusal{"wrong_currency", "the loan is in " + loan.Terms.Currency}
	case p.ReceivedOn.Before(earliestDay(loan)):
		return &refusal{"past_date", "the day of receipt is long before we began to service the loan"}
	default:
		return nil
	}
}
