package invoices

import (
	"encoding/json"
	"time"

	"github.com/dlqctl/dlqctl/consumers/invoices/internal/invoicesdb"
)

// summary is what pushes, events and routes all say of an invoice.
type summary struct {
	InvoiceID      string `json:"invoiceId"`
	SourceID       string `json:"sourceId"`
	SourceNumber   string `json:"sourceNumber"`
	MerchantID     string `json:"merchantId"`
	IssuanceStatus string `json:"issuanceStatus"`
	ClaimStatus    string `json:"claimStatus,omitempty"`
	receipt
	// Revision lets a reader drop an event that arrives after a newer one.
	Revision int32 `json:"revision"`
}

func (d *document) summary() summary {
	return summary{
		InvoiceID: d.ID, SourceID: d.SourceID, SourceNumber: d.SourceNumber, MerchantID: d.MerchantID,
		IssuanceStatus: d.IssuanceStatus, ClaimStatus: d.ClaimStatus, Revision: d.Revision,
		receipt: receiptOf(d.InvoiceNumber, d.ProviderStatus, d.TaxAuthorityStatus),
	}
}

type adjustmentSummary struct {
	Number     int32  `json:"number"`
	Status     string `json:"status"`
	TotalMinor int64  `json:"totalMinor"`
	receipt
}

func summarise(a invoicesdb.InvoiceAdjustment) adjustmentSummary {
	return adjustmentSummary{a.Number, a.Status, a.TotalMinor, receiptOf(a.InvoiceNumber, a.ProviderStatus, a.TaxAuthorityStatus)}
}

// changeEvent is the data of a push and of an event.
type changeEvent struct {
	summary
	EventSource string             `json:"eventSource"`
	Adjustment  *adjustmentSummary `json:"adjustment,omitempty"`
}

func (d *document) changeEvent(source string) changeEvent {
	event := changeEvent{summary: d.summary(), EventSource: source}
	if d.adjustment != nil {
		event.Adjustment = new(summarise(*d.adjustment))
	}
	return event
}

// invoiceView is a route's answer.
type invoiceView struct {
	summary
	IssuanceMode  string           `json:"issuanceMode"`
	BatchAt       time.Time        `json:"batchAt,omitzero"`
	ClaimDeadline time.Time        `json:"claimDeadline,omitzero"`
	Currency      string           `json:"currency"`
	TotalMinor    int64            `json:"totalMinor"`
	Lines         json.RawMessage  `json:"lines"`
	LastError     string           `json:"lastError,omitempty"`
	Adjustments   []adjustmentView `json:"adjustments"`
}

type adjustmentView struct {
	adjustmentSummary
	Reason    string `json:"reason,omitempty"`
	LastError string `json:"lastError,omitempty"`
}

// view leaves out the staff's and the provider's own words unless it is for staff.
func (d *document) view(adjustments []invoicesdb.InvoiceAdjustment, forStaff bool) invoiceView {
	v := invoiceView{
		summary: d.summary(), IssuanceMode: d.IssuanceMode, Currency: d.Currency, TotalMinor: d.TotalMinor, Lines: d.Lines,
		Adjustments: make([]adjustmentView, len(adjustments)),
	}
	switch d.IssuanceMode {
	case batchMode:
		v.BatchAt = d.DueAt.UTC()
	case selfServiceMode:
		v.ClaimDeadline = d.DueAt.UTC()
	}
	if forStaff {
		v.LastError = d.LastError
	}
	for i, a := range adjustments {
		if v.Adjustments[i].adjustmentSummary = summarise(a); forStaff {
			v.Adjustments[i].Reason, v.Adjustments[i].LastError = a.Reason, a.LastError
		}
	}
	return v
}
