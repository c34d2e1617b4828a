package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
)

const (
	floodParking = "flood.command.parking"
	titleParking = "title.command.parking"

	loansInRange = 400

	paymentQueue = "payments.validation"
)

// Loan numbers come in ranges, and the range decides how the vendors treat a loan.
const (
	healthyLoans = 100_000 * (iota + 1)
	unmappedLoans
	slowFloodLoans
	stuckTitleLoans
	lapsedPolicyLoans
	unknownLoans
)

var (
	tenants  = []string{"harbor-credit", "prairie-home", "summit-lending"}
	counties = []string{"48201", "48157", "48339", "48039"}
)

// messageKind is one kind of message in the mix.
type messageKind struct {
	weight int
	vendor string // "" for a payment
	loans  int
	// corrupt damages a message on its way out, as a faulty producer would.
	corrupt func(*broker.Outgoing)
	// endsIn is where it stays while the vendors misbehave; "" for one that succeeds.
	endsIn string
	// noDetails leaves out a field that the schema requires.
	noDetails bool
}

var mix = []messageKind{
	{weight: 26, vendor: "flood", loans: healthyLoans},
	{weight: 3, vendor: "ucdp", loans: healthyLoans},
	{weight: 3, vendor: "hoi", loans: healthyLoans},
	{weight: 10, vendor: "title", loans: healthyLoans},
	{weight: 11, loans: healthyLoans},
	{weight: 3, loans: healthyLoans, endsIn: paymentQueue + ".dlq", corrupt: func(out *broker.Outgoing) {
		out.Message.Body = bytes.Replace(out.Message.Body, []byte(":132910"), []byte(`:"1,329.10"`), 1)
	}},
	{weight: 24, vendor: "flood", loans: unmappedLoans, endsIn: floodParking},
	{weight: 4, vendor: "flood", loans: slowFloodLoans, endsIn: floodParking},
	{weight: 4, vendor: "title", loans: stuckTitleLoans, endsIn: titleParking},
	{weight: 3, vendor: "hoi", loans: lapsedPolicyLoans, endsIn: "hoi.command.dlq"},
	{weight: 4, vendor: "ucdp", loans: unknownLoans, endsIn: "ucdp.command.dlq"},
	{weight: 2, vendor: "ucdp", loans: healthyLoans, endsIn: "ucdp.command.dlq", noDetails: true},
	{weight: 2, vendor: "ucdp", loans: healthyLoans, endsIn: "ucdp.command.dlq", corrupt: func(out *broker.Outgoing) {
		out.Message.Body = out.Message.Body[:len(out.Message.Body)*2/3]
	}},
	{weight: 1, vendor: "flood", loans: healthyLoans, endsIn: "dlq.commands", corrupt: func(out *broker.Outgoing) { out.Key = "flod.command" }},
}

func loanID(number int) string { return fmt.Sprintf("LN-%d", number) }

// loansOf returns every step-th loan of a range, from an offset.
func loansOf(first, offset, step int) (loans []string) {
	for n := offset; n < loansInRange; n += step {
		loans = append(loans, loanID(first+n))
	}
	return loans
}

func breakVendors(vendors *sandbox.Sandbox) {
	flood := []sandbox.Fault{{Loans: loansOf(slowFloodLoans, 0, 1), Status: http.StatusGatewayTimeout, Text: "the parcel search timed out"}}
	for i, county := range counties {
		flood = append(flood, sandbox.Fault{
			Loans: loansOf(unmappedLoans, i, len(counties)), Status: http.StatusServiceUnavailable, Text: "no flood map for county " + county,
		})
	}
	vendors.SetFaults("flood", flood...)
	vendors.SetFaults("title", sandbox.Fault{
		Loans: loansOf(stuckTitleLoans, 0, 1), Status: http.StatusBadGateway, Text: "the county recorder is offline",
	})
	vendors.SetFaults("hoi", sandbox.Fault{
		Loans: loansOf(lapsedPolicyLoans, 0, 1), Status: http.StatusUnprocessableEntity, Text: "the policy has lapsed",
	})
}

// traffic is the platform's producers.
type traffic struct {
	publisher *broker.Publisher
	db        *pgxpool.Pool
	random    *rand.Rand
	upcoming  []messageKind
	payments  int
}

func newTraffic(publisher *broker.Publisher, db *pgxpool.Pool) *traffic {
	return &traffic{publisher: publisher, db: db, random: rand.New(rand.NewPCG(1, 2))}
}

func (t *traffic) seedLoans(ctx context.Context) error {
	for i, tenant := range tenants {
		var boarded []ledger.Opening
		for _, id := range loansOf(healthyLoans, i, len(tenants)) {
			boarded = append(boarded, ledger.Sample(id))
		}
		if err := ledger.Seed(ctx, t.db, tenant, boarded...); err != nil {
			return err
		}
	}
	for first := healthyLoans; first < unknownLoans; first += healthyLoans {
		for i, tenant := range tenants {
			if err := sandbox.SeedLoans(ctx, t.db, tenant, loansOf(first, i, len(tenants))...); err != nil {
				return err
			}
		}
	}
	return nil
}

// nextKind goes through the mix in a shuffled order, so that every hundred messages have all of it.
func (t *traffic) nextKind() messageKind {
	if len(t.upcoming) == 0 {
		for _, kind := range mix {
			for range kind.weight {
				t.upcoming = append(t.upcoming, kind)
			}
		}
		t.random.Shuffle(len(t.upcoming), func(i, j int) { t.upcoming[i], t.upcoming[j] = t.upcoming[j], t.upcoming[i] })
	}
	kind := t.upcoming[0]
	t.upcoming = t.upcoming[1:]
	return kind
}

// send publishes n messages, and returns how many are bound for each queue; "" counts those that should succeed.
func (t *traffic) send(ctx context.Context, n int) (map[string]int, error) {
	expected, batch := map[string]int{}, make([]broker.Outgoing, n)
	for i := range batch {
		kind := t.nextKind()
		out, err := t.compose(kind)
		if err != nil {
			return nil, err
		}
		batch[i] = out
		expected[kind.endsIn]++
	}
	return expected, errors.Join(t.publisher.PublishBatch(ctx, batch)...)
}

type details struct {
	CountyFIPS string `json:"countyFips"`
	State      string `json:"state"`
	// Only the new edition's maps are missing, for the facets to find.
	MapEdition string `json:"mapEdition,omitempty"`
	// Personal data, for the masks to hide.
	Email string `json:"borrowerEmail"`
	Phone string `json:"borrowerPhone"`
}

func mapEdition(kind messageKind) string {
	switch {
	case kind.loans == unmappedLoans:
		return "2026"
	case kind.vendor == "flood":
		return "2019"
	}
	return ""
}

// routeAndData says where the message about the n-th loan of its range goes, and what it holds.
func (t *traffic) routeAndData(kind messageKind, n int) (out broker.Outgoing, queue string, data any) {
	loan := loanID(kind.loans + n)
	if kind.vendor == "" {
		t.payments++
		payment := ledger.SamplePayment(fmt.Sprint("PAY-", t.payments), loan)
		payment.Type, payment.Reference, payment.Routing = "ach", fmt.Sprintf("T-%07d", t.payments), "123456780"
		return broker.Outgoing{Exchange: "payments.topic", Key: "payment.ach.received"}, paymentQueue, payment
	}
	// The name of the second field depends on the vendor.
	fields := map[string]any{"loanId": loan}
	if !kind.noDetails {
		fields[kind.vendor+"Data"] = details{
			CountyFIPS: counties[n%len(counties)], State: "TX", MapEdition: mapEdition(kind),
			Email: fmt.Sprintf("borrower%d@example.com", n), Phone: fmt.Sprintf("+1 713 555 01%02d", n%100),
		}
	}
	return broker.Outgoing{Exchange: "commands", Key: kind.vendor + ".command"}, kind.vendor + ".command", fields
}

func (t *traffic) compose(kind messageKind) (broker.Outgoing, error) {
	n := t.random.IntN(loansInRange)
	out, queue, data := t.routeAndData(kind, n)
	wrapped, err := platform.Wrap(queue, tenants[n%len(tenants)], data)
	if err != nil {
		return out, err
	}
	if out.Message, err = wrapped.Message(); err == nil && kind.corrupt != nil {
		kind.corrupt(&out)
	}
	return out, err
}
