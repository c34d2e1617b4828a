// Package smsbox stands in for the SMS provider, over HTTP on loopback, and delivers to nobody.
// It imports only internal packages.
package smsbox

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/dlqctl/dlqctl/internal/sim/sandbox/standin"
)

// A demo may run for hours.
const maxKept = 1000

// Fault is an answer that the provider gives in place of accepting.
type Fault struct {
	// Numbers limits the fault to these recipients. Empty means every one.
	Numbers []string
	Status  int
	Text    string
}

// Text is a message that the provider accepted.
type Text struct {
	To      string `json:"to"`
	Text    string `json:"text"`
	id, key string
}

// Server is a running stand-in.
type Server struct {
	*standin.Server

	mu     sync.Mutex
	faults []Fault
	kept   []Text
}

// Start listens on a free loopback port.
func Start() (s *Server, err error) {
	s = &Server{}
	s.Server, err = standin.Start("SMS", map[string]standin.Route{"/messages": s.accept})
	return s, err
}

// SetFaults replaces the faults; with none, the provider recovers.
func (s *Server) SetFaults(faults ...Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = faults
}

// To returns the messages for a number, out of the newest thousand.
func (s *Server) To(number string) []Text {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.kept), func(t Text) bool { return t.To != number })
}

type answer struct {
	ID string `json:"id"`
}

func (s *Server) accept(_ http.ResponseWriter, r *http.Request) (int, any) {
	text := Text{id: rand.Text(), key: r.Header.Get("Idempotency-Key")}
	if json.NewDecoder(r.Body).Decode(&text) != nil || !strings.HasPrefix(text.To, "+") || text.Text == "" {
		return standin.Refuse(http.StatusBadRequest, "a message needs to, in the form +15555550100, and text")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, fault := range s.faults {
		if len(fault.Numbers) == 0 || slices.Contains(fault.Numbers, text.To) {
			return standin.Refuse(fault.Status, fault.Text)
		}
	}
	if i := slices.IndexFunc(s.kept, func(t Text) bool { return t.key == text.key }); i >= 0 {
		return http.StatusOK, answer{ID: s.kept[i].id}
	}
	s.kept = append(s.kept[max(0, len(s.kept)+1-maxKept):], text)
	return http.StatusCreated, answer{ID: text.id}
}
