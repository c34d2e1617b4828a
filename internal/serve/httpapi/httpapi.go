// Package httpapi reads the requests of serve's routes and answers them, in JSON. It imports only internal packages.
package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

const bodyTimeout = time.Minute

// Refusal is an error that the caller is told.
type Refusal struct {
	Status int `json:"-"`
	// Code is in snake case, for programs.
	Code    string `json:"error"`
	Message string `json:"message"`
}

func (r *Refusal) Error() string { return r.Message }

// Refusef makes a *Refusal.
func Refusef(status int, code, format string, args ...any) error {
	return &Refusal{Status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

// ReadJSON fills target from a body of at most limit bytes. A body that declares a greater length is refused unread,
// and so is a field that target lacks, since a misspelt one would otherwise be dropped in silence. Its error is a *Refusal.
func ReadJSON(w http.ResponseWriter, r *http.Request, limit int64, target any) error {
	tooLarge := Refusef(http.StatusRequestEntityTooLarge, "too_large", "the body is larger than %d bytes; send less", limit)
	if r.ContentLength > limit {
		return tooLarge
	}
	deadlines := http.NewResponseController(w)
	_ = deadlines.SetReadDeadline(time.Now().Add(bodyTimeout)) // only a test's writer has none
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if overflow := (*http.MaxBytesError)(nil); errors.As(err, &overflow) {
		return tooLarge
	} else if err != nil {
		return Refusef(http.StatusBadRequest, "bad_json", "the body did not arrive whole within %s; send it again", bodyTimeout)
	}
	_ = deadlines.SetReadDeadline(time.Time{})
	if problem := decode(bytes.TrimPrefix(body, []byte("\ufeff")), target); problem != "" {
		return Refusef(http.StatusBadRequest, "bad_json", "%s", problem)
	}
	return nil
}

// decode words the problem itself, since the decoder's texts may quote values.
func decode(body []byte, target any) (problem string) {
	if !utf8.Valid(body) {
		return "the body is not UTF-8 text"
	}
	if !bytes.HasPrefix(bytes.TrimSpace(body), []byte("{")) {
		return "the body must be a JSON object"
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(target)
	syntax, mismatch := (*json.SyntaxError)(nil), (*json.UnmarshalTypeError)(nil)
	switch {
	case err == nil && len(bytes.TrimSpace(body[decoder.InputOffset():])) > 0:
		return "the body goes on after its JSON object"
	case err == nil:
		return ""
	case errors.As(err, &syntax):
		return fmt.Sprintf("the body is not JSON: it breaks at byte %d", syntax.Offset)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "the body is not JSON: it ends early"
	case errors.As(err, &mismatch):
		return fmt.Sprintf("%.100s has a value of the wrong type", mismatch.Field)
	}
	if field, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
		return fmt.Sprintf("the field %.100s is not known; check its spelling", field)
	}
	return "a value in the body cannot be read"
}

// Answer writes a JSON answer.
func Answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // it fails only when the caller has gone
}

// Fail answers an error: a *Refusal as it is, an outage with 503, and any other with 500 and a line in the log.
func Fail(w http.ResponseWriter, r *http.Request, log *slog.Logger, err error) {
	refusal, outage := (*Refusal)(nil), (*errtype.Outage)(nil)
	switch {
	case errors.As(err, &refusal):
	case errors.As(err, &outage):
		w.Header().Set("Retry-After", "5")
		refusal = &Refusal{http.StatusServiceUnavailable, "unavailable", "the database is unavailable; try again"}
	default:
		if r.Context().Err() == nil {
			log.Error("a request failed", "route", r.Pattern, "error", redact.Text(err.Error()))
		}
		refusal = &Refusal{http.StatusInternalServerError, "internal", "the request failed; the server's log says why"}
	}
	switch refusal.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusRequestEntityTooLarge:
		w.Header().Set("Connection", "close") // or the server would read on, to keep the connection
	}
	Answer(w, refusal.Status, refusal)
}
