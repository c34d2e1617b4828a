package broker

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
)

// tlsFiles is the TLS options of a URL, under the names that RabbitMQ's own tools use.
type tlsFiles struct{ ca, certificate, key, serverName string }

func tlsFilesOf(options url.Values) tlsFiles {
	return tlsFiles{options.Get("cacertfile"), options.Get("certfile"), options.Get("keyfile"), options.Get("server_name_indication")}
}

// check finds at the start what would otherwise fail at a handshake, or send the password in the clear.
func (f tlsFiles) check(encrypted bool) error {
	if !encrypted && f != (tlsFiles{}) {
		return errors.New("it has TLS options, but its scheme is not encrypted; add the s to the scheme, and use the TLS port")
	}
	_, err := f.load()
	return err
}

// load reads the files. It is called for each connection, so a renewed certificate needs no restart.
func (f tlsFiles) load() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: f.serverName}
	if f.ca != "" {
		authorities, err := os.ReadFile(f.ca)
		if err != nil {
			return nil, fmt.Errorf("cannot read its cacertfile: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("its cacertfile %s holds no certificate in PEM form", f.ca)
		}
	}
	if (f.certificate == "") != (f.key == "") {
		return nil, errors.New("a client certificate takes both certfile and keyfile, which may be the same file")
	}
	if f.certificate != "" {
		pair, err := tls.LoadX509KeyPair(f.certificate, f.key)
		if err != nil {
			return nil, fmt.Errorf("cannot use its certfile and keyfile: %w; they must be a pair, in PEM form, with no passphrase", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// tlsAdvice is the next step after a failed handshake. It is empty for any other error.
func tlsAdvice(err error, variable string) string {
	var (
		authority x509.UnknownAuthorityError
		name      x509.HostnameError
		invalid   x509.CertificateInvalidError
		record    tls.RecordHeaderError
	)
	switch text := err.Error(); {
	case errors.As(err, &authority):
		return "name the CA that signed its certificate: add ?cacertfile=PATH to " + variable
	case errors.As(err, &name):
		return "use a name from its certificate, as the host or as server_name_indication in " + variable
	case errors.As(err, &invalid):
		return "renew its certificate, or correct this machine's clock"
	case errors.As(err, &record), strings.Contains(text, "HTTP response to HTTPS client"):
		return "that port does not speak TLS; check the port in " + variable
	case strings.Contains(text, "remote error: tls:"): // an alert has no exported type
		return "it wants a client certificate from a CA that it trusts; check certfile and keyfile in " + variable
	}
	return ""
}
