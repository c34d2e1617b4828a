package triage

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func TestLinkedNamesAreTheSameFromEveryNode(t *testing.T) {
	links := []store.BrokerName{{Name: "x", SameAs: "y"}, {Name: "a", SameAs: "b"}, {Name: "c", SameAs: "d"}, {Name: "a", SameAs: "d"}}
	for from, want := range map[string]string{"a": "b abcd", "c": "b abcd", "b": "b abcd", "x": "y xy", "new": "new new"} {
		names := linkedNames(links, []string{from})
		if got := names[0] + " " + strings.Join(slices.Sorted(slices.Values(names)), ""); got != want {
			t.Errorf("from %s: got %q, want %q", from, got, want)
		}
	}
}

func TestItemFailsUnlessItsMessageIsHeldOrStoredAsSelected(t *testing.T) {
	for _, c := range []struct {
		from, now State
		held      bool
		failure   string
	}{
		{from: Waiting, now: Waiting, held: true}, {from: Waiting, now: Collected}, {from: Collected, now: Collected}, {from: Sent, now: Sent}, {from: Gone, now: Gone},
		{from: Waiting, now: Waiting, failure: "not in the part"}, {from: Waiting, now: Gone, failure: "no longer"},
		{from: Waiting, now: Sent, failure: "another action"}, {from: Discarded, now: Waiting, failure: "another action"},
	} {
		i := item{Item: store.Item{FromState: string(c.from), Message: store.ItemMessage{State: string(c.now)}}}
		if c.held {
			i.held = &incoming{}
		}
		if i.checkState(); i.failed != (c.failure != "") || !strings.Contains(i.outcome, c.failure) {
			t.Errorf("%+v: got %q", c, i.outcome)
		}
	}
}

func TestCopyIsSuspectedOnlyAsOftenAsADoubtExpectsIt(t *testing.T) {
	message := func(body string, redelivered bool) *incoming {
		m := newIncoming(broker.Message{Body: []byte(body)})
		m.redelivered = redelivered
		return m
	}
	s := newSuspects([]store.Doubt{
		{Counted: true, Copies: fingerprintsOf([]*incoming{message("crashed", false), message("crashed", false)})},
		{Copies: fingerprintsOf([]*incoming{message("acked", false)})},
	})
	for i, c := range []struct {
		*incoming
		want bool
	}{
		{message("crashed", false), true}, {message("crashed", true), true}, {message("crashed", true), false}, {message("other", true), false},
		{message("acked", false), false}, {message("acked", true), true}, {message("acked", true), false},
	} {
		if got := s.claim(c.incoming); got != c.want {
			t.Errorf("copy %d of %s: got %v", i, c.message.Body, got)
		}
	}
}

func TestWindowFollowsTheMessagesAndTheDeliveryLimit(t *testing.T) {
	for name, c := range map[string]struct {
		reader reader
		limit  int64
		want   int
	}{
		"the first":             {reader{}, broker.Unlimited, firstWindow},
		"small messages":        {reader{windows: 1, window: 4, largest: 100}, broker.Unlimited, 32},
		"at most":               {reader{windows: 4, window: 2000, largest: 100}, broker.Unlimited, maxWindow},
		"large messages":        {reader{windows: 1, window: 4, largest: 4 << 20}, broker.Unlimited, 2},
		"the rest":              {reader{windows: 1, window: 4, received: 99_997}, broker.Unlimited, 3},
		"few windows left":      {reader{windows: 22, window: 2000, holdBytes: 1 << 30, bytes: 1, received: 1}, broker.Unlimited, 10_000},
		"the first, with limit": {reader{}, 20, 1},
		"far from the limit":    {reader{windows: 1, window: 1, mostDelivered: 3}, 20, 8},
		"at the limit":          {reader{windows: 1, window: 8, mostDelivered: 21}, 20, 1},
		"after a lost window":   {reader{windows: 1, window: 8, singly: 2}, broker.Unlimited, 1},
	} {
		c.reader.wanted, c.reader.deliveryLimit = 100_000, c.limit
		if got := c.reader.nextWindow(); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestCoverageSaysHowFarAScanCanBeTrusted(t *testing.T) {
	now := time.Now()
	for scan, want := range map[Scan]Coverage{
		{}: NotScanned, {At: now, Depth: 9, Seen: 5}: HeadOnly, {At: now, Depth: 5, Seen: 5}: Overlapped, {At: now, Complete: true}: Whole,
	} {
		if got := scan.Coverage(); got != want {
			t.Errorf("%+v: got %d, want %d", scan, got, want)
		}
	}
}
