// Package invoiceprovider stands in for the service that issues invoices, over real HTTP on loopback and with faults
// that can be switched while it runs. It imports only internal packages.
package invoiceprovider

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/dlqctl/dlqctl/internal/sim/sandbox/standin"
)

// Fault is an answer in place of a receipt.
type Fault struct {
	// Orders limits the fault to these orders. Empty means every one.
	Orders []string
	Status int
	Text   string
	// AfterIssuing has the document issued all the same, as when only the answer is lost.
	AfterIssuing bool
}

// Document is an invoice or an adjustment that was issued.
type Document struct {
	Number string `json:"-"`
	// Key is the request's Idempotency-Key.
	Key         string          `json:"-"`
	TenantID    string          `json:"tenantId"`
	SaleOrderID string          `json:"saleOrderId"`
	MerchantTax json.RawMessage `json:"merchantTax"`
	Buyer       json.RawMessage `json:"buyer"`
	Lines       []struct {
		AmountMinor int64 `json:"amountMinor"`
		TaxMinor    int64 `json:"taxMinor"`
	} `json:"lines"`
	TotalMinor int64  `json:"totalMinor"`
	Adjusts    string `json:"adjustsInvoiceNumber"`
}

func (d Document) addsUp() bool {
	rest := d.TotalMinor
	for _, line := range d.Lines {
		rest -= line.AmountMinor + line.TaxMinor
	}
	return len(d.Lines) > 0 && rest == 0
}

// Provider issues one document for each Idempotency-Key.
type Provider struct {
	*standin.Server

	mu      sync.Mutex
	faults  []Fault
	numbers map[string]string // by key
	issued  map[order][]Document
}

type order struct{ tenant, id string }

// Start listens on a free loopback port.
func Start() (p *Provider, err error) {
	p = &Provider{numbers: map[string]string{}, issued: map[order][]Document{}}
	p.Server, err = standin.Start("INVOICE", map[string]standin.Route{"/invoices": p.answer, "/adjustments": p.answer})
	return p, err
}

// SetFaults replaces the faults; with none, the provider recovers. A request meets the first that covers its order.
func (p *Provider) SetFaults(faults ...Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.faults = faults
}

// Issued lists the documents of a tenant's order, oldest first.
func (p *Provider) Issued(tenant, orderID string) []Document {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.issued[order{tenant, orderID}])
}

type reply struct {
	InvoiceNumber      string `json:"invoiceNumber,omitempty"`
	ProviderStatus     string `json:"providerStatus,omitempty"`
	TaxAuthorityStatus int    `json:"taxAuthorityStatus"`
}

func (p *Provider) answer(_ http.ResponseWriter, r *http.Request) (int, any) {
	d, isAdjustment := Document{Key: r.Header.Get("Idempotency-Key")}, r.URL.Path == "/adjustments"
	if json.NewDecoder(r.Body).Decode(&d) != nil || !d.addsUp() {
		return standin.Refuse(http.StatusBadRequest, "a document needs lines that add up to totalMinor")
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	of := order{d.TenantID, d.SaleOrderID}
	if isAdjustment != slices.ContainsFunc(p.issued[of], func(earlier Document) bool { return earlier.Number == d.Adjusts }) {
		return standin.Refuse(http.StatusUnprocessableEntity, "an adjustment, and nothing else, names an invoice of its order")
	}
	var fault Fault
	if i := slices.IndexFunc(p.faults, func(f Fault) bool { return len(f.Orders) == 0 || slices.Contains(f.Orders, d.SaleOrderID) }); i >= 0 {
		fault = p.faults[i]
	}
	if p.numbers[d.Key] == "" && (fault.Status == 0 || fault.AfterIssuing) {
		d.Number = fmt.Sprintf("INV-%07d", len(p.numbers)+1)
		p.numbers[d.Key], p.issued[of] = d.Number, append(p.issued[of], d)
	}
	if fault.Status != 0 {
		return standin.Refuse(fault.Status, fault.Text)
	}
	return http.StatusOK, reply{InvoiceNumber: p.numbers[d.Key], ProviderStatus: "ISSUED", TaxAuthorityStatus: 1}
}
