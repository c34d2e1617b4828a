package cmd_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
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
	term := newLocalTerminal(t)
	term.family("orders", nil)
	term.kill("orders", numbered(0, 2)...)
	// The overview names no listener to the second.
	for _, tag := range []string{"monitoring", "management"} {
		_, user, password := splitLogin(t, term.BrokerLogin(tag, ".*", ".*"))
		ui := term.withoutBroker().with("RABBITMQ_URL=" + testenv.WithLogin(term.ManagementURL+"/#/queues", user, password))
		requireEqual(t, "messages seen with the tag "+tag, len(ui.list("orders.dlq", "--vhost", term.Vhost)), 2)
	}
}

//test3:omit it does not depend on the broker's version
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

//test3:omit it does not depend on the broker's version
func TestThePasswordCommandRunsForEachConnection(t *testing.T) {
	term, home := newTerminal(t).atHome()
	term.family("orders", nil)
	term.kill("orders", numbered(0, 1)...)
	bare, _, password := splitLogin(t, term.BrokerLogin("monitoring", ".*", ".*"))
	testenv.Must(t, os.WriteFile(filepath.Join(home, "secret"), []byte(password+"\r\nnotes\n"), 0o600))
	term.ok("context", "add", "vault", bare, "--management-url", term.ManagementURL, "--password-command", "echo >>~/runs; cat ~/secret")
	requireEqual(t, "messages", len(term.list("orders.dlq", "--context", "vault")), 1)
	runs, err := os.ReadFile(filepath.Join(home, "runs"))
	if err != nil || len(runs) < 3 {
		t.Errorf("it ran %d times for two AMQP connections and the management API: %v", len(runs), err)
	}
	for command, says := range map[string]string{
		"echo hunter2; echo hunter2 >&2; exit 3": "exit status 3", "true": "printed no password", "yes hunter2": "more than 64 KiB",
		"echo hunter2": "what the password command prints",
	} {
		requireNoText(t, term.exits(1, saying(says), "queues", "--context", "vault", "--password-command", command).Stderr, "hunter2")
	}
	term.exits(1, saying("no password was given"), "queues", "--rabbitmq-url", bare)
}

//test3:omit it starts a broker of its own
func TestATokenServesForAMQPAndForTheManagementAPI(t *testing.T) {
	t.Parallel()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	testenv.Must(t, err)
	public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	testenv.Must(t, err)
	folder := t.TempDir()
	keyFile, tokenFile := filepath.Join(folder, "key.pem"), filepath.Join(folder, "token")
	testenv.Must(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}), 0o600))
	private := testenv.StartBrokerWith(t, "rabbitmq_auth_backend_oauth2", "auth_backends.1 = rabbit_auth_backend_oauth2", "management.disable_basic_auth = true",
		"auth_oauth2.resource_server_id = rabbitmq", "auth_oauth2.default_key = ours", "auth_oauth2.signing_keys.ours = "+keyFile)
	issue := func(lasts time.Duration) {
		token, err := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
			"sub": "oncall", "aud": []string{"rabbitmq"}, "exp": time.Now().Add(lasts).Unix(),
			"scope": []string{"rabbitmq.tag:monitoring", "rabbitmq.read:*/*", "rabbitmq.write:*/*", "rabbitmq.configure:*/*"},
		}).SignedString(key)
		testenv.Must(t, err)
		testenv.Must(t, os.WriteFile(tokenFile, []byte(token), 0o600))
	}
	issue(time.Hour)
	bare, _, _ := splitLogin(t, private.RabbitMQURL)
	address, err := broker.ParseAddress(bare)
	testenv.Must(t, err)
	address = address.WithPassword(broker.PasswordCommand("cat " + tokenFile))
	conn, err := broker.Dial(t.Context(), address, "test")
	testenv.Must(t, err)
	defer conn.Close()
	channel, err := conn.Channel()
	testenv.Must(t, err)
	_, err = channel.QueueDeclare("orders.dlq", true, false, false, false, nil)
	testenv.Must(t, err)
	testenv.Must(t, broker.NewPublisher(conn).Publish(t.Context(), broker.Outgoing{Key: "orders.dlq", Message: text("paid")}))

	environ := []string{"DLQCTL_PASSWORD_COMMAND=cat " + tokenFile}
	listed := testenv.Run(t, environ, "list", "orders.dlq", "--json", "--rabbitmq-url", private.ManagementURL)
	requireEqual(t, "the size of the message", record[triage.Message](t, listed).Size, len("paid"))

	// A client that outlives its token asks for another.
	api, err := broker.NewManagement(private.ManagementURL, address)
	testenv.Must(t, err)
	defer api.Close()
	issue(-time.Hour)
	if _, err := api.Queues(t.Context()); err == nil || !strings.Contains(err.Error(), "refused") {
		t.Fatalf("an expired token gave %v", err)
	}
	issue(time.Hour)
	_, err = api.Queues(t.Context())
	testenv.Must(t, err)
}
