// Package vendorapi calls outside HTTP services: one breaker each, bounded replies, and errors whose
// type says what becomes of the message. It imports only internal packages.
package vendorapi

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

type settings struct {
	Timeout  time.Duration `env:"DLQCTL_VENDOR_TIMEOUT" envDefault:"10s"`
	Failures uint32        `env:"DLQCTL_BREAKER_FAILURES" envDefault:"10"`
	CoolDown time.Duration `env:"DLQCTL_BREAKER_COOLDOWN" envDefault:"30s"`
}

// Clients makes one client for each vendor, so that all its callers share a breaker.
type Clients struct {
	env      config.Env
	settings settings
	http     *http.Client
	log      *slog.Logger
	byName   map[string]*Client
	breakers []*breaker
}

// NewClients reads the settings that all vendors share. Scale adjusts the breakers' cool-down.
func NewClients(env config.Env, scale func(time.Duration) time.Duration, log *slog.Logger) (*Clients, error) {
	s, err := config.Parse[settings](env)
	if err != nil {
		return nil, err
	}
	if s.Timeout <= 0 || s.Failures == 0 || s.CoolDown <= 0 {
		return nil, exit.Usagef("DLQCTL_VENDOR_TIMEOUT, DLQCTL_BREAKER_FAILURES and DLQCTL_BREAKER_COOLDOWN must be above zero")
	}
	s.CoolDown = scale(s.CoolDown)
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 64
	return &Clients{env: env, settings: s, log: log, byName: map[string]*Client{}, http: &http.Client{
		Transport: transport,
		// A redirect would turn the order into a GET, or carry a borrower's data to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Get returns the client for <NAME>_API_URL and <NAME>_API_KEY. Call it at start-up, from one goroutine.
func (cs *Clients) Get(name string) (*Client, error) {
	if client, made := cs.byName[name]; made {
		return client, nil
	}
	variable := strings.ToUpper(name) + "_API"
	rawURL, urlErr := cs.env.Get(variable + "_URL")
	key, keyErr := cs.env.Get(variable + "_KEY")
	if err := errors.Join(urlErr, keyErr); err != nil {
		return nil, err
	}
	if rawURL, key = strings.TrimSpace(rawURL), strings.TrimSpace(key); rawURL == "" {
		return nil, fmt.Errorf("%s_URL %w", variable, config.ErrNotSet)
	}
	base, err := url.Parse(rawURL)
	if err != nil || (base.Scheme != "http" && base.Scheme != "https") || base.Hostname() == "" {
		return nil, exit.Usagef("%s_URL is not an HTTP URL; write https://host/path", variable)
	}
	if strings.ContainsFunc(key, unicode.IsControl) {
		return nil, exit.Usagef("%s_KEY holds a line break or another control character; give the key alone", variable)
	}
	cs.byName[name] = &Client{
		name: name, variable: variable, base: base, key: key, http: cs.http, timeout: cs.settings.Timeout,
		breaker: cs.newBreaker(name), forbidden: new(forbiddenRequests),
	}
	return cs.byName[name], nil
}

func (cs *Clients) newBreaker(name string) *breaker {
	cs.breakers = append(cs.breakers, newBreaker(name, cs.settings, cs.log))
	return cs.breakers[len(cs.breakers)-1]
}

// RegisterMetrics registers the state of each breaker. Call it once all are made.
func (cs *Clients) RegisterMetrics(metrics prometheus.Registerer) {
	for _, b := range cs.breakers {
		metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "vendor_breaker_state", Help: "0 while a breaker is closed, 1 while it lets a probe through, 2 while it is open.",
			ConstLabels: prometheus.Labels{"vendor": b.name},
		}, func() float64 { return float64(b.circuit.State()) }))
	}
}

// Expose is the first release's name for RegisterMetrics, which other programs reach through consumers.Resources.
func (cs *Clients) Expose(metrics prometheus.Registerer) { cs.RegisterMetrics(metrics) }

// Close drops idle connections.
func (cs *Clients) Close() { cs.http.CloseIdleConnections() }
