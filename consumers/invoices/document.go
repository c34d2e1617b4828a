package invoices

import (
	"cmp"
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/invoices/internal/invoicesdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/serve/push"
	"github.com/dlqctl/dlqctl/topology"
)

const pushTopic = "observation/invoice/invoice"

// The statuses. Only an invoice is scheduled or awaits a claim, and only an adjustment is superseded.
const (
	scheduled, awaitingClaim = "SCHEDULED", "AWAITING_CLAIM"
	pending, processing      = "PENDING", "PROCESSING"
	issued, failed           = "ISSUED", "FAILED"
	superseded               = "SUPERSEDED"

	claimOpen, claimed, claimExpired = "OPEN", "CLAIMED", "EXPIRED"
)

// What leads to a change: a push's eventSource, and a job's triggeredBy.
const (
	byPayment, byBatch       = "PAYMENT", "BATCH"
	byClaim, byExpiry        = "CLAIM", "CLAIM_EXPIRY"
	byIssuance, byAdjustment = "ISSUANCE", "ADJUSTMENT"
)

// document is what the provider issues: an invoice, or with adjustment set, that adjustment of it.
type document struct {
	invoicesdb.Invoice
	adjustment *invoicesdb.InvoiceAdjustment
}

func (d *document) status() string {
	if d.adjustment != nil {
		return d.adjustment.Status
	}
	return d.IssuanceStatus
}

// lockByOrder returns nil for an order that has no invoice.
func lockByOrder(ctx context.Context, tx *consumers.Tx, orderID id) (*document, error) {
	if checkID(orderID) == nil {
		return documentOrNil(invoicesdb.New(tx).LockInvoiceOfOrder(ctx, invoicesdb.LockInvoiceOfOrderParams{TenantID: tx.TenantID(), SourceID: string(orderID)}))
	}
	return nil, nil
}

// lockByID returns nil for an unknown invoice.
func lockByID(ctx context.Context, tx *consumers.Tx, invoiceID id) (*document, error) {
	if checkID(invoiceID) == nil {
		return documentOrNil(invoicesdb.New(tx).LockInvoice(ctx, invoicesdb.LockInvoiceParams{TenantID: tx.TenantID(), ID: string(invoiceID)}))
	}
	return nil, nil
}

func documentOrNil(invoice invoicesdb.Invoice, err error) (*document, error) {
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return &document{Invoice: invoice}, nil
}

func unknownInvoice(orderID id) error {
	return errtype.Permanentf("unknown_invoice", "order %q has no invoice in this tenant; a payment on invoice.inbound makes one", orderID)
}

func (d *document) adjustments(ctx context.Context, tx *consumers.Tx) ([]invoicesdb.InvoiceAdjustment, error) {
	return invoicesdb.New(tx).Adjustments(ctx, invoicesdb.AdjustmentsParams{TenantID: d.TenantID, InvoiceID: d.ID})
}

// change is one step in a document's life.
type change struct {
	// action follows "invoice." or "invoice.adjustment." in the audit entry and the event's routing key.
	action, source string
	status         string
	// failure says why the status is FAILED.
	failure string
}

// apply stores a locked document with its new status, and tells everyone.
func (d *document) apply(ctx context.Context, tx *consumers.Tx, c change) error {
	before, queries := d.status(), invoicesdb.New(tx.Later())
	if a := d.adjustment; a == nil {
		d.IssuanceStatus, d.LastError = c.status, c.failure
	} else {
		a.Status, a.LastError = c.status, c.failure
		err := queries.SaveAdjustment(ctx, invoicesdb.SaveAdjustmentParams{
			TenantID: d.TenantID, InvoiceID: d.ID, Number: a.Number, RequestKey: a.RequestKey, Reason: a.Reason, Lines: a.Lines, TotalMinor: a.TotalMinor,
			Status: a.Status, Refused: a.Refused, LastError: a.LastError,
			InvoiceNumber: a.InvoiceNumber, ProviderStatus: a.ProviderStatus, TaxAuthorityStatus: a.TaxAuthorityStatus,
		})
		if err != nil {
			return err
		}
	}
	d.Revision++
	err := queries.SaveInvoice(ctx, invoicesdb.SaveInvoiceParams{
		TenantID: d.TenantID, ID: d.ID, IssuanceStatus: d.IssuanceStatus, ClaimStatus: d.ClaimStatus, Buyer: d.Buyer, LastError: d.LastError,
		InvoiceNumber: d.InvoiceNumber, ProviderStatus: d.ProviderStatus, TaxAuthorityStatus: d.TaxAuthorityStatus, Revision: d.Revision,
	})
	if err != nil {
		return err
	}
	return d.recordChange(ctx, tx, before, c)
}

// recordChange writes the audit entry, the event and the push. None of them holds the buyer's details.
func (d *document) recordChange(ctx context.Context, tx *consumers.Tx, before string, c change) error {
	event := d.changeEvent(c.source)
	entry := audit.Entry{Action: d.action(c.action), TargetType: "invoice", TargetID: d.ID, New: event, Reason: c.failure}
	if before != "" {
		entry.Old = map[string]string{"status": before}
	}
	return cmp.Or(
		tx.Audit(ctx, entry),
		tx.Emit(ctx, outbox.Event{
			Type: "InvoiceChanged", Schema: "loanserve.v1.invoice.changed", AggregateType: "invoice", AggregateID: d.ID,
			Exchange: topology.EventsExchange, RoutingKey: entry.Action, Data: event,
		}),
		push.Send(tx, push.Message{
			Topic: pushTopic, Data: event,
			Rooms: []string{"merchants/" + d.MerchantID, "merchants/" + d.MerchantID + "/invoices", orderRoom(d.SourceID)},
		}),
	)
}

func (d *document) action(name string) string {
	if d.adjustment != nil {
		return "invoice.adjustment." + name
	}
	return "invoice." + name
}
