package investors

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/investors/internal/investorsdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
)

// calculated is the data of investor.calculated, and of investor.corrected, whose parts are differences.
type calculated struct {
	request
	LoanID       string `json:"loan_id"`
	ServicingFee int64  `json:"servicing_fee_minor"`
	Parts        []part `json:"investors"`
}

// payment is one whose loan is locked.
type payment struct {
	key string
	investorsdb.PaymentRow
}

// calculate posts what the investors' shares of a payment lack, or have too much.
// It takes its amounts from the ledger, so that no message can make money up.
func (r request) calculate(ctx context.Context, tx *consumers.Tx, priority string) error {
	paid, err := r.lock(ctx, tx)
	if err != nil {
		return err
	}
	lines, err := paid.lines(ctx, tx)
	if err != nil {
		return err
	}
	parts, err := paid.differences(ctx, tx, lines)
	if err != nil || !slices.ContainsFunc(parts, func(p part) bool { return p.Principal != 0 || p.Interest != 0 }) {
		return err
	}
	action := "investor.calculated"
	entry := ledger.Entry{Key: ledger.Key("investors", r.RailReference, r.PaymentID), LoanID: paid.LoanID, Kind: "investors", On: paid.EffectiveOn}
	if paid.Calculations > 0 {
		action, entry.Key = "investor.corrected", entry.Key+":"+strconv.Itoa(int(paid.Calculations))
	}
	for _, p := range parts {
		entry.Funding, entry.InterestIncome = entry.Funding+p.Principal, entry.InterestIncome+p.Interest
		err = cmp.Or(err, investorsdb.New(tx.Later()).AddDistribution(ctx, investorsdb.AddDistributionParams{
			TenantID: tx.TenantID(), PostingKey: paid.key, InvestorID: p.InvestorID, LoanID: paid.LoanID,
			PrincipalMinor: p.Principal, InterestMinor: p.Interest, Priority: priority, Revision: paid.Calculations,
		}))
	}
	entry.InvestorPayable = -entry.Funding - entry.InterestIncome
	result := calculated{r, paid.LoanID, -lines.ServicingIncome, parts}
	return cmp.Or(err,
		ledger.Post(ctx, tx.Later(), tx.TenantID(), entry),
		servicing.Record(ctx, tx,
			audit.Entry{Action: action, TargetType: "payment", TargetID: r.PaymentID, LoanID: paid.LoanID, New: result},
			servicing.Event(action, paid.LoanID, result)),
	)
}

func (r request) lock(ctx context.Context, tx *consumers.Tx) (p payment, err error) {
	p.key = ledger.Key("payment", r.RailReference, r.PaymentID)
	if err := investorsdb.New(tx.Later()).LockLoanOf(ctx, investorsdb.LockLoanOfParams{TenantID: tx.TenantID(), PostingKey: p.key}); err != nil {
		return p, err
	}
	p.PaymentRow, err = investorsdb.New(tx).Payment(ctx, investorsdb.PaymentParams{TenantID: tx.TenantID(), PostingKey: p.key})
	if errors.Is(err, pgx.ErrNoRows) {
		err = errtype.Permanentf("unknown_payment", "this tenant has posted no payment with that rail_reference and payment_id")
	}
	return p, err
}

// lines are those of the payment's current ledger entry, after any corrections.
func (p payment) lines(ctx context.Context, tx *consumers.Tx) (ledger.Lines, error) {
	switch {
	case p.Undone:
		return ledger.Lines{}, nil
	case p.Revision == 0:
		return ledger.Lines{Principal: p.Principal, InterestReceivable: p.InterestReceivable, InterestIncome: p.InterestIncome, ServicingIncome: p.ServicingIncome}, nil
	default:
		entry, _, err := ledger.Find(ctx, tx, tx.TenantID(), ledger.PaymentEntryKey(p.key, int(p.Revision)))
		return entry.Lines, err
	}
}

// differences is each owner's share of the lines, less what that owner has had.
func (p payment) differences(ctx context.Context, tx *consumers.Tx, lines ledger.Lines) (_ []part, err error) {
	var distributed []investorsdb.DistributedRow
	if p.Calculations > 0 {
		if distributed, err = investorsdb.New(tx).Distributed(ctx, investorsdb.DistributedParams{TenantID: tx.TenantID(), PostingKey: p.key}); err != nil {
			return nil, err
		}
	}
	owners := []ledger.Investor{{ID: servicer, Share: ledger.Whole}}
	// A payment from before the loan was sold stays the servicer's.
	if p.InvestorPriority != "" && (len(distributed) != 1 || distributed[0].InvestorID != servicer) {
		if owners, err = ledger.Investors(ctx, tx, tx.TenantID(), p.LoanID); err != nil {
			return nil, err
		}
	}
	// The entry has already moved the servicing fee out of the interest.
	parts := split(-lines.Principal, -lines.InterestReceivable-lines.InterestIncome, owners)
	for i := range parts {
		if at := slices.IndexFunc(distributed, func(h investorsdb.DistributedRow) bool { return h.InvestorID == parts[i].InvestorID }); at >= 0 {
			parts[i].Principal, parts[i].Interest = parts[i].Principal-distributed[at].Principal, parts[i].Interest-distributed[at].Interest
		}
	}
	return parts, nil
}
