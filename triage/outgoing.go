package triage

import (
	"strconv"
	"strings"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/output"
)

// parcel is an item that is ready to publish.
type parcel struct {
	*item
	route      route
	message    broker.Message
	movedAside []string
	// unchanged marks a message that returns to its queue exactly as it left, and so keeps its id.
	unchanged bool
}

// pack works out what is sent for a stored message. What it removes stays in the stored copy.
func (s *sender) pack(item *item, stored broker.Message) (p parcel, err error) {
	row := &item.TriageMessage
	p = parcel{item: item, message: stored}
	if p.route, err = s.router.route(row.Origin, row.Exchange, row.RoutingKey); err != nil {
		return p, err
	}
	if s.kind.revives() {
		if p.message, p.movedAside, err = s.letters.Revive(stored); err != nil {
			return p, err
		}
	}
	var harmful []string
	p.message, harmful = p.message.Forwardable(s.conn.User())
	p.movedAside = append(p.movedAside, harmful...)
	if s.kind.returns() {
		if s.sourceIsLive {
			p.movedAside = append(p.movedAside, p.message.Remove(broker.DeathRecords...)...)
		}
		if p.unchanged = len(p.movedAside) == 0; p.unchanged {
			return p, nil
		}
	}

	headers := p.message.Headers
	headers[broker.HeaderPrevious], headers[broker.HeaderAction] = row.ID, s.row.ID
	if s.kind == Park {
		// The parking lot's name and the failures table will no longer say these.
		headers[broker.HeaderParkedBy], headers[broker.HeaderError] = s.info.Operator, row.Error
		headers[broker.HeaderAttempt], headers[broker.HeaderFailedAt] = strconv.Itoa(row.Attempts), output.Timestamp(row.FailedAt)
		if row.Origin != "" {
			headers[broker.HeaderOrigin] = row.Origin
		}
		if row.Exchange != nil {
			headers[broker.HeaderExchange], headers[broker.HeaderRoutingKey] = *row.Exchange, row.RoutingKey
		}
	}
	return p, nil
}

// delivered settles a parcel that the broker has confirmed.
func (p parcel) delivered(kind Kind) {
	outcome := kinds[kind].past + " to " + p.route.target
	if p.route.exchange != "" {
		outcome = kinds[kind].past + " through exchange " + p.route.exchange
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
