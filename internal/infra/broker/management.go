package broker

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
)

const (
	managementTimeout  = 20 * time.Second
	maxReplyBytes      = 256 << 20
	managementVariable = "RABBITMQ_MANAGEMENT_URL"
	maxRedirects       = 10
	readAttempts       = 4
	firstReadPause     = 100 * time.Millisecond
)

var (
	errNotFound = errors.New("not found")
	// errForbidden means that the management API did not accept the login, or not for this request.
	errForbidden = errors.New("the login was refused")
)

// Management is a client of the management API, for one vhost.
type Management struct {
	base   string
	login  *apiLogin
	vhost  string
	client *http.Client
}

func parseManagementURL(variable, rawURL string) (*url.URL, tlsFiles, error) {
	parsed, err := url.Parse(strings.TrimSpace(rawURL))
	if err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Hostname() == "" ||
		hasAtAfterHost(rawURL) {
		return nil, tlsFiles{}, exit.Usagef("%s is not an HTTP URL; write http://host:15672, and percent-encode any password in it", variable)
	}
	files := tlsFilesOf(parsed.Query())
	if err := files.check(parsed.Scheme == "https"); err != nil {
		return nil, files, exit.Usagef("%s: %w", variable, err)
	}
	return parsed, files, nil
}

// NewManagement reads RABBITMQ_MANAGEMENT_URL. It uses the login and the TLS files of the AMQP URL unless it has its own.
func NewManagement(rawURL string, address Address) (*Management, error) {
	parsed, files, err := parseManagementURL(managementVariable, rawURL)
	if err != nil {
		return nil, err
	}
	if files == (tlsFiles{}) {
		files = address.nodes[0].tls
		if parsed.Hostname() != address.nodes[0].uri.Host {
			files.serverName = ""
		}
	}
	m := &Management{vhost: address.Vhost(), login: &apiLogin{source: address.nodes[0].source}}
	if m.login.user, m.login.password = address.Login(); m.login.source != nil {
		m.login.password = ""
	}
	if parsed.User != nil {
		if password, has := parsed.User.Password(); has || parsed.User.Username() != m.login.user {
			m.login = &apiLogin{user: parsed.User.Username(), password: password}
		}
	} else if address.nodes[0].byCertificate() {
		return nil, exit.Usagef("the management API takes no login by certificate; put a user and password into %s", managementVariable)
	}
	parsed.User, parsed.RawQuery, parsed.Fragment = nil, "", ""
	m.base = strings.TrimSuffix(strings.TrimRight(parsed.String(), "/"), "/api")
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = VhostsAtOnce
	if transport.TLSClientConfig, err = files.load(); err != nil {
		return nil, exit.Usagef("%s: %w", managementVariable, err)
	}
	m.client = &http.Client{Timeout: managementTimeout, Transport: transport, CheckRedirect: refusePlainRedirect}
	return m, nil
}

// refusePlainRedirect follows no redirect from https to plain text, where the login would go along.
func refusePlainRedirect(next *http.Request, via []*http.Request) error {
	if len(via) >= maxRedirects || (via[0].URL.Scheme == "https" && next.URL.Scheme != "https") {
		return http.ErrUseLastResponse
	}
	return nil
}

// Close drops idle connections.
func (m *Management) Close() { m.client.CloseIdleConnections() }

// Path joins and escapes the segments of a path below /api.
func Path(segments ...string) string {
	var path strings.Builder
	for _, segment := range segments {
		// Dots are escaped too where they would read as "this folder" or "its parent".
		if strings.Trim(segment, ".") == "" {
			path.WriteString("/" + strings.Repeat("%2E", len(segment)))
			continue
		}
		path.WriteString("/" + url.PathEscape(segment))
	}
	return path.String()
}

// Do sends request as JSON to a Path, and decodes the answer into reply. Either may be nil.
func (m *Management) Do(ctx context.Context, method, path string, request, reply any) error {
	var body bytes.Buffer
	if request != nil {
		if err := json.NewEncoder(&body).Encode(request); err != nil {
			return err
		}
	}
	response, err := m.request(ctx, method, path, body.Bytes(), m.send)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()

	switch status := response.StatusCode; {
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return fmt.Errorf("management API at %s: %w for %q; it needs the right password, the monitoring tag and access to vhost %q",
			m.base, errForbidden, m.login.user, m.vhost)
	case status == http.StatusNotFound:
		return fmt.Errorf("management API at %s: %s %w; check that RABBITMQ_MANAGEMENT_URL is the same broker as RABBITMQ_URL", m.base, path, errNotFound)
	case status >= http.StatusMultipleChoices:
		reason, _ := io.ReadAll(io.LimitReader(response.Body, 200))
		return fmt.Errorf("management API at %s answered %s to %s %s: %q", m.base, response.Status, method, path, reason)
	case reply == nil:
		return nil
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxReplyBytes)).Decode(reply); err != nil {
		return fmt.Errorf("%s does not answer like RabbitMQ's management API (%w); check RABBITMQ_MANAGEMENT_URL", m.base, err)
	}
	return nil
}

func (m *Management) request(ctx context.Context, method, path string, body []byte, send func(*http.Request) (*http.Response, error)) (*http.Response, error) {
	return m.login.doAuthenticated(ctx, func(sign func(*http.Request)) (*http.Response, error) {
		req, err := http.NewRequestWithContext(ctx, method, m.base+"/api"+path, bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		sign(req)
		req.Header.Set("Content-Type", "application/json")
		response, err := send(req)
		if err != nil {
			advice := cmp.Or(tlsAdvice(err, managementVariable), "check "+managementVariable)
			return nil, fmt.Errorf("cannot reach the management API at %s: %w; %s", m.base, errors.Unwrap(err), advice)
		}
		return response, nil
	})
}

// send repeats a read that met a server error: RabbitMQ answers 500 when two reads race to start its statistics cache.
func (m *Management) send(req *http.Request) (*http.Response, error) {
	for attempt, pause := 1, firstReadPause; ; attempt, pause = attempt+1, pause*2 {
		response, err := m.client.Do(req)
		if err != nil || response.StatusCode < http.StatusInternalServerError || req.Method != http.MethodGet || attempt == readAttempts {
			return response, err
		}
		_ = response.Body.Close()
		select {
		case <-req.Context().Done(): // the next attempt reports it
		case <-time.After(pause):
		}
	}
}

func (m *Management) get(ctx context.Context, path string, reply any) error {
	return m.Do(ctx, http.MethodGet, path, nil, reply)
}

// Version is the broker's, such as "3.10.8". LavinMQ gives none.
func (m *Management) Version(ctx context.Context) (string, error) {
	var overview struct {
		Version string `json:"rabbitmq_version"`
	}
	err := m.get(ctx, Path("overview")+"?columns=rabbitmq_version&disable_stats=true", &overview)
	return overview.Version, err
}
