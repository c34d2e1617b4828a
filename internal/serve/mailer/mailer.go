// Package mailer hands e-mail to an SMTP server, with errors whose type says what becomes of the message and whose
// text holds no address. It imports only internal packages.
package mailer

import (
	"context"
	"crypto/tls"
	"net/mail"
	"slices"
	"sync"

	"golang.org/x/sync/singleflight"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
)

// As many as two queues can have in flight at the greatest prefetch.
const maxRemembered = 2000

// Mailer sends through one server.
type Mailer struct {
	settings settings
	tls      *tls.Config
	from     *mail.Address
	guard    vendorapi.Guard
	slots    chan struct{}

	// SMTP has no idempotency key. These keep an e-mail from going twice when a duplicate message is handled at the same moment,
	// or when its handler runs again because the commit after the sending met an outage.
	sending  singleflight.Group
	mu       sync.Mutex
	accepted []string
}

// Open reads the settings and dials nothing. With no SMTP_URL, its error is config.ErrNotSet.
func Open(env config.Env, vendors *vendorapi.Clients) (*Mailer, error) {
	s, err := readSettings(env)
	if err != nil {
		return nil, err
	}
	m := &Mailer{settings: s, guard: vendors.Guard("smtp"), slots: make(chan struct{}, s.Connections)}
	if m.from, err = ParseAddress(s.From); err != nil {
		return nil, exit.Usagef("SMTP_FROM %w; it is the sender of every e-mail", err)
	}
	m.tls, err = s.tlsConfig()
	return m, err
}

// From is the sender of every e-mail. Other programs reach it through consumers.Resources.
func (m *Mailer) From() mail.Address { return *m.from }

// Send returns the e-mail's Message-ID once the server has accepted it for every recipient. If it refuses one, nobody
// gets the e-mail. While the breaker is open, the error is a *errtype.Outage.
func (m *Mailer) Send(ctx context.Context, caller vendorapi.Caller, email Email) (messageID string, err error) {
	id := email.id(caller, m.from)
	_, err, _ = m.sending.Do(id, func() (any, error) {
		if m.wasAccepted(id) {
			return nil, nil
		}
		return nil, m.send(ctx, caller, id, email)
	})
	return "<" + id + ">", err
}

func (m *Mailer) send(ctx context.Context, caller vendorapi.Caller, id string, email Email) error {
	content, recipients, err := email.compose(id, m.from)
	if err != nil {
		return errtype.Permanentf("bad_email", "the e-mail cannot be sent: %w", err)
	}
	select {
	case m.slots <- struct{}{}:
		defer func() { <-m.slots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return m.guard.Do(ctx, caller, func() (bool, error) {
		reached, err := m.runSession(ctx, recipients, content)
		if err != nil {
			return reached.concernsEmail(), m.explain(reached, err)
		}
		m.remember(id)
		return false, nil
	})
}

func (m *Mailer) wasAccepted(id string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Contains(m.accepted, id)
}

func (m *Mailer) remember(id string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.accepted = append(m.accepted[max(0, len(m.accepted)+1-maxRemembered):], id)
}
