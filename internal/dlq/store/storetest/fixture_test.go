package storetest

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/stores"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

// urls make a new, empty store of each kind.
var urls = map[string]func(*testing.T) string{
	"postgres": func(t *testing.T) string { return testenv.NewDatabase(t, migrations.Console).DatabaseURL },
	"local":    func(t *testing.T) string { return "sqlite://" + filepath.Join(t.TempDir(), "store.db") },
}

// fixture is one queue of its own in a store, with a session on it.
type fixture struct {
	store.Session
	t     testing.TB
	ctx   context.Context
	url   string
	store store.Store
	place store.Place
	queue int
}

func open(t testing.TB, url string) store.Store {
	opened, err := stores.Open(t.Context(), url)
	testenv.Must(t, err)
	t.Cleanup(opened.Close)
	return opened
}

func newFixture(t testing.TB, url string, opened store.Store) *fixture {
	f := &fixture{t: t, ctx: t.Context(), url: url, store: opened, place: store.Place{Clusters: []string{"c"}, Vhost: tempenv.Name("v")}}
	f.Session = f.session()
	f.must(f.AddQueue(f.ctx, "c", f.place.Vhost, "q"))
	f.queue = f.row().ID
	return f
}

func (f *fixture) session() store.Session {
	session, err := f.store.Session(f.ctx)
	f.must(err)
	f.t.Cleanup(func() { session.Close(context.Background()) })
	return session
}

func (f *fixture) must(err error) {
	f.t.Helper()
	testenv.Must(f.t, err)
}

// got takes a call's results, as in got(f.Count(…))(f).
func got[T any](value T, err error) func(*fixture) T {
	return func(f *fixture) T {
		f.t.Helper()
		f.must(err)
		return value
	}
}

func (f *fixture) equal(what string, have, want any) {
	f.t.Helper()
	if diff := cmp.Diff(want, have, cmpopts.EquateEmpty()); diff != "" {
		f.t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func (f *fixture) row() store.Queue { return got(f.FindQueues(f.ctx, f.place, "q"))(f)[0] }

var noon = time.Date(2026, 3, 1, 12, 0, 0, 123456000, time.UTC)

// put stores a message with the fields of row, and returns its seq.
func (f *fixture) put(message broker.Message, row store.Message) int64 {
	f.t.Helper()
	properties := message.EncodeProperties()
	sum := broker.Fingerprint(properties, message.Body)
	content := store.Content{Fingerprint: sum[:], Properties: properties, Body: message.Body, Headers: bodyview.SearchableHeaders(message)}
	content.PropertyText = got(json.Marshal(map[string]string{"type": store.Text(message.Type)}))(f)
	var text string
	if text, content.IsJSON = bodyview.Searchable(message.Body); text != string(message.Body) {
		content.BodyText = &text
	}
	f.must(f.Transact(f.ctx, func(q store.Tables) error {
		if len(got(q.KnownContents(f.ctx, f.queue, [][]byte{sum[:]}))(f)) == 0 {
			f.must(q.AddContents(f.ctx, f.queue, []store.Content{content}))
		}
		row.Seq, row.Ordinal = got(q.NextSeqs(f.ctx, 1))(f)[0], got(q.LastOrdinals(f.ctx, f.queue, [][]byte{sum[:]}))(f)[0]+1
		row.QueueID, row.Fingerprint, row.Size = f.queue, sum[:], len(message.Body)
		if row.ID == "" {
			row.ID = fmt.Sprintf("%016x", row.Seq)
		}
		return q.AddMessages(f.ctx, []store.Message{row})
	}))
	return row.Seq
}

// add stores a waiting message for each body.
func (f *fixture) add(bodies ...string) (seqs []int64) {
	f.t.Helper()
	for _, body := range bodies {
		seqs = append(seqs, f.put(broker.Message{Body: []byte(body)}, store.Message{State: "waiting", Cause: "00000000", FailedAt: noon}))
	}
	return seqs
}

func (f *fixture) selection(text string) store.Selection {
	return store.Selection{QueueID: f.queue, Terms: got(filter.Parse(text))(f), Usual: []string{"waiting", "collected"}}
}

func (f *fixture) begin(kind string, seqs ...int64) store.Action {
	action := got(f.AddAction(f.ctx, store.NewAction{ID: tempenv.Name("a"), QueueID: f.queue, Kind: kind, Options: []byte(`{}`), Selected: len(seqs)}))(f)
	got(f.AddItems(f.ctx, store.NewItems{ActionSeq: action.Seq, ItemState: "pending", Seqs: seqs, States: []string{"waiting", "collected", "discarded"}}))(f)
	return action
}
