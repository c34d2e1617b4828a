// Package bank stands in for the bank that pays escrow bills. It imports only internal packages.
package bank

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"

	"github.com/dlqctl/dlqctl/internal/sim/sandbox/standin"
)

// Pay, Lookup and Cancel are the calls that the bank takes.
const (
	Pay    = "/transfers"
	Lookup = "/transfers/lookup"
	Cancel = "/transfers/cancel"
)

// Fault is a way for the bank to misbehave. The zero value is none.
type Fault struct {
	// Silent lists the calls that get no answer. They take effect all the same, unless NoEffect is set.
	Silent   []string
	NoEffect bool
	// Refuse is the reason for refusing every new transfer.
	Refuse string
	// Return has a transfer come back refused when it is looked up.
	Return bool
	// Contradict has a lookup call a paid transfer refused, while it stays paid.
	Contradict bool
}

type record struct {
	Status     string `json:"status"`
	TransferID string `json:"transfer_id,omitempty"`
	Amount     int64  `json:"amount_minor,omitempty"`
	Reason     string `json:"reason,omitempty"`
}

type reference struct {
	Tenant string `json:"tenant_id"`
	ID     string `json:"reference"`
}

// Bank pays once for each Idempotency-Key, until IgnoreKeys is called.
type Bank struct {
	*standin.Server

	mu          sync.Mutex
	fault       Fault
	ignoresKeys bool
	byKey       map[string]record
	records     map[reference]record
	paid        map[reference]int64
	unanswered  int
}

// Start listens on a free loopback port.
func Start() (b *Bank, err error) {
	b = &Bank{byKey: map[string]record{}, records: map[reference]record{}, paid: map[reference]int64{}}
	b.Server, err = standin.Start("BANK", map[string]standin.Route{Pay: b.answer, Lookup: b.answer, Cancel: b.answer})
	return b, err
}

// SetFault replaces the fault.
func (b *Bank) SetFault(fault Fault) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.fault = fault
}

// IgnoreKeys has the bank ignore idempotency keys from now on, as a real one does after a day or so.
func (b *Bank) IgnoreKeys() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.ignoresKeys = true
}

// Paid is all that has left the bank for a reference.
func (b *Bank) Paid(tenant, id string) int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.paid[reference{tenant, id}]
}

// Unanswered counts the calls that got no answer.
func (b *Bank) Unanswered() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.unanswered
}

func (b *Bank) answer(_ http.ResponseWriter, r *http.Request) (int, any) {
	var asked struct {
		reference
		Amount int64 `json:"amount_minor"`
	}
	// To its end, or the server would not notice that the caller has hung up.
	body, err := io.ReadAll(r.Body)
	if err != nil || json.Unmarshal(body, &asked) != nil || asked.ID == "" || asked.Amount <= 0 {
		return standin.Refuse(http.StatusBadRequest, "a transfer needs reference and amount_minor")
	}
	b.mu.Lock()
	silent := slices.Contains(b.fault.Silent, r.URL.Path)
	var result record
	if !silent || !b.fault.NoEffect {
		result = b.act(r.URL.Path, r.Header.Get("Idempotency-Key"), asked.reference, asked.Amount)
	}
	if silent {
		b.unanswered++
	}
	b.mu.Unlock()
	if silent {
		<-r.Context().Done()
	}
	return http.StatusOK, result
}

func (b *Bank) act(call, key string, of reference, amount int64) record {
	current, known := b.records[of]
	switch earlier, repeated := b.byKey[key]; {
	case call == Lookup && !known:
		return record{Status: "none"}
	case call == Lookup && b.fault.Contradict && current.Status == "paid":
		return record{Status: "refused", Reason: "no such payee"}
	case call == Lookup && b.fault.Return && current.Status == "paid":
		current, b.paid[of] = record{Status: "refused", Reason: "the payee's account is closed"}, b.paid[of]-current.Amount
	case call == Cancel && !known:
		current = record{Status: "cancelled"}
	case call != Pay, current.Status == "cancelled":
	case repeated && !b.ignoresKeys:
		return earlier
	case b.fault.Refuse != "":
		current = record{Status: "refused", Reason: b.fault.Refuse}
	default:
		current, b.paid[of] = record{Status: "paid", TransferID: fmt.Sprintf("TR-%06d", len(b.byKey)+1), Amount: amount}, b.paid[of]+amount
		b.byKey[key] = current
	}
	b.records[of] = current
	return current
}
