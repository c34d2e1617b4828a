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
	forbidden      *forbiddenRequests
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
		got, err := c.send(ctx, caller, trace, path, body)
		if err == nil {
			err = c.interpret(caller, got, reply)
		}
		span.End(err)
		return got.mayBeAboutTheRequest(), err
	})
}

func (c *Client) send(ctx context.Context, caller Caller, trace tracing.Trace, path string, body []byte) (response, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.base.JoinPath(path).String(), bytes.NewReader(body))
	if err != nil {
		return response{}, c.unreachable(err)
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
	received, err := c.http.Do(request)
	if err != nil {
		return response{}, c.unreachable(err)
	}
	defer func() { _ = received.Body.Close() }()
	content, err := io.ReadAll(io.LimitReader(received.Body, maxReplyBytes+1))
	if err != nil {
		return response{}, c.unreachable(err)
	}
	return response{status: received.StatusCode, header: received.Header, body: content}, nil
}

// unreachable keeps only the innermost cause: the layers around it repeat the URL, which may hold a secret.
func (c *Client) unreachable(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return errtype.Transientf("vendor_timeout", "%s vendor did not answer within %s", c.name, c.timeout)
	}
	if untrusted := (*tls.CertificateVerificationError)(nil); errors.As(err, &untrusted) {
		return errtype.Settingf("vendor_unreachable", "%s vendor's certificate is not trusted: %s; check %s_URL", c.name, c.safeReason(untrusted.Err.Error()), c.variable)
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return errtype.Transientf("vendor_unreachable", "%s vendor cannot be reached: %s", c.name, c.safeReason(err.Error()))
}

func (c *Client) interpret(caller Caller, r response, reply Reply) error {
	if r.status/100 == 2 {
		c.forbidden.noteSuccess(caller)
		problem := r.decode(reply)
		if problem != nil {
			return errtype.Transientf("vendor_bad_reply", "%s vendor sent a reply that cannot be used: %w", c.name, problem)
		}
		return nil
	}

	answered := fmt.Sprintf("%s vendor answered %d", c.name, r.status)
	if reason := c.safeReason(r.reason()); reason != "" {
		answered += ": " + reason
	}
	switch {
	case r.status == http.StatusTooManyRequests:
		if until, named := r.retryAfter(time.Now()); named {
			c.breaker.pausedUntil.Store(&until)
		}
		return errtype.Transientf("vendor_rate_limit", "%s", answered)
	case r.status == http.StatusConflict, r.status == http.StatusTooEarly: // the first request with this key still runs
		return errtype.Transientf(inProgress, "%s", answered)
	case r.status == http.StatusForbidden && c.forbidden.othersSucceeded(caller):
		return errtype.Transientf("vendor_login", "%s, though it takes other requests; check what %s_KEY may do", answered, c.variable)
	case r.status == http.StatusUnauthorized, r.status == http.StatusForbidden:
		return errtype.Settingf("vendor_login", "%s; check %s_KEY", answered, c.variable)
	case r.status/100 == 3:
		return errtype.Settingf("vendor_redirect", "%s; set %s_URL to where it redirects", answered, c.variable)
	case r.status/100 == 4 && r.status != http.StatusRequestTimeout:
		return errtype.Permanentf("vendor_refused", "%s", answered)
	default:
		return errtype.Transientf("vendor_unavailable", "%s", answered)
	}
}
