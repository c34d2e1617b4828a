// Package sandbox stands in for the outside vendors, over real HTTP on loopback and with faults that can be switched
// while it runs, for tests, drills and the demo. It imports only internal packages.
package sandbox

import (
	"context"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/internal/sandboxdb"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/standin"
)

// statuses is what each vendor says of an order that it takes.
var statuses = map[string]string{"ucdp": "successful", "flood": "zone_x", "hoi": "verified", "title": "clear"}

// Fault is a way for a vendor to misbehave. With no Status, an order succeeds after any Delay or Hold.
type Fault struct {
	// Loans limits the fault to these loans. Empty means every order.
	Loans []string
	// Status and Text are the answer.
	Status int
	Text   string
	// RetryAfter is sent as that header.
	RetryAfter string
	Delay      time.Duration
	// Hold keeps the order waiting until the vendor's faults are set again, or the caller hangs up.
	Hold bool
}

// Sandbox serves the vendors "ucdp", "flood", "hoi" and "title". Any other name panics.
type Sandbox struct {
	mu      sync.Mutex
	vendors map[string]*vendor
}

type vendor struct {
	*standin.Server
	faults   []Fault
	replaced chan struct{}
	calls    map[string][]time.Time // by loan
	held     int
}

// Start listens on free loopback ports.
func Start() (_ *Sandbox, err error) {
	s := &Sandbox{vendors: map[string]*vendor{}}
	for name := range statuses {
		v := &vendor{replaced: make(chan struct{}), calls: map[string][]time.Time{}}
		v.Server, err = standin.Start(strings.ToUpper(name), map[string]standin.Route{
			"/orders": func(w http.ResponseWriter, r *http.Request) (int, any) { return s.order(name, w, r) },
		})
		if err != nil {
			s.Close()
			return nil, err
		}
		s.vendors[name] = v
	}
	return s, nil
}

// Close stops the servers and drops the orders that wait.
func (s *Sandbox) Close() {
	for _, v := range s.vendors {
		v.Close()
	}
}

// Env is the settings that point serve at the sandbox.
func (s *Sandbox) Env() config.Env {
	env := config.Env{}
	for _, v := range s.vendors {
		maps.Copy(env, v.Env())
	}
	return env
}

// SetFaults replaces a vendor's faults; with none, it recovers. An order meets the first that covers its loan.
func (s *Sandbox) SetFaults(name string, faults ...Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.vendors[name]
	close(v.replaced)
	v.faults, v.replaced = faults, make(chan struct{})
}

// Calls counts the orders that a vendor has got for some loans, or with none named, for all.
func (s *Sandbox) Calls(name string, loans ...string) (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for loan, calls := range s.vendors[name].calls {
		if len(loans) == 0 || slices.Contains(loans, loan) {
			n += len(calls)
		}
	}
	return n
}

// Held counts the orders that a Hold keeps waiting now.
func (s *Sandbox) Held(name string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.vendors[name].held
}

// CallTimes says when a vendor got each order for a loan.
func (s *Sandbox) CallTimes(name, loan string) []time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.vendors[name].calls[loan])
}

func (s *Sandbox) order(name string, w http.ResponseWriter, r *http.Request) (int, any) {
	var fields map[string]json.RawMessage
	var loan string
	body, err := io.ReadAll(r.Body)
	if err != nil || json.Unmarshal(body, &fields) != nil || json.Unmarshal(fields["loanId"], &loan) != nil || fields[name+"Data"] == nil {
		return standin.Refuse(http.StatusBadRequest, "an order needs loanId and "+name+"Data")
	}
	fault := s.applyFault(r.Context(), s.vendors[name], loan)
	if fault.Status == 0 {
		return http.StatusOK, map[string]string{"status": statuses[name]}
	}
	if fault.RetryAfter != "" {
		w.Header().Set("Retry-After", fault.RetryAfter)
	}
	return standin.Refuse(fault.Status, fault.Text)
}

// applyFault counts an order, and waits as long as its fault says.
func (s *Sandbox) applyFault(ctx context.Context, v *vendor, loan string) (fault Fault) {
	s.mu.Lock()
	v.calls[loan] = append(v.calls[loan], time.Now())
	if i := slices.IndexFunc(v.faults, func(f Fault) bool { return len(f.Loans) == 0 || slices.Contains(f.Loans, loan) }); i >= 0 {
		fault = v.faults[i]
	}
	if replaced := v.replaced; fault.Hold {
		v.held++
		s.mu.Unlock()
		select {
		case <-replaced:
		case <-ctx.Done():
		}
		s.mu.Lock()
		v.held--
	}
	s.mu.Unlock()
	select {
	case <-time.After(fault.Delay):
	case <-ctx.Done():
	}
	return fault
}

// SeedLoans adds loan candidates for a tenant, so that orders for them are known. It skips those that exist.
func SeedLoans(ctx context.Context, db postgres.DB, tenant string, loans ...string) error {
	return sandboxdb.New(db).SeedLoans(ctx, sandboxdb.SeedLoansParams{TenantID: tenant, Ids: loans})
}
