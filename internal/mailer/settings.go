package mailer

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/config"
	"github.com/dlqctl/dlqctl/internal/exit"
)

const (
	startTLS    = "starttls"
	implicitTLS = "implicit"
	noTLS       = "none"
)

type settings struct {
	Host        string        `env:"SMTP_HOST"`
	Port        uint16        `env:"SMTP_PORT"`
	TLS         string        `env:"SMTP_TLS" envDefault:"starttls"`
	CA          string        `env:"SMTP_CA"`
	Username    string        `env:"SMTP_USERNAME"`
	Password    string        `env:"SMTP_PASSWORD"`
	From        string        `env:"SMTP_FROM"`
	Timeout     time.Duration `env:"SMTP_TIMEOUT" envDefault:"1m"`
	Connections int           `env:"SMTP_CONNECTIONS" envDefault:"4"`
}

func readSettings(env config.Env) (settings, error) {
	s, err := config.Parse[settings](env)
	s.Host, s.TLS = strings.TrimSpace(s.Host), strings.ToLower(s.TLS)
	usualPort := map[string]uint16{startTLS: 587, implicitTLS: 465, noTLS: 25}[s.TLS]
	s.Port = cmp.Or(s.Port, usualPort)
	switch {
	case err != nil:
	case s.Host == "":
		err = fmt.Errorf("SMTP_HOST %w", config.ErrNotSet)
	case strings.ContainsAny(s.Host, ":/@ ") && net.ParseIP(s.Host) == nil:
		err = exit.Usagef("SMTP_HOST takes the host alone; the port goes in SMTP_PORT")
	case usualPort == 0:
		err = exit.Usagef("SMTP_TLS must be starttls, implicit or none")
	case (s.Username == "") != (s.Password == ""):
		err = exit.Usagef("set both SMTP_USERNAME and SMTP_PASSWORD, or neither")
	case s.Username != "" && s.TLS == noTLS:
		err = exit.Usagef("SMTP_TLS=none would expose SMTP_PASSWORD; use starttls or implicit, or a relay that needs no login")
	case s.Timeout <= 0 || s.Connections <= 0:
		err = exit.Usagef("SMTP_TIMEOUT and SMTP_CONNECTIONS must be above zero")
	}
	return s, err
}

func (s settings) tlsConfig() (*tls.Config, error) {
	secure := &tls.Config{ServerName: s.Host, MinVersion: tls.VersionTLS12}
	if s.CA != "" {
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM([]byte(s.CA)) {
			return nil, exit.Usagef("SMTP_CA holds no PEM certificate; to name a file, set SMTP_CA_FILE")
		}
	}
	return secure, nil
}
