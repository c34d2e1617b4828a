package doctor_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/app/doctor"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

// examine runs the built command, and returns what is not OK as "status check subject", and all that it printed.
func examine(t *testing.T, code int, environ ...string) (found []string, printed string) {
	t.Helper()
	result := testenv.Run(t, environ, "doctor", "--json")
	if result.Code != code || strings.Contains(result.Stdout+result.Stderr, "hunter2") {
		t.Fatalf("exit %d, want %d and no password:\n%s%s", result.Code, code, result.Stdout, result.Stderr)
	}
	for line := range strings.Lines(result.Stdout) {
		var f doctor.Finding
		testenv.Must(t, json.Unmarshal([]byte(line), &f))
		if f.Status == doctor.OK {
			continue
		}
		if found = append(found, string(f.Status)+" "+f.Check+" "+f.Subject); f.Remedy == "" {
			t.Errorf("no remedy: %s", line)
		}
	}
	return found, result.Stdout
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got))); diff != "" {
		t.Error(diff)
	}
}

func newEnv(t *testing.T) *testenv.Env {
	return &testenv.Env{Broker: testenv.NewBroker(t), Database: testenv.NewDatabase(t, migrations.Console)}
}

func TestOurOwnCatalogueLacksOnlyConsumers(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	_, err := topology.Default().Apply(t.Context(), env.Conn, nil)
	testenv.Must(t, err)
	var want []string
	for _, family := range topology.Default().Families() {
		want = append(want, "warning no-consumer "+family.Work)
	}
	found, _ := examine(t, exit.OK, env.Environ()...)
	expect(t, found, want...)
}

func TestEveryQueueThatCanLoseMessagesIsNamed(t *testing.T) {
	t.Parallel()
	env := newEnv(t)
	via := func(exchange, key string) amqp.Table {
		return amqp.Table{"x-dead-letter-exchange": exchange, "x-dead-letter-routing-key": key}
	}
	for name, arguments := range map[string]amqp.Table{
		"safe.dlq": nil, "policy.dlq": nil, "moved_error": nil,
		"limit.dlq":    {"x-queue-type": "quorum", "x-delivery-limit": 3},
		"ttl.dlq":      {"x-message-ttl": 60_000},
		"unused.dlq":   {"x-expires": 3_600_000},
		"full.parking": {"x-max-length-bytes": 1000, "x-overflow": "reject-publish"},
		"onward.dlq":   {"x-message-ttl": 60_000, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "safe.dlq"},
		"lost.retry":   {"x-message-ttl": 1000},
		"idle":         via("dead", "bound"), "backlog": via("dead", "bound"),
	} {
		env.Declare(name, arguments)
	}
	for name, arguments := range map[string]amqp.Table{
		"healthy": via("dead", "bound"), "bare": nil, "moved": nil,
		"no-exchange": via("missing", "bound"), "no-binding": via("dead", "unbound"), "no-queue": via("", "missing"),
		"own-key": {"x-dead-letter-exchange": "dead"}, "loop": {"x-dead-letter-exchange": ""},
	} {
		env.Declare(name, arguments)
		_, err := env.Channel().Consume(name, "", false, false, false, false, nil)
		testenv.Must(t, err)
	}
	_, err := env.Channel().QueueDeclare("transient.dlq", false, true, false, false, nil)
	testenv.Must(t, err)
	_, err = env.Channel().QueueDeclare("reply", false, true, true, false, nil)
	testenv.Must(t, err)
	env.Bind("dead", "direct", "bound", "safe.dlq")
	env.SetPolicy("operator-policies", "^policy", broker.Definition{"max-length": 10})
	env.Publish("", "backlog", broker.Message{})
	env.Publish("", "limit.dlq", broker.Message{})

	found, printed := examine(t, exit.Finding, env.Environ()...)
	expect(t, found,
		"problem delivery-limit limit.dlq", "problem ttl ttl.dlq", "problem ttl unused.dlq", "warning ttl onward.dlq",
		"problem length-limit policy.dlq", "problem length-limit full.parking", "problem durability transient.dlq",
		"problem dead-letter-route no-exchange", "problem dead-letter-route no-binding", "problem dead-letter-route no-queue",
		"problem dead-letter-route own-key", "problem dead-letter-route loop",
		"problem no-dead-letter-exchange bare", "problem no-dead-letter-exchange lost.retry", "warning no-dead-letter-exchange moved",
		"problem no-consumer backlog", "warning no-consumer idle")
	for _, remedy := range []string{"without x-message-ttl", "remove max-length from the policy"} {
		if !strings.Contains(printed, remedy) {
			t.Errorf("no remedy says %q", remedy)
		}
	}
	if left := env.Drain("limit.dlq"); len(left) != 1 || left[0].Redelivered {
		t.Errorf("doctor touched a message: %+v", left)
	}
}

func TestSettingsLoginsAndPermissionsAreEachNamed(t *testing.T) {
	t.Parallel()
	env := newEnv(t)
	env.Declare("a.dlq", nil)
	env.Declare("b.dlq", nil)
	const noQueues = "unchecked queues RabbitMQ"
	for _, c := range []struct {
		settings []string
		code     int
		says     string
		want     []string
	}{
		{nil, exit.OK, "operator: may look and act", nil},
		{[]string{"RABBITMQ_MANAGEMENT_URL="}, exit.OK, "set RABBITMQ_MANAGEMENT_URL", []string{noQueues}},
		{[]string{"RABBITMQ_URL=", "DATABASE_URL=postgres://u:hunter2@["}, exit.Finding, "is not set",
			[]string{"problem settings RABBITMQ_URL", "problem settings DATABASE_URL"}},
		{[]string{"DATABASE_URL_FILE=x"}, exit.Finding, "both", []string{"problem settings environment", "unchecked login RabbitMQ and PostgreSQL"}},
		{
			[]string{"RABBITMQ_URL=" + testenv.WithLogin(env.RabbitMQURL, "nobody", "hunter2"), "DATABASE_URL=" + testenv.WithLogin(env.DatabaseURL, "nobody", "hunter2")},
			exit.Finding, "refused the login", []string{"problem login RabbitMQ", "problem login PostgreSQL"},
		},
		{[]string{"RABBITMQ_URL=" + env.BrokerLogin("", ".*", ".*")}, exit.Finding, "monitoring tag", []string{"problem login management API", noQueues}},
		{[]string{"RABBITMQ_URL=" + env.BrokerLogin("administrator", `^a\.`, `^a\.`)}, exit.Finding, "amq.default",
			[]string{"problem write-permission RabbitMQ", "problem read-permission b.dlq"}},
		{[]string{"DATABASE_URL=" + env.DatabaseLogin("dlqctl_viewer")}, exit.OK, "viewer: may look but not act", nil},
		{[]string{"DATABASE_URL=" + env.DatabaseLogin()}, exit.Finding, "GRANT dlqctl_viewer", []string{"problem schema PostgreSQL"}},
		{[]string{"DATABASE_URL=" + testenv.NewDatabase(t).DatabaseURL}, exit.Finding, "dlqctl migrate", []string{"problem schema PostgreSQL"}},
		{[]string{"DATABASE_URL=" + env.DatabaseURL + "&default_transaction_read_only=on"}, exit.Finding, "primary", []string{"problem storage PostgreSQL"}},
	} {
		found, printed := examine(t, c.code, append(env.Environ(), c.settings...)...)
		if expect(t, found, c.want...); !strings.Contains(printed, c.says) {
			t.Errorf("nothing says %q in\n%s", c.says, printed)
		}
	}

	found, _ := examine(t, exit.OK, append(env.Environ(), "RABBITMQ_URL="+env.BrokerLogin("monitoring", ".*", ".*"))...)
	expect(t, found, "unchecked read-permission RabbitMQ")
}
