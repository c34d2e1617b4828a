package cmd_test

import (
	"net/url"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// The scripts in testdata read like a terminal. `dlqctl N ARG...` runs the binary and requires exit code N.
//
//test3:omit it does not depend on the broker's version
func TestScripts(t *testing.T) {
	t.Parallel()
	vhost, unmigrated := testenv.NewBroker(t), testenv.NewDatabase(t)
	vhost.Declare("orders.dlq", nil)
	// A port of our own that hangs up on everyone.
	dead, err := proxy.Start(vhost.ManagementURL)
	testenv.Must(t, err)
	dead.Cut()
	t.Cleanup(dead.Close)
	host := func(raw string) string {
		parsed, err := url.Parse(raw)
		testenv.Must(t, err)
		return parsed.Host
	}

	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars,
				"GOOD_BROKER="+vhost.RabbitMQURL, "GOOD_MANAGEMENT="+vhost.ManagementURL, "EMPTY_DATABASE="+unmigrated.DatabaseURL,
				"BROKER_HOST="+host(vhost.RabbitMQURL), "DATABASE_HOST="+host(unmigrated.DatabaseURL), "DEAD_HOST="+host(dead.URL))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"dlqctl": func(ts *testscript.TestScript, _ bool, args []string) {
				code := 0
				if err := ts.Exec(testenv.Binary(t), args[1:]...); err != nil {
					exited, isExit := err.(interface{ ExitCode() int }) //nolint:errorlint // Exec does not wrap it
					if !isExit {
						ts.Fatalf("%v", err)
					}
					code = exited.ExitCode()
				}
				if strconv.Itoa(code) != args[0] {
					ts.Fatalf("exit code %d, want %s", code, args[0])
				}
			},
		},
	})
}
