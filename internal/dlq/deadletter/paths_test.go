package deadletter_test

import (
	"slices"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func TestAConventionMayLieInsideAHeader(t *testing.T) {
	m := broker.Message{Headers: amqp.Table{
		"a.b":     "whole",
		"failure": amqp.Table{"why": "nested", "queue": "orders", "all": []any{amqp.Table{"text": []byte("listed")}}},
		"my.info": `{"error":{"message":"in JSON"}}`,
	}}
	for path, want := range map[string]string{
		"a.b": "whole", "failure.why": "nested", "failure.all.0.text": "listed", "my.info.error.message": "in JSON",
		"failure": "", "failure.all.1.text": "", "failure.why.more": "", "": "",
	} {
		if got := (deadletter.Reader{ErrorHeaders: []string{path}}).Read("q", m).Error; got != want {
			t.Errorf("%s gives %q, want %q", path, got, want)
		}
	}
	reader := deadletter.Reader{ErrorHeaders: []string{"failure.why"}, OriginHeaders: []string{"failure.queue"}}
	fresh, aside, err := reader.Revive(m)
	if kept, _ := fresh.Headers["failure"].(amqp.Table); err != nil || len(kept) != 1 || !slices.Equal(aside, []string{"failure.queue", "failure.why"}) {
		t.Errorf("a redrive sends %v without %v: %v", fresh.Headers, aside, err)
	}
	if got := reader.Read("q", m).Origin; got != "orders" {
		t.Errorf("the origin is %q", got)
	}
}

func TestATimestampIsFoundInAnyUnitOrHeader(t *testing.T) {
	want := time.Date(2026, 3, 1, 2, 0, 0, 0, time.UTC)
	for _, m := range []broker.Message{
		{Timestamp: want}, {Timestamp: time.Unix(want.UnixMilli(), 0)},
		{Headers: amqp.Table{"timestamp_in_ms": want.UnixMilli()}}, {Headers: amqp.Table{"NServiceBus.TimeSent": "2026-03-01 02:00:00:000000 Z"}},
	} {
		if got := deadletter.Timestamp(m); !got.Equal(want) {
			t.Errorf("%+v gives %v", m, got)
		}
	}
	if got := deadletter.Timestamp(broker.Message{}); !got.IsZero() {
		t.Errorf("no timestamp gives %v", got)
	}
}
