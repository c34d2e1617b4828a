package escrow

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// What the bank says of a transfer. Only "none" and "pending" can still become "paid".
const bankPaid, bankRefused, bankCancelled, bankPending, bankNone = "paid", "refused", "cancelled", "pending", "none"

type transfer struct {
	TenantID  string `json:"tenant_id"`
	Reference string `json:"reference"`
	PayeeID   string `json:"payee_id"`
	Amount    int64  `json:"amount_minor"`
	Currency  string `json:"currency"`
}

type bankRecord struct {
	Status     string `json:"status"`
	TransferID string `json:"transfer_id"`
	Amount     int64  `json:"amount_minor"`
	Reason     string `json:"reason"`
}

func (r *bankRecord) Check() error {
	if !slices.Contains([]string{bankPaid, bankRefused, bankCancelled, bankPending, bankNone}, r.Status) {
		return errors.New("status is not paid, refused, cancelled, pending or none")
	}
	if r.Status == bankPaid && (r.TransferID == "" || len(r.TransferID) > 128) {
		return errors.New("transfer_id is missing, or not a short text")
	}
	r.TransferID = postgres.Text(r.TransferID)
	return nil
}

func (r bankRecord) refusal() string {
	return "the bank did not pay it: " + safetext.Cut(redact.Text(postgres.Text(safetext.Cut(cmp.Or(r.Reason, r.Status), 1000))), 160)
}

// call uses the saga and the step as its key, so that however many messages there are, the bank acts once.
// A lookup must not be answered from the bank's memory of an earlier one, so it has a key for each attempt.
func (b bankSteps) call(ctx context.Context, m *consumers.Message[step], s saga, path, stepName string) (record bankRecord, err error) {
	caller := m.Caller()
	caller.IdempotencyKey = s.ID + ":" + stepName
	err = b.client.Post(ctx, caller, path, transfer{m.TenantID, s.ID, s.PayeeID, s.AmountMinor, s.Currency}, &record)
	if err == nil && record.Status == bankPending {
		err = errtype.Transientf("bank_pending", "the bank has not settled disbursement %q yet", s.ID)
	}
	return record, err
}

func (b bankSteps) lookUp(ctx context.Context, m *consumers.Message[step], s saga) (bankRecord, error) {
	return b.call(ctx, m, s, "transfers/lookup", "lookup:"+rand.Text())
}

// disburse records its intent first. So an attempt that finds the intent knows that the bank may have paid, and asks.
func (b bankSteps) disburse(ctx context.Context, m *consumers.Message[step]) error {
	var before saga
	err := m.Write(ctx, m.Data.withLockedSaga(func(ctx context.Context, tx *consumers.Tx, s *saga) error {
		if before = *s; s.State != authorized {
			return nil
		}
		s.State, s.BankAsked = disbursing, true
		return s.save(ctx, tx, disbursing)
	}))
	if err != nil || (before.State != authorized && before.State != disbursing) {
		return err
	}
	record := bankRecord{Status: bankNone}
	if before.BankAsked {
		if record, err = b.lookUp(ctx, m, before); err != nil {
			return err
		}
	}
	if record.Status == bankNone {
		record, err = b.call(ctx, m, before, "transfers", "disburse")
		if err != nil && !errtype.Of(err).Permanent {
			return err
		} else if err != nil {
			record = bankRecord{Status: bankRefused, Reason: err.Error()}
		}
	}
	return m.Commit(ctx, m.Data.withLockedSaga(func(ctx context.Context, tx *consumers.Tx, s *saga) error {
		switch {
		case s.State != disbursing:
			return nil
		case record.Status != bankPaid:
			return s.startCompensating(ctx, tx, record.refusal())
		}
		s.TransferID = record.TransferID
		return s.advance(ctx, tx, disbursed)
	}))
}

func (b bankSteps) reconcile(ctx context.Context, m *consumers.Message[step]) error {
	var before saga
	err := m.Write(ctx, m.Data.withLockedSaga(func(_ context.Context, _ *consumers.Tx, s *saga) error {
		before = *s
		return nil
	}))
	if err != nil || before.State != disbursed {
		return err
	}
	record, err := b.lookUp(ctx, m, before)
	switch {
	case err != nil:
		return err
	case record.Status == bankNone:
		return errtype.Transientf("bank_pending", "the bank has no record yet of disbursement %q, which it said it had paid", before.ID)
	case record.Status == bankPaid && record.Amount != before.AmountMinor:
		return errtype.Permanentf("bank_mismatch", "the bank paid another amount for disbursement %q; its funds stay reserved until the bank corrects that", before.ID)
	}
	return m.Commit(ctx, m.Data.withLockedSaga(func(ctx context.Context, tx *consumers.Tx, s *saga) error {
		switch {
		case s.State != disbursed:
			return nil
		case record.Status != bankPaid:
			return s.startCompensating(ctx, tx, record.refusal())
		}
		return s.postPayment(ctx, tx)
	}))
}

func (s *saga) postPayment(ctx context.Context, tx *consumers.Tx) error {
	_, err := ledger.Lock(ctx, tx, s.LoanID)
	return cmp.Or(err,
		ledger.Post(ctx, tx.Later(), tx.TenantID(), ledger.Entry{
			Key: ledger.Key("escrow", s.ID, "reconcile"), LoanID: s.LoanID, Kind: "escrow_disbursement", On: ledger.Today(),
			Lines: ledger.Lines{EscrowReserved: s.AmountMinor, Cash: -s.AmountMinor},
		}),
		s.advance(ctx, tx, paid),
	)
}

// confirmPaid is for a transfer that a lookup said had come back, and a cancel says is paid.
func (b bankSteps) confirmPaid(ctx context.Context, m *consumers.Message[step], s saga) error {
	record, err := b.lookUp(ctx, m, s)
	if err == nil && (record.Status != bankPaid || record.Amount != s.AmountMinor) {
		err = errtype.Transientf("bank_contradiction",
			"the bank answers a cancel of disbursement %q with paid, and a lookup otherwise; its funds stay reserved; ask the bank, then redrive", s.ID)
	}
	return err
}

// compensate undoes the steps in reverse: the transfer, then the reservation. It cancels and does not just look,
// since a request that timed out may still be on its way to the bank.
func (b bankSteps) compensate(ctx context.Context, m *consumers.Message[step]) error {
	var before saga
	err := m.Write(ctx, m.Data.withLockedSaga(func(ctx context.Context, tx *consumers.Tx, s *saga) (err error) {
		if slices.Contains([]string{requested, validated, authorized, disbursing}, s.State) {
			s.State, s.Reason = compensating, reasonCalledOff
			err = s.save(ctx, tx, compensating)
		} else if s.State == released && s.AwaitsFunds {
			s.AwaitsFunds, s.Reason = false, reasonCalledOff
			err = s.save(ctx, tx, "called_off")
		}
		before = *s
		return err
	}))
	if err != nil || before.State != compensating {
		return err
	}
	var record bankRecord
	if before.BankAsked {
		if record, err = b.call(ctx, m, before, "transfers/cancel", "compensate"); err != nil {
			return err
		} else if record.Status == bankNone {
			return errtype.Transientf("vendor_bad_reply", "the bank did not confirm that it will never pay disbursement %q", before.ID)
		}
	}
	// A saga with a transfer id has been through reconcile. It never goes back there, or a bank that contradicts itself would
	// keep it in a loop.
	reconciled := record.Status == bankPaid && before.TransferID != ""
	if reconciled {
		if err := b.confirmPaid(ctx, m, before); err != nil {
			return err
		}
	}
	return m.Commit(ctx, m.Data.withLockedSaga(func(ctx context.Context, tx *consumers.Tx, s *saga) error {
		if s.State != compensating {
			return nil
		}
		if record.Status == bankPaid {
			if s.TransferID, s.Reason = record.TransferID, ""; reconciled {
				return s.postPayment(ctx, tx)
			}
			return s.advance(ctx, tx, disbursed)
		}
		if _, err := ledger.Lock(ctx, tx, s.LoanID); err != nil {
			return err
		}
		_, err := ledger.Reverse(ctx, tx, tx.TenantID(), s.reservationKey())
		return cmp.Or(err, s.advance(ctx, tx, released))
	}))
}
