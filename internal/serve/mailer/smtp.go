package mailer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"os"
	"regexp"
	"strings"
	"sync"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	maxReasonBytes = 160
	quitTimeout    = 2 * time.Second
)

// step is how far a conversation got.
type step string

const (
	opening   step = "the connection"
	sender    step = "the sender"
	recipient step = "a recipient"
	data      step = "the content"
	// everyRecipient is a recipient's refusal that is the same for our own address.
	everyRecipient step = "every recipient"
)

func (s step) concernsEmail() bool { return s == recipient || s == data }

// runSession speaks the commands itself, since the library's Send reports a failed QUIT or RSET as a failed delivery,
// and lists the recipients in its errors.
func (m *Mailer) runSession(ctx context.Context, recipients []string, content []byte) (step, error) {
	ctx, cancel := context.WithTimeout(ctx, m.settings.Timeout)
	defer cancel()
	timedOut := func(err error) error {
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}
		return err
	}
	dialer, err := gomail.NewClient(m.settings.host, m.options(ctx)...)
	if err != nil {
		return opening, err
	}
	session, err := dialer.DialToSMTPClientWithContext(ctx)
	if err != nil {
		return opening, timedOut(err)
	}
	defer func() {
		defer time.AfterFunc(quitTimeout, cancel).Stop()
		_ = session.Quit() // the outcome is settled by now
	}()
	if err := session.Mail("<" + m.from.Address + ">"); err != nil {
		return sender, timedOut(err)
	}
	for _, address := range recipients {
		if err := session.Rcpt("<" + address + ">"); err != nil {
			if policy := policyRefusal(err); policy != "" && !strings.EqualFold(address, m.from.Address) && policy == policyRefusal(session.Rcpt("<"+m.from.Address+">")) {
				return everyRecipient, err
			}
			return recipient, timedOut(err)
		}
	}
	body, err := session.Data()
	if err == nil {
		_, err = body.Write(content)
	}
	if err == nil {
		err = body.Close()
	}
	return data, timedOut(err)
}

// options ties the connection to the context: the library heeds one only while it dials, and leaves a failed session open.
func (m *Mailer) options(ctx context.Context) []gomail.Option {
	s := m.settings
	options := []gomail.Option{
		gomail.WithTimeout(s.Timeout), gomail.WithTLSConfig(m.tls),
		gomail.WithDialContextFunc(func(context.Context, string, string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(s.host, s.port))
			if err != nil {
				return nil, err
			}
			context.AfterFunc(ctx, func() { _ = conn.Close() })
			if s.tls == implicitTLS {
				return tls.Client(conn, m.tls), nil
			}
			return conn, nil
		}),
	}
	if s.tls != startTLS {
		options = append(options, gomail.WithTLSPolicy(gomail.NoTLS))
	}
	if s.username != "" {
		options = append(options, gomail.WithUsername(s.username), gomail.WithPassword(s.password),
			gomail.WithOpportunisticSMTPAuth(gomail.SMTPAuthPlain, gomail.SMTPAuthLogin, gomail.SMTPAuthSCRAMSHA256, gomail.SMTPAuthCramMD5))
	}
	return options
}

var (
	enhancedCode = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[45]\.\d{1,3}\.\d{1,3}`) })
	anyAddress   = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`<[^>]*@[^>]*>\S*|\S*@\S*`) })
	// The codes for a sender or a login, and the words of Postfix, Exim and Exchange for those, our host or relaying.
	refusesOurSettings = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?i)^[45]\.(1\.[78]|7\.(8|25|27|54|57|60))\b|sender (address rejected|verify failed)|(client host|helo command) rejected|` +
			`relay access denied|relay(ing)? (not permitted|denied)|unable to relay|authentication (is )?required`)
	})
)

// policyRefusal is the text of a lasting refusal by the server's policy, without addresses. It is empty for any other outcome.
func policyRefusal(err error) string {
	if reply := (*textproto.Error)(nil); errors.As(err, &reply) && strings.HasPrefix(reply.Msg, "5.7.") {
		return anyAddress().ReplaceAllString(reply.Msg, "")
	}
	return ""
}

// explain gives a failure its type. A 5xx before the first recipient is about our settings, so the message is not to blame.
// So are some later ones: Postfix keeps its verdict on the client and the sender until it has heard a recipient.
func (m *Mailer) explain(reached step, err error) error {
	var reply *textproto.Error
	var untrusted *tls.CertificateVerificationError
	switch {
	case errors.As(err, &reply):
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded):
		return errtype.Transientf("smtp_timeout", "the SMTP server did not accept %s within %s", reached, m.settings.Timeout)
	case errors.As(err, &untrusted):
		return errtype.Settingf("smtp_tls", "the SMTP server's certificate is not trusted: %s; check SMTP_URL and SMTP_CA", m.safeReason(untrusted.Err.Error()))
	case errors.As(err, new(tls.RecordHeaderError)), reached == opening && (strings.Contains(err.Error(), "support STARTTLS") || strings.Contains(err.Error(), "support SMTP AUTH")):
		return errtype.Settingf("smtp_tls", "the SMTP server does not offer what SMTP_URL asks for: %s; check its scheme, port and login", m.safeReason(err.Error()))
	default:
		return errtype.Transientf("smtp_unreachable", "the SMTP server did not accept %s: %s; check SMTP_URL", reached, m.safeReason(err.Error()))
	}
	reason := m.safeReason(reply.Msg)
	if reached == data { // a content filter may quote what it disliked
		reason = enhancedCode().FindString(reply.Msg)
	}
	answered := strings.TrimSpace(fmt.Sprintf("the SMTP server answered %s with %d %s", reached, reply.Code, reason))
	switch {
	case refusesOurSettings().MatchString(anyAddress().ReplaceAllString(reason, "")), reply.Code == 530, reply.Code/100 == 5 && !reached.concernsEmail():
		return errtype.Settingf("smtp_login", "%s; check the login in SMTP_URL, and SMTP_FROM", answered)
	case reply.Code/100 != 5:
		return errtype.Transientf("smtp_unavailable", "%s", answered)
	default:
		return errtype.Permanentf("smtp_refused", "%s", answered)
	}
}

// safeReason makes the server's words fit for an error: one short line, with no address and no password.
func (m *Mailer) safeReason(text string) string {
	if m.settings.password != "" {
		text = strings.ReplaceAll(text, m.settings.password, "[password]")
	}
	line, _, _ := strings.Cut(text, "\n")
	return safetext.Cut(redact.Text(anyAddress().ReplaceAllString(line, "[address]")), maxReasonBytes)
}
