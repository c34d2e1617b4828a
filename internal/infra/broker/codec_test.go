package broker_test

import (
	"encoding/hex"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	amqp "github.com/rabbitmq/amqp091-go"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestStoredPropertiesKeepEveryTypeAndShowDamage(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := testenv.Messages().Draw(t, "message")
		stored := m.EncodeProperties()
		got, err := broker.DecodeMessage(stored, m.Body)
		if diff := cmp.Diff(m, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Fatalf("%v\n%s", err, diff)
		}
		at := rapid.IntRange(0, len(stored)-1).Draw(t, "at")
		if _, err := broker.DecodeMessage(stored[:at], nil); err == nil {
			t.Fatal("properties that were cut short were read")
		}
		stored[at] ^= rapid.ByteMin(1).Draw(t, "damage")
		_, _ = broker.DecodeMessage(stored, nil) // may pass for another message, but must not panic
	})
}

// Databases hold this form, and message ids come from it.
func TestTheStoredFormNeverChanges(t *testing.T) {
	m := broker.Message{ContentType: "a", AppId: "z", DeliveryMode: 2, Priority: 3, Timestamp: time.Unix(4, 0), Headers: amqp.Table{"y": int16(5), "x": "s"}}
	const want = "01" + "0000000161" + "00000000000000000000000000000000000000000000000000000000" + "000000017a" + "0203" + "0000000000000004" +
		"00000002" + "0000000178" + "530000000173" + "0000000179" + "730005"
	if got := hex.EncodeToString(m.EncodeProperties()); got != want {
		t.Errorf("got %s", got)
	}
}

func TestForwardableRemovesOnlyWhatDoesHarm(t *testing.T) {
	m := broker.Message{Expiration: "5", UserId: "app", Headers: amqp.Table{"CC": []any{"q"}, "BCC": []any{"q"}, "kept": "1"}}
	got, removed := m.Forwardable("operator")
	if !cmp.Equal(got, broker.Message{Headers: amqp.Table{"kept": "1"}}) || !slices.Equal(removed, []string{"expiration", "user_id", "CC", "BCC"}) || len(m.Headers) != 3 {
		t.Errorf("got %+v without %q, from %+v", got, removed, m)
	}
	if got, _ := m.Forwardable("app"); got.UserId != "app" {
		t.Error("the publisher's own user_id was removed")
	}
}
