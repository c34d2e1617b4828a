package broker

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The versions and brokers that no test can run. behaviour_test.go holds the others to the real thing.
func TestSettingsFollowTheVersion(t *testing.T) {
	t.Parallel()
	delay := func(kind string) Definition {
		return Definition{"x-delayed-retry-type": kind, "x-delayed-retry-min": 1000}
	}
	delays := func(s Settings) any { return s.DelaysReturns }
	deliveries := func(s Settings) any { return s.DeliveryLimit }
	length := func(s Settings) any { return s.MaxLength }
	for name, c := range map[string]struct {
		version, kind               string
		arguments, policy, operator Definition
		field                       func(Settings) any
		want                        any
	}{
		"all returns are delayed":        {"4.3.0", Quorum, delay("all"), nil, nil, delays, true},
		"a closed channel is a failure":  {"4.3.5", Quorum, delay("failed"), nil, nil, delays, true},
		"and not a plain return":         {"4.3.5", Quorum, delay("returned"), nil, nil, delays, false},
		"no delay before 4.3":            {"4.2.9", Quorum, delay("all"), nil, nil, delays, false},
		"no delay on a classic queue":    {"4.3.5", Classic, delay("all"), nil, nil, delays, false},
		"no delay without a minimum":     {"4.3.5", Quorum, Definition{"x-delayed-retry-type": "all"}, nil, nil, delays, false},
		"a policy switches the delay on": {"4.3.5", Quorum, delay("disabled"), Definition{"delayed-retry-type": "all"}, nil, delays, true},
		"an operator switches it off": {"4.3.5", Quorum, delay("all"), Definition{"delayed-retry-type": "all"},
			Definition{"delayed-retry-type": "disabled"}, delays, false},
		"no default limit on 3.13":   {"3.13.7", Quorum, nil, nil, nil, deliveries, int64(Unlimited)},
		"a default limit on 4.0":     {"4.0.0-rc.1", Quorum, nil, nil, nil, deliveries, int64(20)},
		"-1 drops at once on 3.13":   {"3.13.7", Quorum, Definition{"x-delivery-limit": -1}, nil, nil, deliveries, int64(0)},
		"the largest limit, as JSON": {"3.13.7", Quorum, Definition{"x-delivery-limit": float64(1 << 63)}, nil, nil, deliveries, int64(1<<63 - 1)},
		"a key that 3.12.6 ignores":  {"3.12.6", Classic, nil, Definition{"max-in-memory-bytes": 1, "max-length": 1}, nil, length, int64(1)},
		"and that voids the policy":  {"3.12.7", Classic, nil, Definition{"max-in-memory-bytes": 1, "max-length": 1}, nil, length, int64(Unlimited)},
		"a stream's size is its policy's": {"4.3.5", Stream, Definition{"x-max-length-bytes": 1}, Definition{"max-length-bytes": 9}, nil,
			func(s Settings) any { return s.MaxLengthBytes }, int64(9)},
		"LavinMQ limits ordinary queues": {"4.3.5", "", Definition{"x-delivery-limit": 7}, Definition{"delivery-limit": 3}, nil, deliveries, int64(3)},
		"LavinMQ has no default limit":   {"4.3.5", "", nil, nil, nil, deliveries, int64(Unlimited)},
		"drop-head ends at-least-once": {"4.3.5", Quorum,
			Definition{"x-dead-letter-exchange": "", "x-dead-letter-strategy": "at-least-once", "x-overflow": RejectPublish},
			Definition{"overflow": DropHead}, nil, func(s Settings) any { return s.AtLeastOnce }, false},
	} {
		version, ok := parseRelease(c.version)
		if got := c.field(rulesOf(version, c.kind).settings(c.arguments, c.policy, c.operator)); !ok || got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestSettingsAreCertainOnlyWhenEveryPossibilityAgrees(t *testing.T) {
	t.Parallel()
	list := func(policies ...policy) policyList {
		for i := range policies {
			policies[i].ApplyTo, policies[i].compiled = "all", NewPattern(policies[i].Pattern)
		}
		return policyList{policies: policies}
	}
	limit := func(name, pattern string, priority, n int) policy {
		return policy{Name: name, Pattern: pattern, Priority: priority, Definition: Definition{"delivery-limit": n}}
	}
	v4, tie := []release{{4, 1}}, list(limit("a", ".", 0, 50), limit("b", ".", 0, 30))
	type answer struct {
		Certain bool
		Limit   int64
	}
	for name, c := range map[string]struct {
		set    policySet
		lagged *Definition
		told   *assignment
		want   answer
	}{
		"stale statistics":           {policySet{user: list(limit("a", ".", 0, 50)), versions: v4}, &Definition{"delivery-limit": 1}, nil, answer{true, 50}},
		"a tie":                      {policySet{user: tie, versions: v4}, nil, nil, answer{false, 30}},
		"a tie that the broker ends": {policySet{user: tie, versions: v4}, nil, &assignment{Policy: "a"}, answer{true, 50}},
		"a tie of operator policies": {policySet{operator: tie, versions: v4}, nil, &assignment{}, answer{false, 30}},
		"a tie that changes nothing": {policySet{user: list(limit("a", ".", 0, 9), limit("b", ".", 0, 9)), versions: v4}, nil, nil, answer{true, 9}},
		"a pattern beyond us":        {policySet{user: list(limit("a", `q\K`, 0, 50)), versions: v4}, nil, nil, answer{false, 20}},
		"one that is outranked":      {policySet{user: list(limit("a", ".", 1, 50), limit("b", `q\K`, 0, 1)), versions: v4}, nil, nil, answer{true, 50}},
		"hidden policies":            {policySet{user: policyList{hidden: true}, versions: v4}, &Definition{"delivery-limit": 1}, nil, answer{false, 1}},
		"of which none applies":      {policySet{user: policyList{hidden: true}, versions: v4}, nil, &assignment{}, answer{true, 20}},
		"of which one applies":       {policySet{user: policyList{hidden: true}, versions: v4}, nil, &assignment{Policy: "a"}, answer{false, 20}},
		"hidden operator policies":   {policySet{operator: policyList{hidden: true}, versions: v4}, nil, &assignment{}, answer{false, 20}},
		"an unknown version":         {policySet{versions: []release{oldestVersion, newestVersion}}, nil, nil, answer{false, 20}},
	} {
		queue := Queue{Name: "q", Type: Quorum, EffectivePolicy: c.lagged}
		c.set.resolve(&queue, c.told)
		if diff := cmp.Diff(c.want, answer{queue.Settings.Certain, queue.Settings.DeliveryLimit}); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestAPatternThatTakesTooLongIsNotSure(t *testing.T) {
	t.Parallel()
	if _, sure := NewPattern(`^(?=a)(a|aa|a?a)+\1b`).Match(strings.Repeat("a", 200) + "cb"); sure {
		t.Error("it was sure")
	}
}

func TestAQueueIsDownWithoutItsNodeOrAMajority(t *testing.T) {
	t.Parallel()
	for reply, want := range map[string]bool{
		`{"type": "classic", "state": "running", "online": null, "members": ""}`: false,
		`{"type": "classic", "state": "down"}`:                                   true,
		`{"type": "quorum", "members": ["a", "b", "c"], "online": ["a", "b"]}`:   false,
		`{"type": "quorum", "members": ["a", "b"], "online": ["a"]}`:             true,
	} {
		var queue Queue
		if err := json.Unmarshal([]byte(reply), &queue); err != nil || queue.Down() != want {
			t.Errorf("%s: down is %t, %v", reply, queue.Down(), err)
		}
	}
}

func TestTopicPatternsOverlapWhenSomeKeyMatchesBoth(t *testing.T) {
	t.Parallel()
	words := func(most int, parts ...string) (all []string) {
		last := parts
		for range most {
			all = append(all, last...)
			var longer []string
			for _, start := range last {
				for _, part := range parts {
					longer = append(longer, start+"."+part)
				}
			}
			last = longer
		}
		return all
	}
	patterns, keys := words(3, "a", "b", "*", "#"), words(4, "a", "b")
	for _, one := range patterns {
		for _, other := range patterns {
			want := false
			for _, key := range keys {
				want = want || (topicMatches(one, key) && topicMatches(other, key))
			}
			if got := topicsOverlap(one, other); got != want {
				t.Errorf("%q and %q: got %t", one, other, got)
			}
		}
	}
}
