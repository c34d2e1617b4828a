package payments

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/payments/internal/paymentsdb"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
	"github.com/dlqctl/dlqctl/internal/serve/token"
)

// Services returns the route that gives a payoff figure.
func Services() []consumers.Service {
	return []consumers.Service{{Name: "payoff figures", Groups: []string{"payments"}, Open: func(resources consumers.Resources) (consumers.Parts, error) {
		return servicing.Routes(resources, map[string]func(servicing.Call) error{"GET /api/loans/{id}/payoff": answerPayoff})
	}}}
}

// figure is what closes a loan on a day.
type figure struct {
	LoanID    string      `json:"loan_id"`
	On        ledger.Date `json:"on"`
	Currency  string      `json:"currency"`
	Payoff    int64       `json:"payoff_minor"`
	Principal int64       `json:"principal_minor"`
	Interest  int64       `json:"interest_minor"`
	Fees      int64       `json:"fees_minor"`
	Suspense  int64       `json:"suspense_minor"`
	// Margin is what the figure needs beyond those, in case its key puts it before another payment of that day.
	Margin int64 `json:"margin_minor"`
	// Escrow is no part of the figure. It is owed back afterwards.
	Escrow int64 `json:"escrow_balance_minor"`
}

func answerPayoff(c servicing.Call) (err error) {
	if err := c.Caller.Require(token.Admin, token.Agent); err != nil {
		return err
	}
	on := ledger.Today()
	if query := c.R.URL.Query(); query.Has("on") {
		if on, err = time.Parse(time.DateOnly, query.Get("on")); err != nil {
			return httpapi.Refusef(http.StatusBadRequest, "invalid", "on must be a day, such as 2026-01-31")
		}
	}
	var answer figure
	err = c.As(func(ctx context.Context, tx *consumers.Tx) error {
		loan, err := ledger.Lock(ctx, tx, postgres.Text(c.R.PathValue("id")))
		if errors.Is(err, ledger.ErrUnknownLoan) {
			return httpapi.Refusef(http.StatusNotFound, "unknown_loan", "there is no such loan")
		} else if err != nil {
			return err
		}
		if owner, err := paymentsdb.New(tx).Owner(ctx, loan.ID); err != nil {
			return err
		} else if owner != c.Caller.User && !c.Caller.Is(token.Admin) {
			return httpapi.Refusef(http.StatusForbidden, "not_assigned", "this loan is not assigned to you; an admin can make you its owner")
		}
		answer, err = payoff(ctx, tx, loan, on)
		return err
	})
	if err == nil {
		httpapi.Answer(c.W, http.StatusOK, answer)
	}
	return err
}

// payoff counts the payments up to and on the day, and the late fees that a payment on that day would meet.
func payoff(ctx context.Context, tx *consumers.Tx, loan ledger.Loan, on time.Time) (figure, error) {
	if first := earliestDay(loan); on.Before(first) {
		return figure{}, httpapi.Refusef(http.StatusUnprocessableEntity, "invalid", "on must be %s or later for this loan", ledger.Date{Time: first})
	}
	var sameDay []ledger.Receipt
	if !loan.Precedes(ledger.Place{On: on}) {
		history, err := ledger.History(ctx, tx, tx.TenantID(), loan.ID)
		if err != nil {
			return figure{}, err
		}
		sameDay = slices.DeleteFunc(ledger.Receipts(history), func(r ledger.Receipt) bool { return !r.On.Equal(on) })
		slices.SortFunc(sameDay, func(a, b ledger.Receipt) int { return a.Compare(b.Place) })
		loan.Ticked = ledger.Ticked{}
		loan = loan.Replay(slices.DeleteFunc(ledger.Receipts(history), func(r ledger.Receipt) bool { return !r.On.Before(on) }), nil).Loan
	}
	loan.Ticked = ledger.Ticked{Charged: on}
	closing := loan.Closing(on, sameDay)
	loan = loan.Continue(sameDay...).Loan
	b := loan.Balances
	return figure{
		loan.ID, ledger.Date{Time: on}, loan.Terms.Currency, closing, b.Principal, loan.Earned(on), b.Fees, b.Suspense, closing - loan.Payoff(on), b.Escrow,
	}, nil
}
