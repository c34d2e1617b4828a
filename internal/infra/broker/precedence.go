package broker

import (
	"fmt"
	"slices"
)

// From RabbitMQ 4.0, a quorum queue has this delivery limit unless it is given another.
const defaultDeliveryLimit = 20

// release is a version of RabbitMQ: major, minor and patch.
type release [3]int

// The releases whose source the rules below were read from.
var oldestVersion, newestVersion = release{3, 10, 0}, release{4, 3, 5}

func parseRelease(version string) (r release, ok bool) {
	parts, _ := fmt.Sscanf(version, "%d.%d.%d", &r[0], &r[1], &r[2])
	return r, parts >= 2 && r[0] >= oldestVersion[0] // a broker built from source says 0.0.0
}

func (r release) atLeast(other release) bool { return slices.Compare(r[:], other[:]) >= 0 }

// precedence is how one type of queue, on one version, reads arguments and policies.
type precedence struct {
	// A policy with one of these keys does not apply at all, and leaves the queue to the next one.
	unsupportedKeys []string
	// For these keys a policy beats the argument. Otherwise the lower number wins, or the argument's text.
	policyWins []string

	limitsDeliveries bool
	limitsByDefault  bool // and a negative limit means none
	rejectsToDLX     bool // otherwise reject-publish-dlx is accepted, and means drop-head
	confirmsDLX      bool
	delaysRetries    bool
}

var (
	mirrorKeys     = []string{"ha-mode", "ha-params", "ha-sync-mode", "ha-promote-on-shutdown", "ha-promote-on-failure"}
	classicKeys    = slices.Concat(mirrorKeys, []string{"max-priority", "queue-mode", "queue-master-locator"})
	streamKeys     = []string{"max-age", "stream-max-segment-size-bytes", "initial-cluster-size"}
	selectorKeys   = []string{"selector-fields", "selector-field-max-bytes"}
	quorumKeys     = []string{"delivery-limit", "dead-letter-strategy"}
	quorumSizeKeys = []string{"max-in-memory-length", "max-in-memory-bytes", "target-group-size"}
	queueKeys      = []string{"expires", "message-ttl", "dead-letter-exchange", "dead-letter-routing-key", "max-length", "overflow"}
)

// rulesOf takes a queue without a type for one of LavinMQ's.
func rulesOf(version release, queueType string) precedence {
	isV4 := version.atLeast(release{4})
	switch queueType {
	case "":
		return precedence{policyWins: []string{"overflow"}, limitsDeliveries: true}
	case Quorum:
		p := precedence{
			unsupportedKeys: slices.Concat(classicKeys, streamKeys, selectorKeys), policyWins: []string{"overflow", "delayed-retry-type"},
			limitsDeliveries: true, limitsByDefault: isV4, confirmsDLX: true, delaysRetries: version.atLeast(release{4, 3}),
		}
		if !isV4 {
			p.policyWins = append(p.policyWins, "expires")
		}
		return p
	case Stream:
		return precedence{
			unsupportedKeys: slices.Concat(classicKeys, selectorKeys, quorumKeys, quorumSizeKeys, queueKeys), policyWins: []string{"max-length-bytes"},
		}
	default:
		p := precedence{unsupportedKeys: slices.Concat(streamKeys, selectorKeys, quorumKeys), rejectsToDLX: true}
		if version.atLeast(release{3, 12, 7}) {
			p.unsupportedKeys = append(p.unsupportedKeys, quorumSizeKeys...)
		}
		if !isV4 {
			p.unsupportedKeys = append(p.unsupportedKeys, "queue-leader-locator")
		}
		return p
	}
}

func (p precedence) accepts(policy Definition) bool {
	return !slices.ContainsFunc(p.unsupportedKeys, func(key string) bool { return policy[key] != nil })
}

// settings takes the policy before the operator policy.
func (p precedence) settings(arguments Definition, policies ...Definition) Settings {
	// sources lists the values of a key that count, with the one whose text would win first.
	sources := func(key string) (values []any) {
		for _, policy := range slices.Backward(policies) {
			if policy[key] != nil && p.accepts(policy) {
				values = append(values, policy[key])
			}
		}
		if argument := arguments["x-"+key]; argument != nil && (len(values) == 0 || !slices.Contains(p.policyWins, key)) {
			values = slices.Insert(values, 0, argument)
		}
		return values
	}
	text := func(key string) string {
		value, _ := firstText(sources(key))
		return value
	}
	s := Settings{
		Certain:        true,
		DeliveryLimit:  p.deliveryLimit(sources("delivery-limit")),
		MessageTTL:     lowest(sources("message-ttl")),
		Expires:        lowest(sources("expires")),
		MaxLength:      lowest(sources("max-length")),
		MaxLengthBytes: lowest(sources("max-length-bytes")),
		Overflow:       DropHead,
	}
	if overflow := text("overflow"); overflow == RejectPublish || (overflow == RejectPublishDLX && p.rejectsToDLX) {
		s.Overflow = overflow
	}
	if s.DeadLetterExchange, s.DeadLetters = firstText(sources("dead-letter-exchange")); s.DeadLetters {
		key, isSet := firstText(sources("dead-letter-routing-key"))
		s.DeadLetterKey, s.EmptyDeadLetterKey = key, isSet && key == ""
		s.AtLeastOnce = p.confirmsDLX && s.Overflow == RejectPublish && text("dead-letter-strategy") == "at-least-once"
	}
	// A closed channel counts as a failed delivery, so the type "returned" leaves its messages alone.
	if kind := text("delayed-retry-type"); p.delaysRetries && (kind == "all" || kind == "failed") {
		s.DelaysReturns = lowest(sources("delayed-retry-min")) > 0
	}
	return s
}

func (p precedence) deliveryLimit(values []any) int64 {
	if !p.limitsDeliveries {
		return Unlimited
	}
	if !p.limitsByDefault {
		return lowest(values)
	}
	// Any limit beats a negative one. The broker accepts an argument that is no number, and then falls back on its default.
	limit, lifted := int64(Unlimited), len(values) > 0
	for _, value := range values {
		n, isNumber := Integer(value)
		if lifted = lifted && isNumber; isNumber && n >= 0 {
			limit = lower(limit, n)
		}
	}
	if limit == Unlimited && !lifted {
		return defaultDeliveryLimit
	}
	return limit
}

// lowest reads a negative limit as zero: on 3.x a delivery limit of -1 drops a message at its first return.
func lowest(values []any) int64 {
	limit := int64(Unlimited)
	for _, value := range values {
		if n, ok := Integer(value); ok {
			limit = lower(limit, max(n, 0))
		}
	}
	return limit
}
