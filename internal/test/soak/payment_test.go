package soak

import (
	"fmt"
	"slices"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// payment is one content. Messages of the same payment are twins.
type payment int

const groups = 10

// group is what filters select by.
func (p payment) group() int { return int(p) * 7 % groups }

// label is the correlation id, by which a listed row is known.
func (p payment) label() string { return fmt.Sprint("p", int(p)) }

// body has its keys in order, as --jq leaves them.
func (p payment) body(currency string) string {
	return fmt.Sprintf(`{"currency":%q,"group":%d,"memo":%q,"n":%d}`, currency, p.group(), strings.Repeat("x", int(p)*37%300), int(p))
}

const (
	currency, editedCurrency = "EUR", "USD"

	jqEdit     = `.currency = "` + editedCurrency + `"`
	editorEdit = "sed -i.bak s/" + currency + "/" + editedCurrency + "/"
)

func (p payment) message(headers amqp.Table, withID bool) broker.Message {
	m := broker.Message{
		Body: []byte(p.body(currency)), ContentType: "application/json", DeliveryMode: amqp.Persistent,
		CorrelationId: p.label(), Headers: headers,
	}
	if withID {
		m.MessageId = "m-" + p.label()
	}
	return m
}

// paymentOf returns the payment with that label, or one that is never published.
func paymentOf(label string) (p payment) {
	if _, err := fmt.Sscanf(label, "p%d", &p); err != nil {
		return -1
	}
	return p
}

// drawBacklog gives the messages that a round starts with. Most have twins, in runs and far apart.
func drawBacklog(d dice) (backlog []payment) {
	size := d.between(20, 120)
	switch throw := d.IntN(100); {
	case throw < 8:
		size = d.between(1001, 1600)
	case throw < 25:
		size = d.between(121, 700)
	}
	twinChance := pick(d, 0, 3, 3, 15)
	for next := payment(0); len(backlog) < size; next++ {
		switch {
		case d.percent(twinChance):
			backlog = append(backlog, slices.Repeat([]payment{next}, d.between(2, size/4))...)
		case d.percent(twinChance) && len(backlog) > 0:
			backlog = append(backlog, pick(d, backlog...))
		default:
			backlog = append(backlog, next)
		}
	}
	return backlog[:size]
}
