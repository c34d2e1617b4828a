package investors_test

import (
	"fmt"
	"testing"

	"github.com/dlqctl/dlqctl/consumers/investors"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	servetest.Suite(t, servetest.New(t), investors.Handlers(), func(r *servetest.Rig, _, tenant string) {
		r.Loans(tenant, "LN-100001")
		r.Prepare("disbursement.command", tenant)
	})
}

func TestUnderLoadP10GoesFirstAndP1StillMoves(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	_, stop := r.Serve("investor") // declares the queues
	stop()
	const each = 150
	for _, priority := range []string{"p1", "p5", "p10"} {
		var requests []envelope.Envelope
		for i := range each {
			id := fmt.Sprint(priority, "-", i)
			r.Loans(servetest.Tenant, id)
			testenv.Must(t, ledger.Post(t.Context(), r.Pool, servetest.Tenant, ledger.Entry{
				Key: ledger.Key("payment", "R", id), LoanID: id, Kind: "payment", On: ledger.Today(), Lines: ledger.Lines{Cash: 100, Principal: -100},
			}))
			requests = append(requests, r.Wrap("investor.calc."+priority, servetest.Tenant, map[string]string{"payment_id": id, "rail_reference": "R"}))
		}
		r.Send("investor.calc."+priority, requests...)
	}
	// Slow work, so that every queue has messages waiting for their turn however busy this machine is.
	r.Exec(`CREATE FUNCTION slowly() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.02); RETURN NEW; END $$;
		CREATE TRIGGER slowly BEFORE INSERT ON ledger_entries FOR EACH ROW EXECUTE FUNCTION slowly()`)
	r.Settings["DLQCTL_PREFETCH"] = "investor=32"
	r.Serve("investor")
	r.Await(3*each, "ledger_entries WHERE kind = 'investors'")

	whileP10Waited := func(priority string) int {
		return r.Count(`SELECT count(DISTINCT posting_key) FROM investor_distributions WHERE priority = $1
			AND created_at < (SELECT max(created_at) FROM investor_distributions WHERE priority = 'p10')`, priority)
	}
	if p5, p1 := whileP10Waited("p5"), whileP10Waited("p1"); p1 < 5 || p5 <= p1 || p5 >= each {
		t.Errorf("while %d of p10 were served, so were %d of p5 and %d of p1", each, p5, p1)
	}
}
