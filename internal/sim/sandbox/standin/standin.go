// Package standin is what the stand-ins for HTTP vendors share: a server on loopback that wants its API key and
// an Idempotency-Key, and answers in JSON. It imports only internal/infra/config.
package standin

import (
	"crypto/rand"
	"encoding/json"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/config"
)

// Route returns the status and the body of its answer to a POST.
type Route func(w http.ResponseWriter, r *http.Request) (status int, body any)

// Refuse is an answer that gives a reason.
func Refuse(status int, reason string) (int, any) {
	return status, struct {
		Error string `json:"error"`
	}{reason}
}

// Server is a running stand-in.
type Server struct {
	env    config.Env
	server *http.Server
	header atomic.Pointer[http.Header]
}

// Start serves routes, by their paths, on a free port. The name is that of the vendor's settings, such as "BANK".
func Start(name string, routes map[string]Route) (*Server, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	key, mux := rand.Text(), http.NewServeMux()
	s := &Server{
		env:    config.Env{name + "_API_URL": "http://" + listener.Addr().String(), name + "_API_KEY": key},
		server: &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second},
	}
	for path, route := range routes {
		mux.HandleFunc("POST "+path, func(w http.ResponseWriter, r *http.Request) {
			s.header.Store(&r.Header)
			var status int
			var body any
			switch {
			case r.Header.Get("Authorization") != "Bearer "+key:
				status, body = Refuse(http.StatusUnauthorized, "unknown API key")
			case r.Header.Get("Idempotency-Key") == "":
				status, body = Refuse(http.StatusBadRequest, "the Idempotency-Key header is missing")
			default:
				status, body = route(w, r)
			}
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(status)
			_ = json.NewEncoder(w).Encode(body) // it fails only when the caller has gone
		})
	}
	go func() { _ = s.server.Serve(listener) }()
	return s, nil
}

// Close stops the server, and drops the requests that wait.
func (s *Server) Close() { _ = s.server.Close() }

// Env is the settings that point serve at the server.
func (s *Server) Env() config.Env { return s.env }

// LastHeader is that of the latest request. There must have been one.
func (s *Server) LastHeader() http.Header { return *s.header.Load() }
