// Package smtpbox stands in for an e-mail provider: an SMTP server on loopback that wants STARTTLS and a login,
// and delivers to nobody. It imports only internal/infra/config.
package smtpbox

import (
	"crypto/rand"
	"crypto/tls"
	"io"
	"log"
	"net"
	"slices"
	"sync"

	"github.com/emersion/go-smtp"

	"github.com/dlqctl/dlqctl/internal/infra/config"
)

const (
	username = "dlqctl"
	// A demo may run for hours.
	maxKept = 1000
)

// Fault is an answer that the server gives in place of accepting.
type Fault struct {
	// Recipients limits the fault to these addresses. Empty means every one.
	Recipients []string
	// Code and Text are the answer to RCPT TO, or with AfterData to the content.
	Code      int
	Text      string
	AfterData bool
	// Status is the enhanced code, such as 5.7.1. By default it follows from Code.
	Status [3]int
}

// Mail is an e-mail that the server accepted.
type Mail struct {
	From       string
	Recipients []string
	Content    []byte
}

// Server is a running stand-in.
type Server struct {
	listener       net.Listener
	server         *smtp.Server
	password, cert string
	mode           string

	mu       sync.Mutex
	faults   []Fault
	kept     []Mail
	accepted int
}

// Start listens on a free loopback port, with a new certificate and password.
func Start() (*Server, error) { return start("starttls") }

// StartImplicit is Start with TLS from the first byte.
func StartImplicit() (*Server, error) { return start("implicit") }

// StartPlain is Start with neither TLS nor a login, like a relay on the same host.
func StartPlain() (*Server, error) { return start("none") }

func start(mode string) (*Server, error) {
	certificate, encoded, err := selfSigned()
	if err != nil {
		return nil, err
	}
	s := &Server{password: rand.Text(), cert: encoded, mode: mode}
	if s.listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
		return nil, err
	}
	s.server = smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) {
		return &session{server: s, loggedIn: mode == "none"}, nil
	}))
	s.server.Domain, s.server.MaxMessageBytes, s.server.ErrorLog = "localhost", 25<<20, log.New(io.Discard, "", 0)
	if mode != "none" {
		s.server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{certificate}}
	}
	if mode == "implicit" {
		s.listener = tls.NewListener(s.listener, s.server.TLSConfig)
	}
	go func() { _ = s.server.Serve(s.listener) }()
	return s, nil
}

// Close stops the server.
func (s *Server) Close() {
	_ = s.server.Close()
	_ = s.listener.Close() // in case Serve has not begun
}

// Env is the settings that point serve at the server.
func (s *Server) Env() config.Env {
	address := s.listener.Addr().String()
	env := config.Env{"SMTP_URL": "smtp://" + address + "?tls=none", "SMTP_FROM": "Example Servicing <servicing@example.com>"}
	if scheme, secure := map[string]string{"starttls": "smtp", "implicit": "smtps"}[s.mode]; secure {
		env["SMTP_URL"], env["SMTP_CA"] = scheme+"://"+username+":"+s.password+"@"+address, s.cert
	}
	return env
}

// SetFaults replaces the faults; with none, the server recovers.
func (s *Server) SetFaults(faults ...Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = faults
}

// Accepted counts all the e-mails that were accepted.
func (s *Server) Accepted() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.accepted
}

// To returns the e-mails for an address, out of the newest thousand.
func (s *Server) To(address string) []Mail {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.kept), func(m Mail) bool { return !slices.Contains(m.Recipients, address) })
}

func (s *Server) refusal(afterData bool, recipients ...string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, fault := range s.faults {
		covered := func(address string) bool {
			return len(fault.Recipients) == 0 || slices.Contains(fault.Recipients, address)
		}
		if fault.AfterData == afterData && slices.ContainsFunc(recipients, covered) {
			return &smtp.SMTPError{Code: fault.Code, EnhancedCode: fault.Status, Message: fault.Text}
		}
	}
	return nil
}

func (s *Server) store(mail Mail) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.kept, s.accepted = append(s.kept[max(0, len(s.kept)+1-maxKept):], mail), s.accepted+1
}
