package invoices

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/invoices/internal/invoicesdb"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
)

// adjustmentRequest corrects an issued invoice. Its lines are differences: negative for a refund.
type adjustmentRequest struct {
	Reason string `json:"reason"`
	Lines  lines  `json:"lines"`

	key string
}

func (r adjustmentRequest) check() error {
	if strings.TrimSpace(r.Reason) == "" || !isLine(r.Reason, 500) {
		return errors.New("reason must be one line of 1 to 500 bytes")
	}
	if !isLine(r.key, 255) {
		return errors.New("the header Idempotency-Key must be at most 255 bytes of text")
	}
	return r.Lines.check()
}

func (r adjustmentRequest) equals(a invoicesdb.InvoiceAdjustment) bool {
	var stored lines
	if a.Reason != r.Reason || json.Unmarshal(a.Lines, &stored) != nil {
		return false
	}
	ours, _ := json.Marshal(r.Lines) // both were JSON before
	theirs, _ := json.Marshal(stored)
	return string(ours) == string(theirs)
}

// checkAgainst judges a request against the invoice's adjustments so far. It returns the one that it repeats, if any.
func (r adjustmentRequest) checkAgainst(invoice invoicesdb.Invoice, earlier []invoicesdb.InvoiceAdjustment) (*invoicesdb.InvoiceAdjustment, error) {
	if invoice.IssuanceStatus != issued {
		return nil, httpapi.Refusef(http.StatusConflict, "not_issued", "the invoice is %s; only an issued one can be adjusted", invoice.IssuanceStatus)
	}
	total := invoice.TotalMinor
	// The open one, if any, is the last, so a repeat is found before it.
	for _, a := range earlier {
		switch repeats := r.key != "" && r.key == a.RequestKey; {
		case repeats && r.equals(a):
			return &a, nil
		case repeats:
			return nil, httpapi.Refusef(http.StatusConflict, "key_conflict", "adjustment %d has this Idempotency-Key and other values; use a new key", a.Number)
		case a.Status == issued:
			total += a.TotalMinor
		case a.Status == pending || a.Status == processing:
			return nil, httpapi.Refusef(http.StatusConflict, "adjustment_open", "adjustment %d is still %s; wait for it", a.Number, a.Status)
		case a.Status == failed && !a.Refused:
			return nil, httpapi.Refusef(http.StatusConflict, "adjustment_open",
				"adjustment %d failed, but the provider may have issued it; have its job redriven from the DLQ", a.Number)
		}
	}
	if change := r.Lines.total(); change < 0 && total+change < 0 {
		return nil, httpapi.Refusef(http.StatusUnprocessableEntity, "below_zero", "the invoice stands at %d minor units; take off no more than that", total)
	}
	return nil, nil
}

// adjust opens an adjustment and queues it, and leaves it in d.
func (d *document) adjust(ctx context.Context, tx *consumers.Tx, request adjustmentRequest) error {
	earlier, err := d.adjustments(ctx, tx)
	if err != nil {
		return err
	}
	if d.adjustment, err = request.checkAgainst(d.Invoice, earlier); err != nil || d.adjustment != nil {
		return err
	}
	// So that a redrive of the refused one cannot issue it beside its replacement.
	if last := len(earlier) - 1; last >= 0 && earlier[last].Status == failed {
		d.adjustment = &earlier[last]
		if err := d.apply(ctx, tx, change{action: "superseded", source: byAdjustment, status: superseded, failure: d.adjustment.LastError}); err != nil {
			return err
		}
	}
	d.adjustment = &invoicesdb.InvoiceAdjustment{
		Number: int32(len(earlier) + 1), RequestKey: request.key, Reason: request.Reason, TotalMinor: request.Lines.total(),
	}
	if d.adjustment.Lines, err = json.Marshal(request.Lines); err != nil {
		return err
	}
	return cmp.Or(
		tx.Emit(ctx, d.issuanceEvent(byAdjustment, time.Time{})),
		d.apply(ctx, tx, change{action: "requested", source: byAdjustment, status: pending}),
	)
}
