package invoices

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/mail"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/invoices/internal/invoicesdb"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
)

// buyer is whom a claimed invoice is made out to. It goes to the provider and nowhere else.
type buyer struct {
	Name    string `json:"name"`
	TaxCode string `json:"taxCode,omitempty"`
	Address string `json:"address,omitempty"`
	Email   string `json:"email,omitempty"`
}

// checkAndTrim takes a form as people fill it in, with stray spaces and an address on several lines.
func (b *buyer) checkAndTrim() error {
	for _, field := range []struct {
		name     string
		value    *string
		maxBytes int
	}{{"name", &b.Name, 400}, {"taxCode", &b.TaxCode, 64}, {"address", &b.Address, 1000}, {"email", &b.Email, 254}} {
		if *field.value = strings.Join(strings.Fields(*field.value), " "); !isLine(*field.value, field.maxBytes) {
			return fmt.Errorf("%s must be at most %d bytes of text, with no control character", field.name, field.maxBytes)
		}
	}
	if b.Name == "" {
		return errors.New("name is missing")
	}
	if address, err := mail.ParseAddress(b.Email); b.Email != "" && (err != nil || address.Address != b.Email) {
		return errors.New("email must be one address, such as name@example.com")
	}
	return nil
}

// claim gives the invoice its buyer and queues it. The same claim again changes nothing.
func (d *document) claim(ctx context.Context, tx *consumers.Tx, claimant buyer) error {
	now, err := invoicesdb.New(tx).Now(ctx)
	if err != nil {
		return err
	}
	var earlier buyer
	switch {
	case d.ClaimStatus == "":
		return httpapi.Refusef(http.StatusConflict, "not_claimable", "this merchant's invoices are issued without a claim")
	case d.ClaimStatus == claimed && json.Unmarshal(d.Buyer, &earlier) == nil && earlier == claimant:
		return nil
	case d.ClaimStatus == claimed:
		return httpapi.Refusef(http.StatusConflict, "already_claimed", "the invoice was claimed with other details; ask the merchant to correct it")
	case d.ClaimStatus == claimExpired || !now.Before(d.DueAt):
		return httpapi.Refusef(http.StatusGone, "claim_expired", "the time to claim ended at %s; ask the merchant", d.DueAt.UTC().Format(time.RFC3339))
	}
	if d.Buyer, err = json.Marshal(claimant); err != nil {
		return err
	}
	return d.endClaim(ctx, tx, claimed, change{action: "claimed", source: byClaim, status: pending})
}

func (d *document) endClaim(ctx context.Context, tx *consumers.Tx, claimStatus string, c change) error {
	d.ClaimStatus = claimStatus
	return cmp.Or(tx.Emit(ctx, d.issuanceEvent(c.source, time.Time{})), d.apply(ctx, tx, c))
}

func expiryHandler(partition int) consumers.Handler {
	return consumers.New(consumers.Spec[expiry]{
		Queue:     queueName(expiryQueue, partition),
		Contracts: []*consumers.Contract{expiryContract},
		Open:      func(consumers.Resources) (consumers.HandleFunc[expiry], error) { return expireClaim, nil },
	})
}

var errEarly = errors.New("the deadline has not come")

func expireClaim(ctx context.Context, m *consumers.Message[expiry]) error {
	var d *document
	err := m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) (err error) {
		switch d, err = lockByOrder(ctx, tx, m.Data.OrderID); {
		case err != nil:
			return err
		case d == nil:
			return unknownInvoice(m.Data.OrderID)
		case d.ClaimStatus != claimOpen:
			return nil
		}
		if now, err := invoicesdb.New(tx).Now(ctx); err != nil || now.Before(d.DueAt) {
			return cmp.Or(err, errEarly)
		}
		return d.endClaim(ctx, tx, claimExpired, change{action: "claim_expired", source: byExpiry, status: pending})
	})
	if !errors.Is(err, errEarly) {
		return err
	}
	// This expiry came early. Refuse leaves its key free, and the event schedules another for the deadline.
	return m.Refuse(ctx, func(ctx context.Context, tx *consumers.Tx) error { return tx.Emit(ctx, d.expiryEvent()) })
}
