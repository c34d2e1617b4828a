package invoices

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
	"slices"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/invoices/internal/invoicesdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
)

// issueRequest is what the provider gets.
type issueRequest struct {
	TenantID        string          `json:"tenantId"`
	InvoiceID       string          `json:"invoiceId"`
	SaleOrderID     string          `json:"saleOrderId"`
	SaleOrderNumber string          `json:"saleOrderNumber"`
	MerchantID      string          `json:"merchantId"`
	MerchantTax     json.RawMessage `json:"merchantTax"`
	Buyer           json.RawMessage `json:"buyer"`
	Currency        string          `json:"currency"`
	Lines           json.RawMessage `json:"lines"`
	TotalMinor      int64           `json:"totalMinor"`
	// For an adjustment only.
	Adjusts          string `json:"adjustsInvoiceNumber,omitempty"`
	AdjustmentNumber int32  `json:"adjustmentNumber,omitempty"`
	Reason           string `json:"reason,omitempty"`
}

func (d *document) issueRequest(merchantTax []byte) (path string, request issueRequest) {
	request = issueRequest{
		TenantID: d.TenantID, InvoiceID: d.ID, SaleOrderID: d.SourceID, SaleOrderNumber: d.SourceNumber, MerchantID: d.MerchantID,
		MerchantTax: merchantTax, Buyer: d.Buyer, Currency: d.Currency, Lines: d.Lines, TotalMinor: d.TotalMinor,
	}
	a := d.adjustment
	if a == nil {
		return "invoices", request
	}
	request.Lines, request.TotalMinor = a.Lines, a.TotalMinor
	request.Adjusts, request.AdjustmentNumber, request.Reason = d.InvoiceNumber, a.Number, a.Reason
	return "adjustments", request
}

func issuanceHandler(partition int) consumers.Handler {
	return consumers.New(consumers.Spec[job]{
		Queue:          queueName(issuanceQueue, partition),
		Contracts:      []*consumers.Contract{issuanceContract},
		OutsideEffects: true,
		Business:       job.businessValues,
		OnFailure:      recordFailure,
		Open: func(resources consumers.Resources) (consumers.HandleFunc[job], error) {
			provider, err := resources.Vendors.Get("invoice")
			return issuer{provider, resources.Log}.handle, err
		},
	})
}

type issuer struct {
	provider *vendorapi.Client
	log      *slog.Logger
}

func (i issuer) handle(ctx context.Context, m *consumers.Message[job]) error {
	j := m.Data
	if m.Attempt > 1 || j.IsRetry {
		i.log.Info("retrying an invoice", "retry", j.retryLabel(max(m.Attempt-1, 1)), "message_id", m.MessageID, "correlation_id", m.CorrelationID)
	}
	var d *document
	var merchant invoicesdb.TaxRecordRow
	err := m.Write(ctx, func(ctx context.Context, tx *consumers.Tx) (err error) {
		if d, err = j.lock(ctx, tx); err != nil || d.isFinal() {
			return err
		}
		// Read for each attempt, so that a redrive carries what the merchant has corrected.
		if merchant, err = taxRecordOf(ctx, tx, d.MerchantID); err != nil || d.status() == processing {
			return err
		}
		return d.apply(ctx, tx, change{action: "processing", source: j.source(), status: processing})
	})
	if err != nil || d.isFinal() {
		return err
	}

	// The document's key and not the message's: however many jobs there are, the provider issues it once.
	caller := m.Caller()
	caller.IdempotencyKey = d.key()
	path, request := d.issueRequest(merchant.Tax)
	var got receipt
	if err := i.provider.Post(ctx, caller, path, request, &got); err != nil {
		return err
	}
	j.AdjustmentNumber = request.AdjustmentNumber
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error { return j.storeReceipt(ctx, tx, got) })
}

func (d *document) isFinal() bool { return d.status() == issued || d.status() == superseded }

func (j job) source() string {
	if j.JobType == adjustmentJob {
		return byAdjustment
	}
	return byIssuance
}

// lock finds the job's document. Its error is permanent when the job does not fit what is stored.
func (j job) lock(ctx context.Context, tx *consumers.Tx) (*document, error) {
	d, err := lockByOrder(ctx, tx, j.OrderID)
	switch {
	case err != nil:
		return nil, err
	case d == nil:
		return nil, unknownInvoice(j.OrderID)
	case d.MerchantID != string(j.MerchantID) || d.ID != cmp.Or(string(j.InvoiceID), d.ID):
		return nil, errtype.Permanentf("wrong_invoice", "order %q has the invoice %s of merchant %q; correct the job", j.OrderID, d.ID, d.MerchantID)
	case d.IssuanceStatus == awaitingClaim:
		return nil, errtype.Permanentf("awaiting_claim", "the buyer may still claim invoice %s; it is issued then or at the deadline, without this job", d.ID)
	case j.JobType != adjustmentJob:
		return d, nil
	}
	all, err := d.adjustments(ctx, tx)
	if err != nil {
		return nil, err
	}
	// Only the last can be open.
	number := cmp.Or(j.AdjustmentNumber, int32(len(all)))
	at := slices.IndexFunc(all, func(a invoicesdb.InvoiceAdjustment) bool { return a.Number == number })
	if at < 0 {
		return nil, errtype.Permanentf("unknown_adjustment", "invoice %s has no such adjustment; ask for one at its route", d.ID)
	}
	d.adjustment = &all[at]
	d.adjustment.Refused = false // what this attempt brings is not known yet
	return d, nil
}

func (j job) storeReceipt(ctx context.Context, tx *consumers.Tx, got receipt) error {
	d, err := j.lock(ctx, tx)
	if err != nil || d.status() == issued {
		return err
	}
	if a := d.adjustment; a != nil {
		a.InvoiceNumber, a.ProviderStatus, a.TaxAuthorityStatus = got.columns()
	} else {
		d.InvoiceNumber, d.ProviderStatus, d.TaxAuthorityStatus = got.columns()
	}
	return d.apply(ctx, tx, change{action: "issued", source: j.source(), status: issued})
}

// recordFailure audits each retry, and marks the document FAILED after the last. A job that was wrong itself marks nothing.
func recordFailure(ctx context.Context, tx *consumers.Tx, j job, failure consumers.Failure) error {
	d, err := j.lock(ctx, tx)
	switch {
	case err != nil && !errtype.Of(err).Permanent:
		return err
	case d == nil || d.isFinal() || failure.Type == "key_conflict":
		return nil
	case !failure.Last():
		return tx.Audit(ctx, audit.Entry{
			Action: d.action("retry_scheduled"), TargetType: "invoice", TargetID: d.ID, Reason: failure.Text,
			New: map[string]string{"retry": j.retryLabel(failure.Attempt)},
		})
	}
	if d.adjustment != nil {
		d.adjustment.Refused = failure.Type == "vendor_refused"
	}
	return d.apply(ctx, tx, change{action: "failed", source: j.source(), status: failed, failure: failure.Text})
}
