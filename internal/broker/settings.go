package broker

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Unlimited marks a limit that is not set.
const Unlimited = -1

// From RabbitMQ 4.0, a quorum queue has this delivery limit unless it is given another.
const defaultDeliveryLimit = 20

// Settings are the rules in force on a queue, whether an argument, a policy or an operator policy set them.
// Where the sources disagree, as they do for seconds after a change, the stricter limit is given.
type Settings struct {
	// Certain is false when a policy that cannot be seen yet might apply.
	Certain bool

	DeliveryLimit  int64
	MessageTTL     int64 // milliseconds
	Expires        int64 // milliseconds without use until the queue is deleted
	MaxLength      int64
	MaxLengthBytes int64
	Overflow       string // drop-head unless set

	DeadLetters        bool // the default exchange has the empty name, so the name cannot say this
	DeadLetterExchange string
	DeadLetterKey      string // empty keeps each message's own key
}

// DropsHead reports whether a full queue makes room by dropping its oldest messages.
func (s Settings) DropsHead() bool {
	return s.Overflow == "drop-head" && (s.MaxLength != Unlimited || s.MaxLengthBytes != Unlimited)
}

// Definition is a table of arguments or of policy keys.
type Definition map[string]any

// UnmarshalJSON also accepts an empty array, which is how some versions write an empty table.
func (d *Definition) UnmarshalJSON(data []byte) error {
	if string(data) == "[]" {
		*d = Definition{}
		return nil
	}
	return json.Unmarshal(data, (*map[string]any)(d))
}

// SettingsFrom works out the settings of a queue from its arguments and the policies on it.
func SettingsFrom(queueType string, arguments Definition, policies ...Definition) Settings {
	sources := func(key string) []any {
		values := []any{arguments["x-"+key]}
		for _, policy := range policies {
			values = append(values, policy[key])
		}
		return values
	}
	s := Settings{
		Certain:        true,
		DeliveryLimit:  Unlimited,
		MessageTTL:     lowest(sources("message-ttl")),
		Expires:        lowest(sources("expires")),
		MaxLength:      lowest(sources("max-length")),
		MaxLengthBytes: lowest(sources("max-length-bytes")),
	}
	s.DeadLetterExchange, s.DeadLetters = firstText(sources("dead-letter-exchange"))
	s.DeadLetterKey, _ = firstText(sources("dead-letter-routing-key"))
	s.Overflow, _ = firstText(sources("overflow"))
	if queueType == Quorum {
		s.DeliveryLimit = lowest(sources("delivery-limit"))
		if s.Overflow == "reject-publish-dlx" { // accepted, but not honoured
			s.Overflow = ""
		}
	}
	s.Overflow = cmp.Or(s.Overflow, "drop-head")
	return s
}

// lowest reads a negative limit as zero: on 3.x a delivery limit of -1 drops a message at its first return.
func lowest(values []any) int64 {
	limit := int64(Unlimited)
	for _, value := range values {
		if n, ok := Integer(value); ok && (limit == Unlimited || n < limit) {
			limit = max(n, 0)
		}
	}
	return limit
}

func firstText(values []any) (string, bool) {
	for _, value := range values {
		if text, ok := value.(string); ok {
			return text, true
		}
	}
	return "", false
}

// Integer reads a number of any AMQP or JSON type.
func Integer(value any) (int64, bool) {
	switch v := value.(type) {
	case int:
		return int64(v), true
	case int8:
		return int64(v), true
	case uint8:
		return int64(v), true
	case int16:
		return int64(v), true
	case uint16:
		return int64(v), true
	case int32:
		return int64(v), true
	case uint32:
		return int64(v), true
	case int64:
		return v, true
	case float32:
		return int64(v), true
	case float64:
		return int64(v), true
	default:
		return 0, false
	}
}

type policy struct {
	Name       string     `json:"name"`
	Pattern    string     `json:"pattern"`
	ApplyTo    string     `json:"apply-to"`
	Priority   int        `json:"priority"`
	Definition Definition `json:"definition"`
	compiled   *regexp.Regexp
}

// policySet lets us match policies ourselves, because the broker reports a queue's effective policy late.
type policySet struct {
	user, operator []policy
	complete       bool // every policy was listed and its pattern understood
	majorVersion   int
}

// Version is the broker's, such as "3.10.8".
func (m *Management) Version(ctx context.Context) (string, error) {
	var overview struct {
		Version string `json:"rabbitmq_version"`
	}
	err := m.get(ctx, Path("overview")+"?columns=rabbitmq_version", &overview)
	return overview.Version, err
}

func (m *Management) policies(ctx context.Context) (policySet, error) {
	version, err := m.Version(ctx)
	if err != nil {
		return policySet{}, err
	}
	set := policySet{complete: true}
	major, _, _ := strings.Cut(version, ".")
	set.majorVersion, _ = strconv.Atoi(major)
	for resource, list := range map[string]*[]policy{"policies": &set.user, "operator-policies": &set.operator} {
		if err := m.get(ctx, Path(resource, m.vhost), list); errors.Is(err, errForbidden) {
			set.complete = false
		} else if err != nil {
			return policySet{}, err
		}
		slices.SortStableFunc(*list, func(a, b policy) int { return cmp.Compare(b.Priority, a.Priority) })
		for i := range *list {
			// The broker's patterns are PCRE; Go has no lookaround.
			if (*list)[i].compiled, _ = regexp.Compile((*list)[i].Pattern); (*list)[i].compiled == nil {
				set.complete = false
			}
		}
	}
	return set, nil
}

func (set policySet) settingsOf(queue *Queue) Settings {
	definitions := append(matching(set.user, queue), matching(set.operator, queue)...)
	if queue.EffectivePolicy != nil {
		definitions = append(definitions, *queue.EffectivePolicy)
	}
	s := SettingsFrom(queue.Type, queue.Arguments, definitions...)
	s.Certain = set.complete || queue.EffectivePolicy != nil
	if queue.Type == Quorum && set.majorVersion >= 4 {
		reported, isNumber := Integer(queue.DeliveryLimit)
		switch {
		case isNumber && reported >= 0 && (s.DeliveryLimit <= 0 || reported < s.DeliveryLimit):
			s.DeliveryLimit = reported
		case queue.DeliveryLimit == "unlimited" && s.DeliveryLimit <= 0:
			s.DeliveryLimit = Unlimited
		case s.DeliveryLimit == Unlimited:
			s.DeliveryLimit = defaultDeliveryLimit
		}
	}
	return s
}

// A policy with one of these keys does not match a quorum queue at all.
var classicOnlyKeys = []string{
	"ha-mode", "ha-params", "ha-sync-mode", "ha-sync-batch-size", "ha-promote-on-shutdown", "ha-promote-on-failure",
	"queue-mode", "queue-version", "max-priority",
}

// matching returns the definition of the policy with the highest priority, or of all that tie for it.
func matching(policies []policy, queue *Queue) (definitions []Definition) {
	var best int
	for _, p := range policies {
		applies := slices.Contains([]string{"all", "queues", queue.Type + "_queues", queue.Type + "s"}, p.ApplyTo)
		if !applies || p.compiled == nil || !p.compiled.MatchString(queue.Name) {
			continue
		}
		if queue.Type == Quorum && slices.ContainsFunc(classicOnlyKeys, func(key string) bool { return p.Definition[key] != nil }) {
			continue
		}
		if len(definitions) > 0 && p.Priority < best {
			break
		}
		best, definitions = p.Priority, append(definitions, p.Definition)
	}
	return definitions
}
