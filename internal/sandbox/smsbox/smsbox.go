// Package smsbox stands in for the SMS provider, over HTTP on loopback, and delivers to nobody.
// It imports only internal/config.
package smsbox

import (
	"crypto/rand"
	"encoding/json"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dlqctl/dlqctl/internal/config"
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
	url, key string
	server   *http.Server

	mu     sync.Mutex
	faults []Fault
	kept   []Text
}

// Start listens on a free loopback port.
func Start() (*Server, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s := &Server{url: "http://" + listener.Addr().String(), key: rand.Text()}
	routes := http.NewServeMux()
	routes.HandleFunc("POST /messages", func(w http.ResponseWriter, r *http.Request) {
		status, body := s.take(r)
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(body)
	})
	s.server = &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = s.server.Serve(listener) }()
	return s, nil
}

// Close stops the server.
func (s *Server) Close() { _ = s.server.Close() }

// Env is the settings that point serve at the server.
func (s *Server) Env() config.Env { return config.Env{"SMS_API_URL": s.url, "SMS_API_KEY": s.key} }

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
	ID    string `json:"id,omitempty"`
	Error string `json:"error,omitempty"`
}

func (s *Server) take(r *http.Request) (status int, body answer) {
	text := Text{id: rand.Text(), key: r.Header.Get("Idempotency-Key")}
	switch {
	case r.Header.Get("Authorization") != "Bearer "+s.key:
		return http.StatusUnauthorized, answer{Error: "unknown API key"}
	case text.key == "":
		return http.StatusBadRequest, answer{Error: "the Idempotency-Key header is missing"}
	case json.NewDecoder(r.Body).Decode(&text) != nil || !strings.HasPrefix(text.To, "+") || text.Text == "":
		return http.StatusBadRequest, answer{Error: "a message needs to, in the form +15555550100, and text"}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, fault := range s.faults {
		if len(fault.Numbers) == 0 || slices.Contains(fault.Numbers, text.To) {
			return fault.Status, answer{Error: fault.Text}
		}
	}
	if i := slices.IndexFunc(s.kept, func(t Text) bool { return t.key == text.key }); i >= 0 {
		return http.StatusOK, answer{ID: s.kept[i].id}
	}
	s.kept = append(s.kept[max(0, len(s.kept)+1-maxKept):], text)
	return http.StatusCreated, answer{ID: text.id}
}
