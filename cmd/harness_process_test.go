package cmd_test

import (
	"bytes"
	"context"
	"net/http"
	"net/url"
	"os/exec"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/scratch"
	"github.com/dlqctl/dlqctl/internal/testenv"
)

// process is a verb that runs in the background.
type process struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func (term terminal) start(args ...string) *process {
	term.t.Helper()
	p := &process{Cmd: testenv.Command(term.t, term.environ(), append(args, "--yes", "--json")...)}
	p.Stdout, p.Stderr = &p.stdout, &p.stderr
	testenv.Must(term.t, p.Start())
	return p
}

func (p *process) wait() testenv.Result {
	_ = p.Wait() // the exit code says it all
	return testenv.Result{Stdout: p.stdout.String(), Stderr: p.stderr.String(), Code: p.ProcessState.ExitCode()}
}

func (term terminal) loginAs(serverURL, user, password string) string {
	term.t.Helper()
	parsed, err := url.Parse(serverURL)
	testenv.Must(term.t, err)
	parsed.User = url.UserPassword(user, password)
	return parsed.String()
}

// newBrokerUser returns the URL of another login to the test's vhost, which may publish to the exchanges that match.
func (term terminal) newBrokerUser(password, mayWrite string) string {
	term.t.Helper()
	name := scratch.Name("sre")
	call := func(method, path string, body map[string]string) {
		testenv.Must(term.t, term.Management.Do(context.Background(), method, path, body, nil))
	}
	call(http.MethodPut, broker.Path("users", name), map[string]string{"password": password, "tags": "monitoring"})
	term.t.Cleanup(func() { call(http.MethodDelete, broker.Path("users", name), nil) })
	call(http.MethodPut, broker.Path("permissions", term.Vhost, name), map[string]string{"configure": ".*", "write": mayWrite, "read": ".*"})
	return term.loginAs(term.RabbitMQURL, name, password)
}

// newDatabaseUser returns the name and URL of a login that has only the given role.
func (term terminal) newDatabaseUser(role string) (name, databaseURL string) {
	term.t.Helper()
	name = scratch.Name("sre")
	term.Exec("CREATE ROLE " + name + " LOGIN PASSWORD 'test' IN ROLE " + role)
	term.t.Cleanup(func() { term.Exec("DROP ROLE " + name) })
	return name, term.loginAs(term.DatabaseURL, name, "test")
}
