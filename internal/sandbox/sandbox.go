// Package sandbox stands in for the outside vendors, over real HTTP on loopback and with faults that can be switched
// while it runs, for tests, drills and the demo. It imports only internal packages.
package sandbox

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/config"
	"github.com/dlqctl/dlqctl/internal/postgres"
	"github.com/dlqctl/dlqctl/internal/sandbox/internal/sandboxdb"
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
	url, key string
	server   *http.Server

	mu      sync.Mutex
	vendors map[string]*vendor
}

type vendor struct {
	faults   []Fault
	replaced chan struct{}
	calls    map[string]int // by loan
	held     int
}

// Start listens on a free loopback port.
func Start() (*Sandbox, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s := &Sandbox{url: "http://" + listener.Addr().String(), key: rand.Text(), vendors: map[string]*vendor{}}
	routes := http.NewServeMux()
	for name := range statuses {
		s.vendors[name] = &vendor{replaced: make(chan struct{}), calls: map[string]int{}}
		routes.HandleFunc("POST /"+name+"/orders", func(w http.ResponseWriter, r *http.Request) { s.order(name, w, r) })
	}
	s.server = &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = s.server.Serve(listener) }()
	return s, nil
}

// Close stops the server and drops the orders that wait.
func (s *Sandbox) Close() { _ = s.server.Close() }

// Env is the settings that point serve at the sandbox.
func (s *Sandbox) Env() config.Env {
	env := config.Env{}
	for name := range statuses {
		env[strings.ToUpper(name)+"_API_URL"] = s.url + "/" + name
		env[strings.ToUpper(name)+"_API_KEY"] = s.key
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
			n += calls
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

type answer struct {
	Status string `json:"status,omitempty"`
	Error  string `json:"error,omitempty"`
}

func (s *Sandbox) order(name string, w http.ResponseWriter, r *http.Request) {
	reply := func(status int, body answer) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(body)
	}
	var fields map[string]json.RawMessage
	var loan string
	switch {
	case r.Header.Get("Authorization") != "Bearer "+s.key:
		reply(http.StatusUnauthorized, answer{Error: "unknown API key"})
	case r.Header.Get("Idempotency-Key") == "":
		reply(http.StatusBadRequest, answer{Error: "the Idempotency-Key header is missing"})
	case json.NewDecoder(r.Body).Decode(&fields) != nil || json.Unmarshal(fields["loanId"], &loan) != nil || fields[name+"Data"] == nil:
		reply(http.StatusBadRequest, answer{Error: "an order needs loanId and " + name + "Data"})
	default:
		fault := s.suffer(r.Context(), s.vendors[name], loan)
		if fault.Status == 0 {
			reply(http.StatusOK, answer{Status: statuses[name]})
			return
		}
		if fault.RetryAfter != "" {
			w.Header().Set("Retry-After", fault.RetryAfter)
		}
		reply(fault.Status, answer{Error: fault.Text})
	}
}

// suffer counts an order, and waits as long as its fault says.
func (s *Sandbox) suffer(ctx context.Context, v *vendor, loan string) (fault Fault) {
	s.mu.Lock()
	v.calls[loan]++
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
