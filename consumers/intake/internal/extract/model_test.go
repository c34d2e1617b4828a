package extract

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestAValueOfTheWrongTypeSpoilsNoOther(t *testing.T) {
	const content = `{"kind": 7, "datapoints": [
		{"field": "borrower_name", "value": "Sample Borrower", "page": "1", "quote": "Sample Borrower owes", "confidence": "0.9"},
		{"field": "amount_minor", "value": 200000, "page": 1, "quote": "owes $200,000.00", "confidence": 1},
		{"field": "amount_minor", "value": 200, "page": 1, "quote": "owes $200,000.00", "confidence": 1},
		{"field": "term_months", "value": 30, "page": 1, "quote": "over 30 years", "confidence": 1},
		{"field": "rate_ppm", "value": 6, "page": 1, "quote": "at 6.5%", "confidence": 1},
		{"field": "rate_ppm", "value": {"n": 6.5}, "page": 1, "quote": "at 6.5%", "confidence": 1},
		null, "none", {"field": "rate_ppm", "value": "6.5%", "page": [1], "quote": "at 6.5%"}]}`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		quoted, _ := json.Marshal(content)
		_, _ = fmt.Fprintf(w, `{"choices": [{"message": {"content": %s}}]}`, quoted)
	}))
	defer server.Close()
	clients, err := vendorapi.NewClients(config.Env{"EXTRACTOR_API_URL": server.URL}, func(d time.Duration) time.Duration { return d }, slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	defer clients.Close()
	client, err := clients.Get("extractor")
	testenv.Must(t, err)
	found, err := Model{Client: client}.Extract(t.Context(), vendorapi.Caller{}, []string{"Sample Borrower owes $200,000.00 at 6.5% over 30 years"})
	testenv.Must(t, err)
	got := found.Kind
	for _, d := range found.Datapoints {
		got += ", " + d.Field + "=" + d.Value
	}
	if want := otherKind + ", borrower_name=Sample Borrower, amount_minor=20000000, term_months=360"; got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}
