package cmd_test

import (
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

func TestCompletionOffersTheBrokersQueuesAndNoneThatAShellWouldRun(t *testing.T) {
	t.Parallel()
	env := &testenv.Env{Broker: testenv.NewBroker(t), Database: testenv.NewDatabase(t, migrations.Console)}
	for _, queue := range []string{"orders", "orders.dlq", "orders$(reboot).dlq", "refunds.dlq"} {
		env.Declare(queue, nil)
	}
	for typed, want := range map[string]string{
		"redrive or": "orders.dlq\t0 waiting\n:4\n", "tui ref": "refunds.dlq\t0 waiting\n:4\n", "redrive x --to or": "orders\t0 waiting\norders.dlq\t0 waiting\n:4\n",
	} {
		if got := testenv.Run(t, env.Environ(), strings.Fields("__complete "+typed)...); got.Stdout != want {
			t.Errorf("%s: %+v", typed, got)
		}
	}
}
