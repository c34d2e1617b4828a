package invoices

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/invoices/internal/invoicesdb"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
)

const hasInvoice = "the order has an invoice"

type payment struct {
	SaleOrderID     id `json:"saleOrderId,omitempty"`
	SaleOrderNumber id `json:"saleOrderNumber,omitempty"`
	MerchantID      id `json:"merchantId,omitempty"`
	SaleChannelID   id `json:"saleChannelId,omitempty"`
	CreatedBy       id `json:"createdBy,omitempty"`
}

// saleOrder is the sales API's reply.
type saleOrder struct {
	Status     string `json:"status"`
	MerchantID id     `json:"merchantId"`
	Currency   string `json:"currency"`
	Lines      lines  `json:"lines"`
}

func (o *saleOrder) completed() bool { return strings.EqualFold(o.Status, "COMPLETED") }

func (o *saleOrder) Check() error {
	switch {
	case o.Status == "" || !isLine(o.Status, 64):
		return errors.New("status is missing, or not a short text")
	case !o.completed():
		return nil
	case o.MerchantID == "":
		return errors.New("merchantId is missing")
	case len(o.Currency) != 3 || strings.Trim(o.Currency, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "":
		return errors.New("currency is not a code of three capital letters")
	default:
		return o.Lines.check()
	}
}

type payments struct {
	sales    *vendorapi.Client
	schedule schedule
}

func (p payments) handle(ctx context.Context, m *consumers.Message[inbound]) error {
	paid := m.Data.payment
	if err := cmp.Or(requireID("saleOrderId", paid.SaleOrderID), requireID("merchantId", paid.MerchantID)); err != nil {
		return err
	}
	var invoiced bool
	err := m.Read(ctx, func(ctx context.Context, tx *consumers.Tx) (err error) {
		invoiced, err = invoicesdb.New(tx).OrderHasInvoice(ctx, invoicesdb.OrderHasInvoiceParams{TenantID: m.TenantID, SourceID: string(paid.SaleOrderID)})
		return err
	})
	if err != nil {
		return err
	}
	if invoiced {
		return m.Commit(ctx, paid.skip(hasInvoice))
	}

	var order saleOrder
	err = p.sales.Post(ctx, m.Caller(), "orders/lookup", struct {
		TenantID    string `json:"tenantId"`
		SaleOrderID id     `json:"saleOrderId"`
	}{m.TenantID, paid.SaleOrderID}, &order)
	switch {
	case err != nil:
		return err
	case !order.completed(): // a later payment may complete it
		return m.Refuse(ctx, paid.skip("the order is "+order.Status+", not completed"))
	case order.MerchantID != paid.MerchantID:
		return errtype.Permanentf("wrong_merchant", "the sales API says that order %q is not of merchant %q", paid.SaleOrderID, paid.MerchantID)
	default:
		return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error { return p.create(ctx, tx, paid, order) })
	}
}

func requireID(field string, value id) error {
	if err := checkID(value); err != nil {
		return errtype.Permanentf("malformed", "bad data: %s %w", field, err)
	}
	return nil
}

func (paid payment) skip(reason string) consumers.TxFunc {
	return func(ctx context.Context, tx *consumers.Tx) error {
		return tx.Audit(ctx, audit.Entry{Action: "invoice.skipped", TargetType: "sale_order", TargetID: string(paid.SaleOrderID), Reason: reason})
	}
}

func (p payments) create(ctx context.Context, tx *consumers.Tx, paid payment, order saleOrder) error {
	record, err := taxRecordOf(ctx, tx, string(paid.MerchantID))
	if err != nil {
		return err
	}
	now, err := invoicesdb.New(tx).Now(ctx)
	if err != nil {
		return err
	}
	row := invoicesdb.AddInvoiceParams{
		TenantID: tx.TenantID(), ID: ulid.Make().String(), SourceID: string(paid.SaleOrderID), MerchantID: string(paid.MerchantID),
		SourceNumber: postgres.Text(string(paid.SaleOrderNumber)), SaleChannelID: postgres.Text(string(paid.SaleChannelID)),
		CreatedBy: postgres.Text(string(paid.CreatedBy)), Currency: order.Currency, TotalMinor: order.Lines.total(), IssuanceMode: record.IssuanceMode,
	}
	row.IssuanceStatus, row.ClaimStatus, row.DueAt = p.schedule.initialState(record.IssuanceMode, now)
	if row.Lines, err = json.Marshal(order.Lines); err != nil {
		return err
	}
	invoice, err := documentOrNil(invoicesdb.New(tx).AddInvoice(ctx, row))
	if err != nil {
		return err
	}
	if invoice == nil { // another payment of the order was quicker
		return paid.skip(hasInvoice)(ctx, tx)
	}

	next := invoice.issuanceEvent(byPayment, time.Time{})
	switch invoice.IssuanceStatus {
	case scheduled:
		next = invoice.issuanceEvent(byBatch, invoice.DueAt)
	case awaitingClaim:
		next = invoice.expiryEvent()
	}
	return cmp.Or(tx.Emit(ctx, next), invoice.recordChange(ctx, tx, "", change{action: "created", source: byPayment}))
}
