package triage

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

const (
	maxHeaderNameBytes = 255
	maxSetHeaderBytes  = 64 << 10 // half of the broker's usual frame
)

// HeaderChanges correct the headers that a redrive or an edit sends. The stored messages keep theirs.
type HeaderChanges struct {
	Set  map[string]string `json:"set,omitempty"`
	Drop []string          `json:"drop,omitempty"`
}

// IsZero reports whether nothing is changed.
func (c HeaderChanges) IsZero() bool { return len(c.Set)+len(c.Drop) == 0 }

func (c HeaderChanges) setNames() []string { return slices.Sorted(maps.Keys(c.Set)) }

func (c HeaderChanges) check(kind Kind) error {
	if !c.IsZero() && !kind.revives() {
		return exit.Usagef("only a redrive or an edit can change headers")
	}
	size := 0
	for _, name := range slices.Concat(c.setNames(), c.Drop) {
		text, isSet := c.Set[name]
		switch size += len(name) + len(text); {
		case name == "" || len(name) > maxHeaderNameBytes:
			return exit.Usagef("a header's name must have 1 to %d bytes", maxHeaderNameBytes)
		case !utf8.ValidString(name) || !utf8.ValidString(text) || strings.ContainsRune(name+text, 0):
			return exit.Usagef("header %q: its name and its text must be UTF-8, without a NUL", name)
		case size > maxSetHeaderBytes:
			return exit.Usagef("the changes to headers are larger than %s", output.Bytes(maxSetHeaderBytes))
		case isSet && slices.Contains(c.Drop, name):
			return exit.Usagef("header %q is both set and dropped; choose one", name)
		case strings.HasPrefix(name, "dlqctl-"):
			return exit.Usagef("header %q cannot be changed: dlqctl follows a message by its own headers", name)
		case isSet && (name == "CC" || name == "BCC"):
			return exit.Usagef("header %q cannot be set: the broker would route copies by it; name another target instead", name)
		case isSet && (slices.Contains(broker.DeathRecords, name) || slices.Contains(broker.DeliveryCounters, name)):
			return exit.Usagef("header %q cannot be set: it is the broker's own, and a wrong one can make it drop the message", name)
		}
	}
	return nil
}

// apply changes m's headers in place, and names those that it dropped.
func (c HeaderChanges) apply(m broker.Message) (dropped []string) {
	for name, text := range c.Set {
		m.Headers[name] = text
	}
	return m.Remove(c.Drop...)
}

// masked is for the audit table, from which nothing can be removed.
func (c HeaderChanges) masked() HeaderChanges {
	c.Set = maps.Clone(c.Set)
	for name, text := range c.Set {
		c.Set[name] = redact.Field(name, text)
	}
	return c
}

// sentHeaders returns a message with the headers that a redrive would send.
func (s *Service) sentHeaders(stored broker.Message) (broker.Message, error) {
	m, _, err := s.deadLetters.Revive(stored)
	m, _ = m.Forwardable("")
	return m, err
}

// planHeaders shows the change to the first message that it changes, warns of likely slips, and reports whether any message changes.
func (s *Service) planHeaders(ctx context.Context, p *Plan) (changes bool, err error) {
	c, found := p.options.Headers, map[string]bool{}
	if c.IsZero() {
		return false, nil
	}
	err = p.eachBatch(ctx, s.store, func(_ []store.Message, messages []broker.Message) error {
		for _, stored := range messages {
			before, err := s.sentHeaders(stored)
			if err != nil {
				continue // its redrive will fail with the reason
			}
			for name, value := range before.Headers {
				found[name] = true
				if _, isSet := c.Set[name]; isSet && !isText(value) {
					p.warnf("header %q was of type %s, and will be text", name, broker.TypeName(value))
				}
			}
			if !changes {
				diff := c.diff(before)
				p.Diff, changes = p.Diff+diff, diff != ""
			}
		}
		return nil
	})
	for _, name := range c.Drop {
		if !found[name] {
			p.warnf("none of these would be sent with a header %q, so there is none to drop; upper and lower case differ", name)
		}
	}
	for _, name := range c.setNames() {
		if !found[name] && slices.Contains(propertyNames, strings.ReplaceAll(strings.ToLower(name), "-", "_")) {
			p.warnf("this adds a header %q; the property of that name stays as it is", name)
		}
	}
	return changes, err
}

var propertyNames = []string{"content_type", "content_encoding", "correlation_id", "message_id", "reply_to", "priority", "expiration", "type", "app_id"}

func isText(value any) bool {
	_, is := value.(string)
	return is
}

// diff is masked, and empty if nothing would change.
func (c HeaderChanges) diff(m broker.Message) string {
	line := func(sign, name string, value any) string {
		shown := bodyview.Headers(broker.Message{Headers: amqp.Table{name: value}}, false)[0]
		return sign + shown.Name + ": " + cmp.Or(shown.Value, `""`) + "\n"
	}
	var lines string
	for _, name := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.setNames(), c.Drop)))) {
		old, had := m.Headers[name]
		text, isSet := c.Set[name]
		if had && isSet && old == text {
			continue
		}
		if had {
			lines += line("-", name, old)
		}
		if isSet {
			lines += line("+", name, text)
		}
	}
	if lines == "" {
		return ""
	}
	return "@@ headers @@\n" + lines
}
