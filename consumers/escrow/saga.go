package escrow

import (
	"cmp"
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/escrow/internal/escrowdb"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
)

// The states of a saga. A step acts only on the state before it, so one that comes twice or out of turn does nothing.
const (
	requested, validated, authorized = "requested", "validated", "authorized"
	disbursing, disbursed, paid      = "disbursing", "disbursed", "paid"
	compensating, released           = "compensating", "released"
)

// The reasons for a release that later steps ask about.
const reasonTooLittle, reasonCalledOff = "the escrow account holds less than the amount", "it was called off"

// nextMessage is the message that each state leads to.
var nextMessage = map[string]struct{ exchange, key, step string }{
	requested:    {"escrow.workflow", "escrow.validate", "validate"},
	validated:    {"escrow.workflow", "escrow.authorize", "authorize"},
	authorized:   {"escrow.workflow", "escrow.disburse", "disburse"},
	disbursed:    {"escrow.workflow", "escrow.reconcile", "reconcile"},
	compensating: {"escrow.workflow", "escrow.compensate.refused", "compensate"},
	paid:         {"svc.disb", "completed", "completed"},
	released:     {"svc.disb", "completed", "completed"},
}

// step is the data of every message of the saga but the first. All else is read from the database.
type step struct {
	ID string `json:"disbursement_id"`
}

type saga struct {
	step
	escrowdb.LockSagaRow
}

type sagaFunc func(context.Context, *consumers.Tx, *saga) error

func (s step) withLockedSaga(work sagaFunc) consumers.TxFunc {
	return func(ctx context.Context, tx *consumers.Tx) error {
		row, err := escrowdb.New(tx).LockSaga(ctx, escrowdb.LockSagaParams{TenantID: tx.TenantID(), ID: s.ID})
		if errors.Is(err, pgx.ErrNoRows) {
			return errtype.Permanentf("unknown_disbursement", "this tenant has no disbursement %q; svc.disb.request.q starts one", s.ID)
		} else if err != nil {
			return err
		}
		return work(ctx, tx, &saga{s, row})
	}
}

func (s *saga) disbursement() servicing.Disbursement {
	return servicing.Disbursement{ID: s.ID, LoanID: s.LoanID, PayeeID: s.PayeeID, Amount: s.AmountMinor}
}

// report is the data of audit entries, and of the events for subscribers.
type report struct {
	servicing.Disbursement
	State      string `json:"state"`
	TransferID string `json:"transfer_id,omitempty"`
	Reason     string `json:"reason,omitempty"`
}

func (s *saga) report() report { return report{s.disbursement(), s.State, s.TransferID, s.Reason} }

// save stores the saga as it is, and audits what happened to it.
func (s *saga) save(ctx context.Context, tx *consumers.Tx, what string, events ...outbox.Event) error {
	return cmp.Or(
		escrowdb.New(tx.Later()).SaveSaga(ctx, escrowdb.SaveSagaParams{
			TenantID: tx.TenantID(), ID: s.ID, State: s.State, BankAsked: s.BankAsked, TransferID: s.TransferID, Reason: s.Reason, Closed: s.Closed,
			AwaitsFunds: s.AwaitsFunds,
		}),
		servicing.Record(ctx, tx, audit.Entry{
			Action: "escrow.disbursement." + what, TargetType: "disbursement", TargetID: s.ID, LoanID: s.LoanID, New: s.report(), Reason: s.Reason,
		}, events...),
	)
}

// advance moves to a state, and sends the message that follows it.
func (s *saga) advance(ctx context.Context, tx *consumers.Tx, state string) error {
	s.State = state
	to := nextMessage[state]
	return s.save(ctx, tx, state, servicing.To(to.exchange, to.key, "escrow.disbursement."+to.step, s.LoanID, s.step))
}

func (s *saga) startCompensating(ctx context.Context, tx *consumers.Tx, reason string) error {
	s.Reason = reason
	return s.advance(ctx, tx, compensating)
}

func (s *saga) event(what string) outbox.Event {
	return servicing.Event("escrow.disbursement."+what, s.LoanID, s.report())
}

func (s *saga) reservationKey() string { return ledger.Key("escrow", s.ID, "authorize") }

type request servicing.Disbursement

func (d request) start(ctx context.Context, tx *consumers.Tx) error {
	if _, err := ledger.Read(ctx, tx, tx.TenantID(), d.LoanID); err != nil {
		return err
	}
	added, err := escrowdb.New(tx).StartSaga(ctx, escrowdb.StartSagaParams{
		TenantID: tx.TenantID(), ID: d.ID, LoanID: d.LoanID, PayeeID: d.PayeeID, AmountMinor: d.Amount,
	})
	if err != nil {
		return err
	}
	return step{d.ID}.withLockedSaga(func(ctx context.Context, tx *consumers.Tx, s *saga) error {
		switch {
		case request(s.disbursement()) != d:
			return errtype.Permanentf("key_conflict", "disbursement %q exists with another loan, payee or amount; give this one an id of its own", d.ID)
		case s.Closed && s.State == released && s.Reason == reasonTooLittle: // nothing was reserved, and the bank was never asked
			s.Closed, s.Reason, s.AwaitsFunds = false, "", true
			return s.advance(ctx, tx, requested)
		case added == 0:
			return nil
		default:
			return s.advance(ctx, tx, requested)
		}
	})(ctx, tx)
}

func validate(ctx context.Context, tx *consumers.Tx, s *saga) error {
	if s.State != requested {
		return nil
	}
	loan, err := ledger.Read(ctx, tx, tx.TenantID(), s.LoanID)
	switch {
	case err != nil:
		return err
	case loan.Status != ledger.Active:
		return s.startCompensating(ctx, tx, "the loan is not active")
	default:
		return s.advance(ctx, tx, validated)
	}
}

func authorize(ctx context.Context, tx *consumers.Tx, s *saga) error {
	if s.State != validated {
		return nil
	}
	loan, err := ledger.Lock(ctx, tx, s.LoanID)
	switch {
	case err != nil:
		return err
	case loan.Balances.Escrow < s.AmountMinor:
		return s.startCompensating(ctx, tx, reasonTooLittle)
	}
	return cmp.Or(
		ledger.Post(ctx, tx.Later(), tx.TenantID(), ledger.Entry{
			Key: s.reservationKey(), LoanID: s.LoanID, Kind: "escrow_reservation", On: ledger.Today(),
			Lines: ledger.Lines{Escrow: s.AmountMinor, EscrowReserved: -s.AmountMinor},
		}),
		s.advance(ctx, tx, authorized),
	)
}

func finish(ctx context.Context, tx *consumers.Tx, s *saga) error {
	if s.Closed || (s.State != paid && s.State != released) {
		return nil
	}
	events := []outbox.Event{s.event(s.State)}
	if (s.State == released && s.Reason != reasonCalledOff) || (s.State == paid && s.AwaitsFunds) {
		events = append(events, notice.Disbursement(s.LoanID, s.ID, ledger.Date{Time: ledger.Today()}.String(), s.AmountMinor, cmp.Or(s.Reason, "it is paid")))
	}
	s.Closed, s.AwaitsFunds = true, s.State == released && s.Reason == reasonTooLittle
	return s.save(ctx, tx, "closed", events...)
}

// escalate tells of a step that now waits for an operator. The saga stays as it is, so that a redrive carries it on.
func escalate(ctx context.Context, tx *consumers.Tx, at step, failure consumers.Failure) error {
	if !failure.Last() || failure.Type == "unknown_disbursement" {
		return nil
	}
	return at.withLockedSaga(func(ctx context.Context, tx *consumers.Tx, s *saga) error {
		return s.save(ctx, tx, "escalated", s.event("escalated"))
	})(ctx, tx)
}
