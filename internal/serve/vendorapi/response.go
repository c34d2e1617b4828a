package vendorapi

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	maxReasonBytes = 160
	// One mistaken header must not stop a queue for a day.
	maxRetryAfter = 10 * time.Minute
)

// response is an HTTP response. Its status is zero when there was none.
type response struct {
	status int
	header http.Header
	body   []byte
}

// mayBeAboutTheRequest is false for failures that would meet any request: no answer, a redirect, our login, our rate.
func (r response) mayBeAboutTheRequest() bool { return r.status/100 == 5 || r.status/100 == 2 }

// decode names what is wrong with a reply, and never quotes it.
func (r response) decode(reply Reply) error {
	if len(r.body) > maxReplyBytes {
		return fmt.Errorf("it is larger than %d MiB", maxReplyBytes>>20)
	}
	err := json.Unmarshal(bytes.TrimPrefix(r.body, []byte("\ufeff")), reply)
	if mismatch := (*json.UnmarshalTypeError)(nil); errors.As(err, &mismatch) && mismatch.Field != "" {
		kind, _, _ := strings.Cut(mismatch.Value, " ") // a number comes with its digits
		return fmt.Errorf("%s is a JSON %s, which is not what was agreed", mismatch.Field, kind)
	} else if err != nil {
		return errors.New("it is not the JSON object that was agreed")
	}
	return reply.Check()
}

// reason finds the vendor's own short explanation. The rest of a body may echo the order, so it is never kept.
func (r response) reason() string {
	var flat struct{ Error, Message, Detail string }
	var nested struct{ Error struct{ Message string } }
	// Each decode fills the fields that have its shape, whatever it says of the others.
	_ = json.Unmarshal(r.body, &flat)
	_ = json.Unmarshal(r.body, &nested)
	if !json.Valid(r.body) && strings.HasPrefix(r.header.Get("Content-Type"), "text/plain") {
		return string(r.body)
	}
	return cmp.Or(flat.Message, flat.Detail, flat.Error, nested.Error.Message)
}

func (r response) retryAfter(now time.Time) (until time.Time, named bool) {
	value := r.header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return now.Add(min(time.Duration(seconds)*time.Second, maxRetryAfter)), true
	}
	date, err := http.ParseTime(value)
	return now.Add(min(date.Sub(now), maxRetryAfter)), err == nil
}

// safeReason makes a vendor's words fit for an error: one short line, with no key and no personal data.
func (c *Client) safeReason(text string) string {
	if c.key != "" {
		text = strings.ReplaceAll(text, c.key, "[key]")
	}
	line, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	// Masking comes before the last cut, which could leave half a number that no pattern knows.
	return safetext.Cut(redact.Text(safetext.Cut(strings.TrimSpace(line), 10*maxReasonBytes)), maxReasonBytes)
}
