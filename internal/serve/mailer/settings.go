package mailer

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

const (
	startTLS    = "starttls"
	implicitTLS = "implicit"
	noTLS       = "none"
)

type settings struct {
	URL         string        `env:"SMTP_URL"`
	From        string        `env:"SMTP_FROM"`
	CA          string        `env:"SMTP_CA"`
	Timeout     time.Duration `env:"SMTP_TIMEOUT" envDefault:"1m"`
	Connections int           `env:"SMTP_CONNECTIONS" envDefault:"4"`

	host, port, tls    string
	username, password string
}

func readSettings(env config.Env) (settings, error) {
	s, err := config.Parse[settings](env)
	if err != nil {
		return s, err
	}
	if s.URL = strings.TrimSpace(s.URL); s.URL == "" {
		return s, fmt.Errorf("SMTP_URL %w", config.ErrNotSet)
	}
	if !s.readURL() {
		return s, exit.Usagef("SMTP_URL must be smtp://user:password@host:587 (STARTTLS), smtps://user:password@host:465, " +
			"or smtp://host:25?tls=none; percent-encode special characters in the login")
	}
	switch {
	case s.username != "" && s.tls == noTLS:
		return s, exit.Usagef("tls=none in SMTP_URL would expose its password; leave it out, or use a relay that needs no login")
	case s.Timeout <= 0 || s.Connections <= 0:
		return s, exit.Usagef("SMTP_TIMEOUT and SMTP_CONNECTIONS must be above zero")
	}
	return s, nil
}

func (s *settings) readURL() bool {
	parsed, err := url.Parse(s.URL)
	if err != nil || parsed.Hostname() == "" || strings.Trim(parsed.Path, "/") != "" || parsed.Fragment != "" {
		return false
	}
	switch parsed.Scheme + "?" + parsed.RawQuery {
	case "smtp?":
		s.tls, s.port = startTLS, "587"
	case "smtps?":
		s.tls, s.port = implicitTLS, "465"
	case "smtp?tls=none":
		s.tls, s.port = noTLS, "25"
	default:
		return false
	}
	s.host, s.port, s.username = parsed.Hostname(), cmp.Or(parsed.Port(), s.port), parsed.User.Username()
	s.password, _ = parsed.User.Password()
	return true
}

func (s settings) tlsConfig() (*tls.Config, error) {
	secure := &tls.Config{ServerName: s.host, MinVersion: tls.VersionTLS12}
	if s.CA != "" {
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM([]byte(s.CA)) {
			return nil, exit.Usagef("SMTP_CA holds no PEM certificate; to name a file, set SMTP_CA_FILE")
		}
	}
	return secure, nil
}
