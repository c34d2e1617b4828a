package cmd_test

import (
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

// atHome keeps one home folder from command to command.
func (term terminal) atHome() (_ terminal, home string) {
	home = term.t.TempDir()
	return term.with("HOME=" + home), home
}

func (term terminal) withoutBroker() terminal { return term.withoutManagement().with("RABBITMQ_URL=") }

func (term terminal) queueNames(args ...string) (names []string) {
	term.t.Helper()
	for _, queue := range records[triage.Queue](term.t, term.ok(append([]string{"queues", "--json"}, args...)...)) {
		names = append(names, queue.Name)
	}
	return names
}

// splitLogin returns a URL without its password, and the password.
func splitLogin(t *testing.T, raw string) (bare, user, password string) {
	parsed, err := url.Parse(raw)
	testenv.Must(t, err)
	user = parsed.User.Username()
	password, _ = parsed.User.Password()
	parsed.User = url.User(user)
	return parsed.String(), user, password
}

func TestAManagementURLIsEnough(t *testing.T) {
	term := newTerminal(t)
	term.family("orders", nil)
	term.kill("orders", numbered(0, 2)...)
	// The overview names no listener to the second.
	for _, tag := range []string{"monitoring", "management"} {
		_, user, password := splitLogin(t, term.BrokerLogin(tag, ".*", ".*"))
		ui := term.withoutBroker().with("RABBITMQ_URL=" + testenv.WithLogin(term.ManagementURL+"/#/queues", user, password))
		requireEqual(t, "messages seen with the tag "+tag, len(ui.list("orders.dlq", "--vhost", term.Vhost)), 2)
	}
}

func TestContextsChooseTheBrokerAndKeepItsPassword(t *testing.T) {
	term, home := newTerminal(t).atHome()
	other, unset := testenv.NewBroker(t), term.withoutBroker()
	term.Declare("here.dlq", nil)
	other.Declare("there.dlq", nil)
	_, _, password := splitLogin(t, other.RabbitMQURL)
	term.ok("context", "add", "there", other.RabbitMQURL, "--management-url", other.ManagementURL, "--database-url", term.DatabaseURL,
		"--set", "DLQCTL_WEBHOOK_URL=https://hooks.example/"+password, "--production")
	term.ok("context", "add", "blind", other.RabbitMQURL)
	term.exits(2, saying("already"), "context", "add", "there", term.RabbitMQURL)
	requireNoText(t, term.exits(2, saying("a context's name"), "context", "add", other.RabbitMQURL, "swapped").Stderr, password)
	term.exits(2, saying("DLQCTL_ variables"), "context", "add", "x", other.RabbitMQURL, "--set", "PATH=/")

	file, err := os.Stat(filepath.Join(home, ".config", "dlqctl", "contexts.yaml"))
	testenv.Must(t, err)
	requireEqual(t, "the file's mode", file.Mode().Perm(), 0o600)
	listed := term.ok("context", "list").Stdout + term.ok("context", "list", "--json").Stdout
	requireText(t, listed, "there", "production", "DLQCTL_WEBHOOK_URL")
	requireNoText(t, listed, password)

	here, there := []string{"here.dlq"}, []string{"there.dlq"}
	requireEqual(t, "by flag", term.with("DATABASE_URL=").queueNames("--context", "there"), there)
	requireEqual(t, "by variable", term.with("DLQCTL_CONTEXT=there").queueNames(), there)
	requireEqual(t, "in another vhost", term.queueNames("--context", "there", "--vhost", term.Vhost), here)
	// The environment's management URL is no part of a context that has none.
	term.exits(0, saying("Without RABBITMQ_MANAGEMENT_URL"), "queues", "--context", "blind")
	term.exits(2, saying("blind, there"), "queues", "--context", "thre")
	term.exits(2, saying("--context is empty"), "queues", "--context", "")

	unset.exits(2, saying("RABBITMQ_URL is not set"), "queues")
	term.ok("context", "use", "there")
	requireEqual(t, "with no URL", unset.queueNames(), there)
	requireEqual(t, "with a URL", term.queueNames(), here)
	unset.exits(2, saying("RABBITMQ_URL is not set"), "serve")
	unset.exits(2, saying("RABBITMQ_URL is not set"), "drill", "--short")
	term.ok("context", "remove", "there")
	unset.exits(2, saying("RABBITMQ_URL is not set"), "queues")
}
