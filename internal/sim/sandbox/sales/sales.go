// Package sales stands in for the sales API, over real HTTP on loopback. It imports only internal packages.
package sales

import (
	"encoding/json"
	"net/http"
	"sync"

	"github.com/dlqctl/dlqctl/internal/sim/sandbox/standin"
)

// Order is a sale order as the API gives it.
type Order struct {
	Status     string `json:"status"`
	MerchantID string `json:"merchantId"`
	Currency   string `json:"currency"`
	Lines      []Line `json:"lines"`
}

// Line is one item of an Order.
type Line struct {
	Description string      `json:"description"`
	Quantity    json.Number `json:"quantity"`
	AmountMinor int64       `json:"amountMinor"`
	TaxMinor    int64       `json:"taxMinor"`
}

// Completed is a merchant's finished order, of 13,750 cents with tax.
func Completed(merchant string) Order {
	return Order{Status: "COMPLETED", MerchantID: merchant, Currency: "USD", Lines: []Line{
		{Description: "Payoff statement", Quantity: "2", AmountMinor: 5000, TaxMinor: 500},
		{Description: "Document preparation, hours", Quantity: "1.5", AmountMinor: 7500, TaxMinor: 750},
	}}
}

type lookup struct {
	Tenant string `json:"tenantId"`
	Order  string `json:"saleOrderId"`
}

// API knows the orders that were put into it.
type API struct {
	*standin.Server

	mu     sync.Mutex
	orders map[lookup]Order
}

// Start listens on a free loopback port.
func Start() (a *API, err error) {
	a = &API{orders: map[lookup]Order{}}
	a.Server, err = standin.Start("SALES", map[string]standin.Route{"/orders/lookup": a.answer})
	return a, err
}

// Put adds or replaces a tenant's order.
func (a *API) Put(tenant, id string, order Order) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.orders[lookup{tenant, id}] = order
}

func (a *API) answer(_ http.ResponseWriter, r *http.Request) (int, any) {
	var asked lookup
	if json.NewDecoder(r.Body).Decode(&asked) != nil || asked.Tenant == "" || asked.Order == "" {
		return standin.Refuse(http.StatusBadRequest, "a lookup needs tenantId and saleOrderId")
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if order, known := a.orders[asked]; known {
		return http.StatusOK, order
	}
	return standin.Refuse(http.StatusNotFound, "no such order")
}
