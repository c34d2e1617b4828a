package cmd_test

import (
	"regexp"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

// leastPrivilege is a login that may configure nothing, on a broker that guards passive declares as RabbitMQ does from 4.2.6.
func (term terminal) leastPrivilege(write, read, mayAsk string) terminal {
	term.t.Helper()
	login := term.BrokerLoginWith("management", "^$", write, read)
	return term.with("RABBITMQ_URL=" + term.StrictURL(login, regexp.MustCompile(mayAsk)))
}

func TestLeastPrivilegeLoginLooksAndRedrives(t *testing.T) {
	owner := newLocalTerminal(t)
	owner.billing("quorum")
	term := owner.leastPrivilege(`^amq\.default$`, `\.dlq$`, `\.dlq$`)

	requireEqual(t, "found", record[triage.Queue](t, term.ok("queues", "--json")).Ready, 2)
	// It may not write to the first exchange, so it takes the next route.
	term.exits(0, saying("BCC", `permission on queue "billing"`), "redrive", "billing.dlq", "--all", "--yes")
	requireEqual(t, "keys", term.failAgain(2), []string{"order.placed"})

	service, err := triage.Open(t.Context(), triage.Config{
		RabbitMQURL: term.extra[len(term.extra)-1][len("RABBITMQ_URL="):], DatabaseURL: "sqlite://" + t.TempDir() + "/store.db",
	})
	testenv.Must(t, err)
	defer service.Close()
	testenv.Must(t, service.Ping(t.Context()))
}

func TestLoginIsToldTheOnePermissionThatItLacks(t *testing.T) {
	owner := newLocalTerminal(t)
	owner.billing("classic", "order.placed")
	owner.Declare("small", amqp.Table{"x-max-length": 100})
	redrive := []string{"redrive", "billing.dlq", "--all", "--yes"}

	owner.leastPrivilege(".*", ".*", "^$").exits(1, saying(`needs configure permission on queue "billing.dlq"`), "list", "billing.dlq")
	owner.leastPrivilege(".*", "^$", ".*").exits(1, saying(`needs read permission on queue "billing.dlq"`), "list", "billing.dlq")
	term := owner.leastPrivilege(`^amq\.default$`, `\.dlq$`, `\.dlq$`)
	term.exits(1, saying(`needs configure permission on exchange "dlqctl.redrive.`), redrive...)
	term.exits(1, saying(`needs configure permission on queue "small"`), append(redrive, "--to", "small")...)
	term.exits(1, saying(`needs configure permission on queue "billing"`), append(redrive, "--canary", "1")...)
	term.exits(1, saying(`needs configure permission on queue "billing.parking"`), "park", "billing.dlq", "--all", "--yes")
	owner.leastPrivilege("^$", ".*", ".*").exits(1, saying(`needs write permission on exchange "amq.default"`), append(redrive, "--to", "order.placed")...)
	requireEqual(t, "untouched", owner.Ready("billing.dlq"), 2)
}
