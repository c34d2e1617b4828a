package triage

import (
	"slices"
	"strconv"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/deadletter"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

// outgoing is an item that is ready to publish.
type outgoing struct {
	*item
	route      route
	message    broker.Message
	movedAside []string
	headersSet []string
	// unchanged marks a message that returns to its queue exactly as it left, and so keeps its id.
	unchanged bool
}

// pack works out what is sent for a stored message. What it removes stays in the stored copy.
func (s *sender) pack(item *item, stored broker.Message) (p outgoing, err error) {
	row := &item.Message
	p = outgoing{item: item, message: stored}
	if p.route, err = s.router.route(historyOf(row)); err != nil {
		return p, err
	}
	if p.route.way == byDetour {
		p.route.exchange = broker.DetourName(s.run.row.ID, p.route.target)
	}
	if s.run.kind.revives() {
		if p.message, p.movedAside, err = s.run.session.deadLetters.Revive(stored); err != nil {
			return p, err
		}
	}
	var harmful []string
	p.message, harmful = p.message.Forwardable(s.conn.User())
	p.movedAside = append(p.movedAside, harmful...)
	if changes := s.run.options.Headers; !changes.IsZero() {
		p.headersSet = changes.setNames()
		p.movedAside = slices.DeleteFunc(append(p.movedAside, changes.apply(p.message)...), func(name string) bool { return slices.Contains(p.headersSet, name) })
	}
	if s.run.kind.returns() {
		if s.sourceIsLive {
			p.movedAside = append(p.movedAside, p.message.Remove(broker.DeathRecords...)...)
		}
		if p.unchanged = len(p.movedAside) == 0; p.unchanged {
			return p, nil
		}
	}

	headers := p.message.Headers
	headers[broker.HeaderPrevious], headers[broker.HeaderAction] = row.ID, s.run.row.ID
	// Where this route hides how the message first came, the headers keep that for its next life.
	if s.run.kind.revives() && row.Exchange != nil && (*row.Exchange != p.route.exchange || row.RoutingKey != p.route.key || p.route.way == byBlindCopy) {
		headers[broker.HeaderExchange], headers[broker.HeaderRoutingKey], headers[broker.HeaderSentTo] = *row.Exchange, row.RoutingKey, p.route.target
		p.movedAside = slices.DeleteFunc(p.movedAside, func(name string) bool { return headers[name] != nil })
	}
	if p.route.way == byBlindCopy {
		headers["BCC"] = []any{p.route.target}
	}
	if s.run.kind == Park {
		// The parking lot's name and the failures table will no longer say these.
		headers[broker.HeaderParkedBy], headers[broker.HeaderError] = s.run.session.operator.name, row.Error
		headers[broker.HeaderAttempt], headers[broker.HeaderFailedAt] = strconv.Itoa(row.Attempts), output.Timestamp(row.FailedAt)
		if row.Origin != "" {
			headers[broker.HeaderOrigin] = row.Origin
		}
		if basis := deadletter.Basis(row.OriginBasis); row.Origin != "" && basis != deadletter.Recorded && basis != "" {
			headers[broker.HeaderOriginBasis] = row.OriginBasis
		}
		if row.Exchange != nil {
			headers[broker.HeaderExchange], headers[broker.HeaderRoutingKey] = *row.Exchange, row.RoutingKey
		}
	}
	return p, nil
}

func (p outgoing) publishing() broker.Outgoing {
	zero := traits(p.Message.Traits)&zeroPriority != 0
	return broker.Outgoing{Exchange: p.route.exchange, Key: p.route.key, Message: p.message, ZeroPriority: zero}
}

// delivered settles a send that the broker has confirmed.
func (p outgoing) delivered(kind Kind) {
	outcome := kinds[kind].past + " to " + p.route.target
	if p.route.way == viaExchange {
		outcome = kinds[kind].past + " through exchange " + p.route.exchange
	}
	if len(p.headersSet) > 0 {
		outcome += ", with " + strings.Join(p.headersSet, ", ") + " set"
	}
	if len(p.movedAside) > 0 {
		outcome += ", without " + strings.Join(p.movedAside, ", ")
	}
	if p.unchanged {
		p.succeed(Waiting, outcome)
	} else {
		p.succeed(Sent, outcome)
	}
}
