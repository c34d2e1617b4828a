package watch

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	postTries    = 3
	postTimeout  = 5 * time.Second
	firstPause   = 500 * time.Millisecond
	longestPause = 10 * time.Second
)

// webhook posts events. Its URL is a secret, so no error holds any part of it, or of an answer, which may repeat it.
type webhook struct {
	url    string
	client *http.Client
	pause  time.Duration
}

func newWebhook(address string) (*webhook, error) {
	if parsed, err := url.Parse(address); err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Hostname() == "" {
		return nil, exit.Usagef("DLQCTL_WEBHOOK_URL is no URL; give one that starts with https:// or http://")
	}
	return &webhook{url: address, pause: firstPause, client: &http.Client{
		Timeout: postTimeout,
		// Following one would turn the post into a GET, and take its 200 for a delivery.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// chatText also replaces <, with which Slack starts a link even in a code span.
func chatText(e triage.WatchEvent) string {
	return e.Text(func(text string) string { return safetext.Code(strings.ReplaceAll(text, "<", "‹")) })
}

func (w *webhook) post(ctx context.Context, e triage.WatchEvent) error {
	body, err := json.Marshal(struct {
		triage.WatchEvent
		Text        string `json:"text"`
		UnfurlLinks bool   `json:"unfurl_links"`
		UnfurlMedia bool   `json:"unfurl_media"`
	}{WatchEvent: e, Text: chatText(e)})
	if err != nil {
		return err
	}
	for try, pause := 1, w.pause; ; try, pause = try+1, 2*pause {
		again, asked, err := w.try(ctx, body)
		if err == nil {
			return nil
		}
		if !again || try == postTries || asked > longestPause {
			return fmt.Errorf("event %s was not posted to DLQCTL_WEBHOOK_URL: %w", e.ID, err)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(max(pause, asked)):
		}
	}
}

// try reports whether another may help soon, and how long the server asks to be left alone.
func (w *webhook) try(ctx context.Context, body []byte) (again bool, asked time.Duration, err error) {
	// A post that has begun is finished, or a stop would leave it unknown whether it arrived.
	request, err := http.NewRequestWithContext(context.WithoutCancel(ctx), http.MethodPost, w.url, bytes.NewReader(body))
	if err != nil {
		return false, 0, errors.New("it is no URL")
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := w.client.Do(request)
	if err != nil {
		return true, 0, withoutURL(err)
	}
	_, _ = io.CopyN(io.Discard, response.Body, 4096) // so that the connection is used again
	_ = response.Body.Close()
	code := response.StatusCode
	err = fmt.Errorf("it answered %d %s", code, http.StatusText(code))
	switch {
	case code/100 == 2:
		return false, 0, nil
	case code == http.StatusBadRequest, code == http.StatusRequestEntityTooLarge, code == http.StatusUnprocessableEntity:
		return false, 0, fmt.Errorf("%w, and is dropped: %w", triage.ErrEventRefused, err)
	}
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16) // none is 0
	return code >= 500 || code == http.StatusRequestTimeout || code == http.StatusTooManyRequests, time.Duration(seconds) * time.Second, err
}

func withoutURL(err error) error {
	var network net.Error
	var system syscall.Errno
	switch {
	case errors.As(err, new(*net.DNSError)):
		return errors.New("its host was not found")
	case errors.As(err, &network) && network.Timeout():
		return errors.New("it did not answer in time")
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return errors.New("its certificate is not trusted; SSL_CERT_FILE can name the authority's")
	case errors.As(err, &system):
		return system
	}
	return errors.New("the connection failed")
}
