package invoices

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

// A topic's name goes into an idempotency key, which holds 255 bytes.
const maxTopicBytes = 200

type kafkaSettings struct {
	Brokers       []string `env:"KAFKA_BROKERS"`
	Group         string   `env:"KAFKA_GROUP_ID" envDefault:"SVC-00150-INVOICE_CONSUMER_GROUP"`
	PaymentTopic  string   `env:"KAFKA_PAYMENT_TOPIC" envDefault:"payment.success"`
	MerchantTopic string   `env:"KAFKA_MERCHANT_TOPIC" envDefault:"cdc.public.merchant"`
	TenantHeader  string   `env:"KAFKA_TENANT_HEADER" envDefault:"tenant_id"`
	Tenant        string   `env:"KAFKA_TENANT"`

	TLS  bool   `env:"KAFKA_TLS"`
	CA   string `env:"KAFKA_TLS_CA"`
	Cert string `env:"KAFKA_TLS_CERT"`
	Key  string `env:"KAFKA_TLS_KEY"`

	Mechanism string `env:"KAFKA_SASL_MECHANISM"`
	Username  string `env:"KAFKA_SASL_USERNAME"`
	Password  string `env:"KAFKA_SASL_PASSWORD"`
}

func readKafkaSettings(env config.Env) (kafkaSettings, error) {
	s, err := config.Parse[kafkaSettings](env)
	if err != nil {
		return s, err
	}
	if s.Brokers = strings.Fields(strings.Join(s.Brokers, " ")); len(s.Brokers) == 0 {
		return s, fmt.Errorf("KAFKA_BROKERS %w", config.ErrNotSet)
	}
	for _, broker := range s.Brokers {
		host, port, _ := net.SplitHostPort(broker)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || host == "" || strings.ContainsAny(host, "/@") {
			return s, exit.Usagef("KAFKA_BROKERS takes host:port, with commas between several, and with no scheme or login")
		}
	}
	const topicCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
	for _, topic := range []string{s.PaymentTopic, s.MerchantTopic} {
		if len(topic) > maxTopicBytes || strings.Trim(topic, topicCharacters) != "" || s.PaymentTopic == s.MerchantTopic {
			return s, exit.Usagef("KAFKA_PAYMENT_TOPIC and KAFKA_MERCHANT_TOPIC must differ, and each takes up to %d letters, digits, dots, dashes and underscores", maxTopicBytes)
		}
	}
	if err := checkID(id(s.Tenant)); err != nil && s.Tenant != "" {
		return s, exit.Usagef("KAFKA_TENANT %w", err)
	}
	return s, nil
}

// connection is the options that reach the cluster and log in.
func (s kafkaSettings) connection() ([]kgo.Opt, error) {
	options := []kgo.Opt{kgo.SeedBrokers(s.Brokers...), kgo.ClientID("dlqctl")}
	// Someone who gives a certificate means TLS, and must not have the password sent in the clear.
	if s.TLS || cmp.Or(s.CA, s.Cert, s.Key) != "" {
		secure, err := s.tls()
		if err != nil {
			return nil, err
		}
		options = append(options, kgo.DialTLSConfig(secure))
	}
	if cmp.Or(s.Mechanism, s.Username, s.Password) != "" {
		login, err := s.login()
		if err != nil {
			return nil, err
		}
		options = append(options, kgo.SASL(login))
	}
	return options, nil
}

func (s kafkaSettings) tls() (*tls.Config, error) {
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if s.CA != "" {
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM([]byte(s.CA)) {
			return nil, exit.Usagef("KAFKA_TLS_CA holds no PEM certificate; for a path, set KAFKA_TLS_CA_FILE")
		}
	}
	if s.Cert != "" || s.Key != "" {
		pair, err := tls.X509KeyPair([]byte(s.Cert), []byte(s.Key))
		if err != nil {
			return nil, exit.Usagef("KAFKA_TLS_CERT and KAFKA_TLS_KEY are not a PEM certificate and its unencrypted key; for paths, set their _FILE forms")
		}
		secure.Certificates = []tls.Certificate{pair}
	}
	return secure, nil
}

func (s kafkaSettings) login() (sasl.Mechanism, error) {
	if s.Username == "" || s.Password == "" {
		return nil, exit.Usagef("SASL needs both KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD")
	}
	switch strings.ToUpper(strings.TrimSpace(s.Mechanism)) {
	case "PLAIN":
		return plain.Auth{User: s.Username, Pass: s.Password}.AsMechanism(), nil
	case "SCRAM-SHA-256":
		return scram.Auth{User: s.Username, Pass: s.Password}.AsSha256Mechanism(), nil
	case "SCRAM-SHA-512":
		return scram.Auth{User: s.Username, Pass: s.Password}.AsSha512Mechanism(), nil
	default:
		return nil, exit.Usagef("KAFKA_SASL_MECHANISM must be PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512")
	}
}

// kafkaLog passes on the client's warnings, which tell of the faults that it retries by itself.
type kafkaLog struct{ log *slog.Logger }

func (kafkaLog) Level() kgo.LogLevel { return kgo.LogLevelWarn }

func (l kafkaLog) Log(_ kgo.LogLevel, message string, pairs ...any) {
	l.log.Warn("Kafka: "+message, pairs...)
}
