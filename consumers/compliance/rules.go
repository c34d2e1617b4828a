package compliance

import (
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/consumers/compliance/internal/compliancedb"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
)

const (
	largeAboveMinor        = 10_000_00
	minRepeats, windowDays = 3, 7

	ruleLarge, ruleRepeated, ruleLate, ruleUnpaid = "large_payment", "repeated_payments", "late_on_investor_loan", "escrow_unpaid"
)

// fact is a report, with what else the rules need.
type fact struct {
	notice.Compliance
	on time.Time
	// nearbyPayments is the loan's payments of notice.ReportFromMinor or more that can share a window with this one, itself included.
	nearbyPayments []compliancedb.PaymentsRow
	hasInvestors   bool
	// booked and unpaid are read from the ledger now, since a report that was delayed may be out of date.
	booked compliancedb.BookedRow
	unpaid bool
}

type finding struct {
	Rule     string   `json:"rule"`
	Evidence []string `json:"evidence"`
}

func (f fact) findings() (found []finding) {
	add := func(holds bool, rule string, evidence ...string) {
		if holds {
			found = append(found, finding{rule, evidence})
		}
	}
	add(f.Type == notice.TypePayment && f.AmountMinor > largeAboveMinor && !f.booked.Returned, ruleLarge, f.Reference)
	run := f.repeatedPayments()
	add(slices.Contains(run, f.Reference), ruleRepeated, run...)
	late := (f.Type == notice.TypePaymentCorrected && f.booked.Late) || (f.Type == notice.TypeLatePayment && !f.booked.NotLate)
	add(late && (f.hasInvestors || len(f.InvestorIDs) > 0), ruleLate, f.Reference)
	add(f.unpaid, ruleUnpaid, f.Reference)
	add(f.Type == notice.TypeLoanModified, "loan_modified", f.Reference)
	return found
}

// clearedRules names the rules under which the fact's reference is no longer evidence.
func (f fact) clearedRules() []string {
	switch {
	case f.Type == notice.TypePaymentCorrected && f.booked.Returned:
		return []string{ruleLarge, ruleRepeated, ruleLate}
	case f.Type == notice.TypePaymentCorrected && f.booked.NotLate:
		return []string{ruleLate}
	case f.Type == notice.TypeDisbursement && !f.unpaid:
		return []string{ruleUnpaid}
	default:
		return nil
	}
}

// repeatedPayments lists the payments of every seven days that have enough of them. Reports may come in any order.
func (f fact) repeatedPayments() (references []string) {
	for offset := range windowDays {
		var within []string
		for _, p := range f.nearbyPayments {
			if day := ledger.DaysBetween(f.on, p.OccurredOn) + offset; day >= 0 && day < windowDays {
				within = append(within, p.Reference)
			}
		}
		if within = distinct(within); len(within) >= minRepeats {
			references = append(references, within...)
		}
	}
	return distinct(references)
}

func distinct(references []string) []string {
	slices.Sort(references)
	return slices.Compact(references)
}
