package demo

import (
	"context"
	"errors"
	"fmt"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// otherService is another team's service on the same broker. It rejects what it cannot handle, and records no error.
type otherService struct {
	queue   string
	sent    int
	compose func(n int) (message broker.Message, handled bool)
}

var (
	statements = otherService{"statements", 240, statement}
	rates      = otherService{"rates", 90, rate}
)

func (o otherService) dlq() string { return o.queue + ".dlq" }

// statement fails when one release of the mobile app sent it, which only its facets show.
func statement(n int) (broker.Message, bool) {
	version := []string{"4.1.7", "4.2.0", "4.1.7", "4.0.3", "4.1.7"}[n%5]
	return broker.Message{
		ContentType: "application/json", Headers: amqp.Table{"x-region": []string{"east", "west", "south"}[n%3]},
		Body: fmt.Appendf(nil, `{"loanId":%q,"month":"2026-%02d","client":{"platform":%q,"version":%q}}`,
			loanID(healthyLoans+n), 1+n%12, []string{"ios", "android"}[n%2], version),
	}, version != "4.2.0"
}

// rate is protobuf with no schema at hand: a loan, its new rate in basis points, and the index that it follows.
func rate(n int) (broker.Message, bool) {
	text := func(b []byte, field protowire.Number, value []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(b, field, protowire.BytesType), value)
	}
	index := []string{"SOFR", "LIBOR-6M", "SOFR"}[n%3]
	body := text(nil, 1, []byte(loanID(healthyLoans+n)))
	body = protowire.AppendVarint(protowire.AppendTag(body, 2, protowire.VarintType), uint64(525+n))
	body = text(body, 3, text(nil, 1, []byte(index)))
	return broker.Message{ContentType: "application/x-protobuf", Type: "rates.v1.RateReset", Body: body}, index == "SOFR"
}

// run sends the service its messages and consumes them, so that the broker itself dead-letters those that it rejects.
func (o otherService) run(ctx context.Context, conn *broker.Conn, publisher *broker.Publisher) (rejected int, err error) {
	channel, err := conn.Channel()
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, channel.Close()) }()
	for queue, arguments := range map[string]amqp.Table{o.dlq(): nil, o.queue: {"x-dead-letter-exchange": "", "x-dead-letter-routing-key": o.dlq()}} {
		if _, err := channel.QueueDeclare(queue, true, false, false, false, arguments); err != nil {
			return 0, err
		}
	}
	batch, handled := make([]broker.Outgoing, o.sent), map[string]bool{}
	for i := range batch {
		message, ok := o.compose(i)
		message.MessageId, message.Timestamp = fmt.Sprintf("%s-%d", o.queue, i+1), time.Now()
		batch[i], handled[message.MessageId] = broker.Outgoing{Key: o.queue, Message: message}, ok
	}
	if err := errors.Join(publisher.PublishBatch(ctx, batch)...); err != nil {
		return 0, err
	}
	for range batch {
		delivery, found, err := channel.Get(o.queue, false)
		switch {
		case err != nil:
		case !found:
			err = fmt.Errorf("%s lacks a message that the broker confirmed", o.queue)
		case handled[delivery.MessageId]:
			err = delivery.Ack(false)
		default:
			rejected, err = rejected+1, delivery.Reject(false)
		}
		if err != nil {
			return 0, err
		}
	}
	return rejected, nil
}
