package doctor_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

func says(t *testing.T, printed string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(printed, part) {
			t.Errorf("nothing says %q in\n%s", part, printed)
		}
	}
}

func consume(t *testing.T, b *testenv.Broker, queue string) {
	t.Helper()
	_, err := b.Channel().Consume(queue, "", false, false, false, false, nil)
	testenv.Must(t, err)
}

func toDLQ(queue string) amqp.Table {
	return amqp.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": queue}
}

func TestPoliciesAreJudgedByWhatTheyReallyDo(t *testing.T) {
	t.Parallel()
	env := newEnv(t)
	flood, err := topology.Default().Only("flood.command")
	testenv.Must(t, err)
	_, err = flood.Apply(t.Context(), env.Conn, nil)
	testenv.Must(t, err)
	env.Declare("theirs.dlq", nil)
	for name, arguments := range map[string]amqp.Table{
		"classic": nil, "quorum": {"x-queue-type": "quorum"},
		"full.quorum": {"x-queue-type": "quorum"}, "full.classic": {"x-queue-type": "classic"},
	} {
		if strings.HasPrefix(name, "full") {
			arguments["x-overflow"], arguments["x-dead-letter-exchange"], arguments["x-dead-letter-routing-key"] = "reject-publish", "", "theirs.dlq"
		}
		env.Declare(name, arguments)
		consume(t, env.Broker, name)
	}
	consume(t, env.Broker, "flood.command")
	env.SetPolicy("policies", "^(classic|quorum)$", broker.Definition{"dead-letter-exchange": "", "dead-letter-routing-key": "theirs.dlq", "delivery-limit": 5})
	env.SetPolicy("policies", `^full|^flood\.command$`, broker.Definition{"max-length": 5, "overflow": "drop-head"})

	found, printed := examine(t, exit.Finding, env.Environ()...)
	expect(t, found, "problem no-dead-letter-exchange classic", "problem policy full.quorum", "problem policy flood.command", "problem policy flood.command")
	says(t, printed, "max-length is 5, should be unset", "no longer at-least-once", "remove overflow from policy")
}

// Celery spells a delay in binary, one word of the routing key for each of 28 levels. A 1 waits in that level's queue, and
// a 0 passes on to the next exchange.
func TestCelerysDelayLevelsLeadBackToWork(t *testing.T) {
	t.Parallel()
	env := newEnv(t)
	const levels, delivery = 28, "celery_delayed_delivery"
	channel := env.Channel()
	env.Declare("celery.dlq", nil)
	env.Declare("celery", toDLQ("celery.dlq"))
	env.Bind("celery", "topic", "#.celery", "celery")
	consume(t, env.Broker, "celery")
	testenv.Must(t, channel.ExchangeDeclare(delivery, "topic", true, false, false, false, nil))
	testenv.Must(t, channel.ExchangeBind("celery", "#.celery", delivery, false, nil))
	next := delivery
	for level := range levels {
		name, skipped := fmt.Sprint("celery_delayed_", level), strings.Repeat("*.", levels-1-level)
		env.Declare(name, amqp.Table{"x-message-ttl": int64(1000) << level, "x-dead-letter-exchange": next, "x-overflow": "reject-publish"})
		env.Bind(name, "topic", skipped+"1.#", name)
		testenv.Must(t, channel.ExchangeBind(next, skipped+"0.#", name, false, nil))
		next = name
	}
	found, _ := examine(t, exit.OK, env.Environ()...)
	expect(t, found)

	testenv.Must(t, channel.ExchangeUnbind("celery", "#.celery", delivery, false, nil))
	found, _ = examine(t, exit.Finding, env.Environ()...)
	expect(t, found, "problem dead-letter-route celery_delayed_0")
}

func TestWithoutStatisticsNoCountIsTakenForZero(t *testing.T) {
	t.Parallel()
	for _, setting := range []string{"management_agent.disable_metrics_collector = true", "management.disable_stats = true"} {
		t.Run(setting, func(t *testing.T) {
			env := &testenv.Env{Broker: testenv.StartBroker(t, setting).NewVhost("v"), Database: testenv.NewDatabase(t, migrations.Console)}
			env.Declare("mine.dlq", amqp.Table{"x-queue-type": "quorum"})
			env.Declare("theirs.dlq", nil)
			env.Declare("backlog", toDLQ("mine.dlq"))
			env.Declare("busy", toDLQ("mine.dlq"))
			env.SetPolicy("policies", "^mine", broker.Definition{"delivery-limit": 2_000_000_000})
			env.Publish("", "backlog", broker.Message{Body: []byte("x")})
			consume(t, env.Broker, "busy")
			found, _ := examine(t, exit.Finding, env.Environ()...)
			expect(t, found, "problem no-consumer backlog")
			queue, err := env.Management.Queue(t.Context(), "backlog")
			if err != nil || !queue.Uncounted || queue.ReadyBytes != nil || !queue.Settings.Certain {
				t.Errorf("got %+v, %v", queue, err)
			}

			login := env.StrictURL(env.BrokerLogin("monitoring", `^amq\.default$`, "^mine"), regexp.MustCompile("^mine"))
			found, printed := examine(t, exit.Finding, append(env.Environ(), "RABBITMQ_URL="+login)...)
			expect(t, found, "unchecked no-consumer backlog", "unchecked no-consumer busy", "unchecked read-permission RabbitMQ",
				"problem depth-permission theirs.dlq")
			says(t, printed, "read pattern match it")
		})
	}
}

func TestTwoNodesAreOneBrokerAndAQueueOnADeadOneIsNamed(t *testing.T) {
	t.Setenv("DLQCTL_DEV_CLUSTER_NAME", "")
	first := testenv.StartBroker(t)
	second := first.Join()
	env := &testenv.Env{Broker: first.NewVhost("v"), Database: testenv.NewDatabase(t, migrations.Console)}
	far := second.NewVhost("v")
	if env.Conn.ClusterName() == far.Conn.ClusterName() {
		t.Fatalf("both nodes say %q", far.Conn.ClusterName())
	}
	env.Declare("near.dlq", nil)
	env.Declare("both.dlq", amqp.Table{"x-queue-type": "quorum", "x-delivery-limit": 2_000_000_000})
	far.Declare("far.dlq", nil)
	far.Declare("far", toDLQ("far.dlq"))
	consume(t, far, "far")
	found, _ := examine(t, exit.OK, append(env.Environ(), "RABBITMQ_URL="+far.RabbitMQURL)...)
	expect(t, found)
	found, _ = examine(t, exit.Finding, append(env.Environ(), "RABBITMQ_URL="+testenv.NewBroker(t).RabbitMQURL)...)
	expect(t, found, "problem login management API", "unchecked queues RabbitMQ")

	queue, err := env.Management.Queue(t.Context(), "far")
	testenv.Must(t, err)
	second.Kill()
	testenv.Eventually(t, "the node to be missed", func() bool {
		layout, err := env.Management.Layout(t.Context())
		return err == nil && layout.Queues["far"].Down() && layout.Queues["both.dlq"].Down()
	})
	found, printed := examine(t, exit.Finding, env.Environ()...)
	expect(t, found, "problem availability far", "problem availability far.dlq", "problem availability both.dlq")
	says(t, printed, "its node "+queue.Node+" is down")
}
