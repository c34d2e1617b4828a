package testenv_test

import (
	"regexp"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestAStrictBrokerRefusesPassiveDeclaresOfOthersNames(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	for _, name := range []string{"mine", "theirs"} {
		b.Declare(name, nil)
		b.Bind(name, "topic", "#", name)
	}
	address, err := broker.ParseAddress(b.StrictURL(b.BrokerLogin("", "^mine", "^mine"), regexp.MustCompile("^mine")))
	testenv.Must(t, err)
	conn, err := broker.Dial(t.Context(), address, "test")
	testenv.Must(t, err)
	defer conn.Close()
	for name, code := range map[string]int{"mine": 0, "mine.missing": amqp.NotFound, "theirs": amqp.AccessRefused, "missing": amqp.AccessRefused} {
		for object, ask := range map[string]func(*amqp.Channel) error{
			"queue": func(ch *amqp.Channel) error {
				_, err := ch.QueueDeclarePassive(name, false, false, false, false, nil)
				return err
			},
			"exchange": func(ch *amqp.Channel) error {
				return ch.ExchangeDeclarePassive(name, "topic", false, false, false, false, nil)
			},
		} {
			channel, err := conn.Channel()
			testenv.Must(t, err)
			if err := ask(channel); (code == 0 && err != nil) || (code != 0 && !broker.HasCode(err, code)) {
				t.Errorf("%s %s: got %v, want code %d", object, name, err, code)
			}
		}
	}
}
