package boarding

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/consumers/boarding/internal/boardingdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

// request is the data of loan.board.requested. What it leaves out is nil.
type request struct {
	LoanID string `json:"loan_id"`

	Amount          *int64       `json:"amount_minor"`
	Rate            *int64       `json:"rate_ppm"`
	Months          *int32       `json:"term_months"`
	FirstDue        *ledger.Date `json:"first_due_on"`
	Escrow          *int64       `json:"escrow_minor"`
	BorrowerName    *string      `json:"borrower_name"`
	BorrowerEmail   *string      `json:"borrower_email"`
	BorrowerPhone   *string      `json:"borrower_phone"`
	PropertyAddress *string      `json:"property_address"`
	CurrentBalance  *int64       `json:"current_balance_minor"`
	NextDue         *ledger.Date `json:"next_due_on"`
	EscrowDeposit   *int64       `json:"escrow_deposit_minor"`

	Currency         *string           `json:"currency"`
	GraceDays        *int              `json:"grace_days"`
	LateFeeRate      *int64            `json:"late_fee_ppm"`
	ServicingFeeRate *int64            `json:"servicing_fee_ppm"`
	Investors        []ledger.Investor `json:"investors"`
}

type candidate = boardingdb.LockCandidateRow

// fieldNames collects the names of the fields that something is wrong with.
type fieldNames []string

func (f *fieldNames) addIf(wrong bool, name string) {
	if wrong {
		*f = append(*f, name)
	}
}

func (f fieldNames) String() string { return strings.Join(f, ", ") }

func differs[T comparable](given *T, held T) bool { return given != nil && *given != held }

func valueOr[T any](given *T, otherwise T) T {
	if given == nil {
		return otherwise
	}
	return *given
}

// fillOrDiffer gives a candidate's empty field the request's value. It reports whether the two disagree.
func fillOrDiffer[T comparable](held **T, given *T) bool {
	if *held == nil {
		*held = given
	}
	return *held != nil && differs(given, **held)
}

func timeOf(date *ledger.Date) *time.Time {
	if date == nil {
		return nil
	}
	return &date.Time
}

// fillGaps fills a candidate's gaps. A request never overrules a tape.
func (r request) fillGaps(c candidate) (candidate, error) {
	var disputed fieldNames
	disputed.addIf(fillOrDiffer(&c.AmountMinor, r.Amount), "amount_minor")
	disputed.addIf(fillOrDiffer(&c.RatePpm, r.Rate), "rate_ppm")
	disputed.addIf(fillOrDiffer(&c.TermMonths, r.Months), "term_months")
	disputed.addIf(fillOrDiffer(&c.FirstDueOn, timeOf(r.FirstDue)), "first_due_on")
	disputed.addIf(fillOrDiffer(&c.EscrowMinor, r.Escrow), "escrow_minor")
	disputed.addIf(fillOrDiffer(&c.BorrowerName, r.BorrowerName), "borrower_name")
	disputed.addIf(fillOrDiffer(&c.BorrowerEmail, r.BorrowerEmail), "borrower_email")
	disputed.addIf(fillOrDiffer(&c.BorrowerPhone, r.BorrowerPhone), "borrower_phone")
	disputed.addIf(fillOrDiffer(&c.PropertyAddress, r.PropertyAddress), "property_address")
	disputed.addIf(fillOrDiffer(&c.CurrentBalanceMinor, r.CurrentBalance), "current_balance_minor")
	disputed.addIf(fillOrDiffer(&c.NextDueOn, timeOf(r.NextDue)), "next_due_on")
	disputed.addIf(fillOrDiffer(&c.EscrowDepositMinor, r.EscrowDeposit), "escrow_deposit_minor")
	if len(disputed) > 0 {
		return c, errtype.Permanentf("request_disagrees", "loan %q already has another %s; correct the request, or leave that out", r.LoanID, disputed)
	}
	return c, nil
}

// opening is the loan that a completed candidate becomes.
func (r request) opening(c candidate) (ledger.Opening, error) {
	var missing fieldNames
	missing.addIf(c.AmountMinor == nil, "amount_minor")
	missing.addIf(c.RatePpm == nil, "rate_ppm")
	missing.addIf(c.TermMonths == nil, "term_months")
	missing.addIf(c.FirstDueOn == nil, "first_due_on")
	missing.addIf(strings.TrimSpace(valueOr(c.BorrowerName, "")) == "", "borrower_name")
	if len(missing) > 0 {
		return ledger.Opening{}, errtype.Permanentf("incomplete_loan", "loan %q has no %s; import its tape, or add them to the request", r.LoanID, missing)
	}
	usual := ledger.DefaultTerms()
	o := ledger.Opening{
		ID: r.LoanID, Investors: r.Investors, EscrowDeposit: valueOr(c.EscrowDepositMinor, 0),
		Borrower: ledger.Borrower{
			Name: *c.BorrowerName, Email: valueOr(c.BorrowerEmail, ""), Phone: valueOr(c.BorrowerPhone, ""), PropertyAddress: valueOr(c.PropertyAddress, ""),
		},
		Terms: ledger.Terms{
			Amount: *c.AmountMinor, Rate: *c.RatePpm, Months: int(*c.TermMonths), FirstDue: *c.FirstDueOn, Escrow: valueOr(c.EscrowMinor, 0),
			Currency: valueOr(r.Currency, usual.Currency), GraceDays: valueOr(r.GraceDays, usual.GraceDays),
			LateFeeRate: valueOr(r.LateFeeRate, usual.LateFeeRate), ServicingFeeRate: valueOr(r.ServicingFeeRate, usual.ServicingFeeRate),
		},
	}
	var err error
	o.Elsewhere, err = o.Terms.PaidElsewhere(c.CurrentBalanceMinor, c.NextDueOn)
	if err = cmp.Or(o.Terms.Check(), err, checkInvestors(o.Investors)); err != nil {
		return o, errtype.Permanentf("bad_terms", "loan %q cannot be boarded: %w", r.LoanID, err)
	}
	return o, nil
}

func checkInvestors(investors []ledger.Investor) error {
	seen, total := map[string]bool{}, int64(0)
	for _, investor := range investors {
		if seen[investor.ID] {
			return errors.New("an investor_id is given twice")
		}
		seen[investor.ID], total = true, total+investor.Share
	}
	if len(investors) > 0 && total != ledger.Whole {
		return fmt.Errorf("the investors' share_ppm add up to %d, and must add up to %d", total, ledger.Whole)
	}
	return nil
}
