package deadletter

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func rascalTable(recovery amqp.Table) amqp.Table {
	return amqp.Table{
		"originalQueue": "billing", "originalVhost": "/", "originalExchange": "first", "originalRoutingKey": "asked",
		"restoreRoutingHeaders": true, "redeliveries": int8(0), "encryption": amqp.Table{"iv": "00"},
		"error": amqp.Table{"message": "boom", "code": int16(503)}, "recovery": amqp.Table{"billing": recovery},
	}
}

func TestRascalsTableCountsOnlyIfItTellsOfTheLatestFailure(t *testing.T) {
	afterForward := func(queue string) amqp.Table {
		d := death(queue, "rejected", 1)
		d["routing-keys"] = []any{"asked", "billing.asked"}
		return d
	}
	type story struct {
		Origin, Error string
		Attempts      int
	}
	for name, c := range map[string]struct {
		recovery, death amqp.Table
		want            story
	}{
		"republished, then rejected":           {amqp.Table{"republished": 2}, death("billing", "rejected", 1), story{"billing", "boom", 3}},
		"republished, then expired":            {amqp.Table{"republished": 2}, death("billing", "expired", 1), story{"billing", "boom", 2}},
		"rejected at once":                     {amqp.Table{"immediateNack": true}, death("billing", "rejected", 1), story{"billing", "boom", 1}},
		"forwarded after an older death":       {amqp.Table{"forwarded": 1}, death("intake", "rejected", 1), story{"billing", "boom", 1}},
		"forwarded, then rejected there":       {amqp.Table{"forwarded": 1}, afterForward("manual"), story{"manual", "rejected by its consumer", 1}},
		"forwarded, then thrown out of a DLQ":  {amqp.Table{"forwarded": 1}, afterForward("all.dlq"), story{"billing", "boom", 1}},
		"republished, then rejected elsewhere": {amqp.Table{"republished": 2}, death("manual", "rejected", 1), story{"manual", "rejected by its consumer", 1}},
	} {
		report := Reader{}.Read("dead", broker.Message{Headers: amqp.Table{"rascal": rascalTable(c.recovery), "x-death": []any{c.death}}})
		if diff := cmp.Diff(c.want, story{report.Origin, report.Error, report.Attempts}); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestARedriveKeepsWhatRascalNeedsToReadTheMessage(t *testing.T) {
	fresh, aside, err := Reader{}.Revive(broker.Message{Headers: amqp.Table{"rascal": rascalTable(amqp.Table{"immediateNack": true})}})
	want := []any{
		amqp.Table{"originalExchange": "first", "originalRoutingKey": "asked", "restoreRoutingHeaders": true, "encryption": amqp.Table{"iv": "00"}},
		[]string{"rascal.error", "rascal.originalQueue", "rascal.originalVhost", "rascal.recovery", "rascal.redeliveries"},
	}
	if diff := cmp.Diff(want, []any{fresh.Headers["rascal"], aside}); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}
