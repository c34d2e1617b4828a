package servetest

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// Tenant is whom the steps below act for.
const Tenant = "acme"

// StandIn is an outside service that a test has started.
type StandIn interface{ Close() }

// Start runs a stand-in until the test ends.
func Start[S StandIn](t testing.TB, start func() (S, error)) S {
	t.Helper()
	standIn, err := start()
	testenv.Must(t, err)
	t.Cleanup(standIn.Close)
	return standIn
}

// Outcome waits for the last attempt at a message, and returns "type: text" of its failure, or "" if it succeeded.
func (r *Rig) Outcome(e envelope.Envelope) (failure string) {
	r.T.Helper()
	testenv.Eventually(r.T, "the last attempt at a "+e.Schema, func() bool {
		if r.Count("SELECT count(*) FROM processed_messages WHERE message_id = $1", e.MessageID) > 0 {
			return true
		}
		failure = r.Text("SELECT max(error_type || ': ' || error) FROM failures WHERE message_id = $1 AND outcome <> 'retry'", e.MessageID)
		return failure != ""
	})
	return failure
}

// Sendf sends JSON data for Tenant.
func (r *Rig) Sendf(queue, format string, args ...any) envelope.Envelope {
	r.T.Helper()
	e := r.Wrap(queue, Tenant, json.RawMessage(fmt.Sprintf(format, args...)))
	r.Send(queue, e)
	return e
}

// Dof is Sendf for a message that must succeed, and waits for that.
func (r *Rig) Dof(queue, format string, args ...any) envelope.Envelope {
	r.T.Helper()
	e := r.Sendf(queue, format, args...)
	if failure := r.Outcome(e); failure != "" {
		r.T.Fatalf("%s on %s: %s", e.Data, queue, failure)
	}
	return e
}

// ExpectFailure checks that a message dies, of a failure whose "type: text" holds a text.
func (r *Rig) ExpectFailure(e envelope.Envelope, part string) {
	r.T.Helper()
	if failure := r.Outcome(e); !strings.Contains(failure, part) {
		r.T.Errorf("%.200s ended with %q, want %q", e.Data, failure, part)
	}
}

// Text runs a query that returns one value, and NULL as "".
func (r *Rig) Text(sql string, args ...any) (text string) {
	r.T.Helper()
	testenv.Must(r.T, r.Pool.QueryRow(context.Background(), "SELECT coalesce(("+sql+")::text, '')", args...).Scan(&text))
	return text
}

// ExpectText checks the one value of a query.
func (r *Rig) ExpectText(want, sql string, args ...any) {
	r.T.Helper()
	if got := r.Text(sql, args...); got != want {
		r.T.Errorf("%s %v\ngives %s\n want %s", sql, args, got, want)
	}
}

// Loans stores active copies of the sample loan, each with $1,040 in escrow.
func (r *Rig) Loans(tenant string, ids ...string) {
	r.T.Helper()
	loans := make([]ledger.Opening, len(ids))
	for i, id := range ids {
		loans[i] = ledger.Sample(id)
		loans[i].EscrowDeposit = 1040_00
	}
	testenv.Must(r.T, ledger.Seed(context.Background(), r.Pool, tenant, loans...))
}

// Redrive sends all that waits in a dead-letter queue or parking lot back with the built binary.
func (r *Rig) Redrive(queue string) {
	r.T.Helper()
	if result := testenv.Run(r.T, r.Environ(), "redrive", queue, "--all", "--yes"); result.Code != 0 {
		r.T.Fatalf("%+v", result)
	}
}

// Token signs one that is good for an hour.
func (r *Rig) Token(tenant, user, role string) string {
	r.T.Helper()
	return r.TokenUntil(token.Caller{Tenant: tenant, User: user, Role: role, Expires: time.Now().Add(time.Hour)})
}

// TokenUntil signs any token.
func (r *Rig) TokenUntil(caller token.Caller) string {
	r.T.Helper()
	keys, err := token.Open(r.Settings)
	testenv.Must(r.T, err)
	signed, err := keys.Sign(caller)
	testenv.Must(r.T, err)
	return signed
}

// Call sends a request such as "POST /path", with any headers as pairs, and returns the status and the body, as in "200 {}".
func (r *Rig) Call(server *platform.Server, bearer, route, body string, headers ...string) string {
	r.T.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequest(method, server.URL()+path, strings.NewReader(body))
	testenv.Must(r.T, err)
	request.Header.Set("Authorization", "Bearer "+bearer)
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	return r.answer(http.DefaultClient.Do(request)) //nolint:bodyclose // answer closes it
}

func (r *Rig) answer(response *http.Response, err error) string {
	r.T.Helper()
	testenv.Must(r.T, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	testenv.Must(r.T, err)
	return fmt.Sprintf("%d %s", response.StatusCode, body)
}

// ExpectParts checks that a text holds each of some others.
func (r *Rig) ExpectParts(text string, parts ...string) {
	r.T.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			r.T.Errorf("no %q in: %.2000s", part, text)
		}
	}
}

// KeepLog collects what the pods that start from now on log.
func (r *Rig) KeepLog() fmt.Stringer {
	kept := &keptLog{}
	r.Log = io.MultiWriter(r.Log, kept)
	return kept
}

type keptLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *keptLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *keptLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Payments stores n new loans, and returns the first payment of each, wrapped for a queue.
func (r *Rig) Payments(queue string, n int) []envelope.Envelope {
	r.T.Helper()
	batch, loans, payments := tempenv.Name("loan"), make([]string, n), make([]envelope.Envelope, n)
	for i := range n {
		loans[i] = fmt.Sprint(batch, "-", i)
		payments[i] = r.Wrap(queue, Tenant, ledger.SamplePayment(loans[i], loans[i]))
	}
	r.Loans(Tenant, loans...)
	return payments
}
