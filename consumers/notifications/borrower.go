package notifications

import (
	"context"
	"errors"
	"strings"
	"unicode"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/notifications/internal/notificationsdb"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/mailer"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// toBorrower acknowledges only what a provider has taken. A borrower who cannot be reached is recorded, and is no failure.
func toBorrower(
	channel notice.Channel, addressOf func(notificationsdb.BorrowerRow) string, send func(context.Context, *message, string) (providerID string, err error),
) consumers.HandleFunc[notice.Notice] {
	return func(ctx context.Context, m *message) error {
		var borrower notificationsdb.BorrowerRow
		err := m.Read(ctx, func(ctx context.Context, tx *consumers.Tx) (err error) {
			borrower, err = notificationsdb.New(tx).Borrower(ctx, m.Data.LoanID)
			return err
		})
		outcome, providerID := sent, ""
		switch address := addressOf(borrower); {
		case errors.Is(err, pgx.ErrNoRows):
			outcome = "unknown_loan"
		case err != nil:
			return err
		case borrower.DoNotContact:
			outcome = "do_not_contact"
		case address == "":
			outcome = "no_address"
		default:
			if providerID, err = send(ctx, m, address); err != nil {
				return err
			}
		}
		return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
			_, err := record(ctx, tx, m, channel, outcome, providerID)
			return err
		})
	}
}

func openEmail(resources consumers.Resources) (consumers.HandleFunc[notice.Notice], error) {
	mail, err := resources.Mailer()
	return toBorrower(notice.Email, func(b notificationsdb.BorrowerRow) string { return b.Email },
		func(ctx context.Context, m *message, address string) (string, error) {
			return mail.Send(ctx, m.Caller(), mailer.Email{To: []string{address}, Subject: m.Data.Subject, Text: safetext.Block(m.Data.Text)})
		}), err
}

type smsReceipt struct {
	ID string `json:"id"`
}

func (r *smsReceipt) Check() error {
	if r.ID == "" || len(r.ID) > 128 || strings.ContainsFunc(r.ID, unicode.IsControl) {
		return errors.New("id is missing, or not a short text")
	}
	return nil
}

// internationalNumber writes a number as +15555550100, and takes one with no country for North American. It is empty for any other text.
func internationalNumber(phone string) string {
	digits := strings.Map(func(r rune) rune {
		if strings.ContainsRune(" .-()", r) {
			return -1
		}
		return r
	}, phone)
	number, hasCountry := strings.CutPrefix(digits, "+")
	switch {
	case strings.Trim(number, "0123456789") != "":
		return ""
	case hasCountry && len(number) >= 8 && len(number) <= 15, len(number) == 11 && number[0] == '1':
		return "+" + number
	case !hasCountry && len(number) == 10:
		return "+1" + number
	default:
		return ""
	}
}

func openSMS(resources consumers.Resources) (consumers.HandleFunc[notice.Notice], error) {
	provider, err := resources.Vendors.Get("sms")
	return toBorrower(notice.SMS, func(b notificationsdb.BorrowerRow) string { return internationalNumber(b.Phone) },
		func(ctx context.Context, m *message, number string) (string, error) {
			var receipt smsReceipt
			err := provider.Post(ctx, m.Caller(), "messages", struct {
				To   string `json:"to"`
				Text string `json:"text"`
			}{number, safetext.Block(m.Data.Text)}, &receipt)
			return receipt.ID, err
		}), err
}
