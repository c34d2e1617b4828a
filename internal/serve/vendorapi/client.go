package vendorapi

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/base/version"
	"github.com/dlqctl/dlqctl/internal/serve/tracing"
)

const (
	maxReplyBytes = 1 << 20
	inProgress    = "vendor_in_progress"
)

// Client calls one vendor.
type Client struct {
	name, variable string
	base           *url.URL
	key            string
	http           *http.Client
	timeout        time.Duration
	breaker        *breaker
	forbidden      forbidden
}

// Caller is the message on whose behalf a call is made.
type Caller struct {
	TenantID, IdempotencyKey, CorrelationID string
	// A message that failed before may well fail again for a reason of its own, so its 5xx is weaker evidence of an outage.
	Retried, Redriven bool
}

// Reply is what a vendor's JSON is decoded into.
type Reply interface {
	// Check says what is wrong with the reply, without quoting it.
	Check() error
}

// Post sends request as JSON to a path below the vendor's URL. While the breaker is open it returns a *errtype.Outage.
func (c *Client) Post(ctx context.Context, caller Caller, path string, request any, reply Reply) error {
	body, err := json.Marshal(request)
	if err != nil {
		return errtype.Permanentf("malformed", "encode the request to the %s vendor: %w", c.name, err)
	}
	return Guard{c.breaker}.Do(ctx, caller, func() (bool, error) {
		trace, span := tracing.Call(ctx, c.name)
		answer, err := c.send(ctx, caller, trace, path, body)
		if err == nil {
			err = c.interpret(caller, answer, reply)
		}
		span.End(err)
		return answer.mayBeAboutTheRequest(), err
	})
}

func (c *Client) send(ctx context.Context, caller Caller, trace tracing.Carried, path string, body []byte) (answer, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.base.JoinPath(path).String(), bytes.NewReader(body))
	if err != nil {
		return answer{}, c.unreachable(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", "application/json")
	request.Header.Set("User-Agent", "dlqctl/"+version.String())
	// Two tenants may well choose the same key.
	request.Header.Set("Idempotency-Key", url.QueryEscape(caller.TenantID)+":"+url.QueryEscape(caller.IdempotencyKey))
	request.Header.Set(tracing.CorrelationHeader, url.QueryEscape(caller.CorrelationID))
	for name, value := range trace.Headers() {
		request.Header.Set(name, value)
	}
	if c.key != "" {
		request.Header.Set("Authorization", "Bearer "+c.key)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return answer{}, c.unreachable(err)
	}
	defer func() { _ = response.Body.Close() }()
	content, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if err != nil {
		return answer{}, c.unreachable(err)
	}
	return answer{status: response.StatusCode, header: response.Header, body: content}, nil
}

// unreachable keeps only the innermost cause: the layers around it repeat the URL, which may hold a secret.
func (c *Client) unreachable(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return errtype.Transientf("vendor_timeout", "%s vendor did not answer within %s", c.name, c.timeout)
	}
	if untrusted := (*tls.CertificateVerificationError)(nil); errors.As(err, &untrusted) {
		return errtype.Settingf("vendor_unreachable", "%s vendor's certificate is not trusted: %s; check %s_URL", c.name, c.shorten(untrusted.Err.Error()), c.variable)
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return errtype.Transientf("vendor_unreachable", "%s vendor cannot be reached: %s", c.name, c.shorten(err.Error()))
}

func (c *Client) interpret(caller Caller, a answer, reply Reply) error {
	if a.status/100 == 2 {
		c.forbidden.admitted(caller)
		problem := a.decode(reply)
		if problem != nil {
			return errtype.Transientf("vendor_bad_reply", "%s vendor sent a reply that cannot be used: %w", c.name, problem)
		}
		return nil
	}

	answered := fmt.Sprintf("%s vendor answered %d", c.name, a.status)
	if reason := c.shorten(a.reason()); reason != "" {
		answered += ": " + reason
	}
	switch {
	case a.status == http.StatusTooManyRequests:
		if until, named := a.retryAfter(time.Now()); named {
			c.breaker.quietUntil.Store(&until)
		}
		return errtype.Transientf("vendor_rate_limit", "%s", answered)
	case a.status == http.StatusConflict, a.status == http.StatusTooEarly: // the first request with this key still runs
		return errtype.Transientf(inProgress, "%s", answered)
	case a.status == http.StatusForbidden && c.forbidden.alone(caller):
		return errtype.Transientf("vendor_login", "%s, though it takes other requests; check what %s_KEY may do", answered, c.variable)
	case a.status == http.StatusUnauthorized, a.status == http.StatusForbidden:
		return errtype.Settingf("vendor_login", "%s; check %s_KEY", answered, c.variable)
	case a.status/100 == 3:
		return errtype.Settingf("vendor_redirect", "%s; set %s_URL to where it redirects", answered, c.variable)
	case a.status/100 == 4 && a.status != http.StatusRequestTimeout:
		return errtype.Permanentf("vendor_refused", "%s", answered)
	default:
		return errtype.Transientf("vendor_unavailable", "%s", answered)
	}
}
