package triage

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// holding is a known classic dead-letter queue with ten messages of 100 bytes.
func holding(arguments broker.Definition, changes ...func(*profile)) profile {
	queueType := broker.Classic
	if arguments["x-delivery-limit"] != nil {
		queueType = broker.Quorum
	}
	p := profile{
		name: "q", kind: topology.DLQ, queueType: queueType, depth: broker.Depth{Ready: 10}, readyBytes: 1000, hasBytes: true,
		settings: broker.SettingsFrom(queueType, arguments),
	}
	for _, change := range changes {
		change(&p)
	}
	return p
}

func unknownBytes(p *profile) { p.hasBytes = false }

func TestQueueIsReadOnlyWhereThatDoesNoHarm(t *testing.T) {
	limited := broker.Definition{"x-delivery-limit": 20}
	tried := scanNotes{Unreadable: 1, Tries: 2, Left: 10}
	// Each letter of want is for a look, a move, a collect and a resumed collect: + always, f by force, - never.
	for name, c := range map[string]struct {
		profile profile
		notes   scanNotes
		want    string
	}{
		"a plain queue":            {profile: holding(nil), want: "++++"},
		"a delivery limit":         {profile: holding(limited), want: "--++"},
		"the same, empty":          {profile: holding(limited, func(p *profile) { p.depth.Ready = 0 }), want: "++++"},
		"a limit out of reach":     {profile: holding(broker.Definition{"x-delivery-limit": 2_000_000_000}), want: "++++"},
		"delayed returns":          {profile: holding(nil, func(p *profile) { p.settings.DelaysReturns = true }), want: "--++"},
		"nearly full":              {profile: holding(broker.Definition{"x-max-length": 11}), want: "--++"},
		"full, and refusing":       {profile: holding(broker.Definition{"x-max-length": 10, "x-overflow": "reject-publish"}), want: "++++"},
		"far from its bytes":       {profile: holding(broker.Definition{"x-max-length-bytes": 9000}), want: "++++"},
		"the same, unreported":     {profile: holding(broker.Definition{"x-max-length-bytes": 9000}, unknownBytes), want: "--++"},
		"of an unknown kind":       {profile: holding(nil, func(p *profile) { p.unknown = "why" }), want: "ff++"},
		"uncertain, with a limit":  {profile: holding(limited, func(p *profile) { p.unknown = "why" }), want: "--++"},
		"with a consumer":          {profile: holding(nil, func(p *profile) { p.depth.Consumers = 1 }), want: "ffff"},
		"a work queue":             {profile: holding(nil, func(p *profile) { p.kind = topology.Work }), want: "ffff"},
		"auto-delete":              {profile: holding(nil, func(p *profile) { p.autoDelete = true }), want: "----"},
		"a stream":                 {profile: holding(nil, func(p *profile) { p.queueType = broker.Stream }), want: "----"},
		"not ours to ask":          {profile: holding(nil, func(p *profile) { p.denied = &broker.PermissionError{} }), want: "----"},
		"blocked by a message":     {profile: holding(nil), notes: scanNotes{Unreadable: 1, Blocks: true, Tries: 2, Left: 10}, want: "+-++"},
		"an unreadable one, tried": {profile: holding(limited), notes: tried, want: "--f-"},
		"tried often enough":       {profile: holding(limited), notes: scanNotes{Unreadable: 1, Tries: maxLimitedTries, Left: 10}, want: "----"},
		"that may have left":       {profile: holding(limited, func(p *profile) { p.depth.Ready = 9 }), notes: tried, want: "--++"},
	} {
		got := ""
		for _, why := range []purpose{toLook, toMove, toCollect, toResumeCollect} {
			switch {
			case c.profile.refuse(why, c.notes, false) == nil:
				got += "+"
			case c.profile.refuse(why, c.notes, true) == nil:
				got += "f"
			default:
				got += "-"
			}
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestQueueIsFilledOnlyWithinItsKnownRoom(t *testing.T) {
	for name, c := range map[string]struct {
		profile profile
		refusal string
	}{
		"no limit":             {profile: holding(nil, unknownBytes)},
		"just enough":          {profile: holding(broker.Definition{"x-max-length": 15, "x-max-length-bytes": 1500})},
		"one too many":         {holding(broker.Definition{"x-max-length": 14}), "drops its oldest"},
		"a byte too many":      {holding(broker.Definition{"x-max-length-bytes": 1499}), "drops its oldest"},
		"bytes unreported":     {holding(broker.Definition{"x-max-length-bytes": 9000}, unknownBytes), "is unknown"},
		"it refuses by itself": {profile: holding(broker.Definition{"x-max-length": 1, "x-overflow": "reject-publish"})},
		"and dead-letters":     {holding(broker.Definition{"x-max-length": 1, "x-overflow": "reject-publish-dlx"}), "dead-letters a copy"},
		"no management API":    {profile: holding(nil, func(p *profile) { p.unknown = "why" })},
		"one that fails":       {holding(nil, func(p *profile) { p.unknown, p.unread = "why", true }), "cannot tell"},
	} {
		if err := c.profile.refuseFill(5, 500, false); (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%s: got %v, want %q", name, err, c.refusal)
		}
	}
}
