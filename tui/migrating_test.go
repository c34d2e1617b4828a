package tui

import (
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestATerminalIsOfferedTheTablesThatPostgreSQLLacks(t *testing.T) {
	t.Parallel()
	env := &testenv.Env{Broker: testenv.NewBroker(t), Database: testenv.NewDatabase(t)}
	openConsole(t, 100, 24, env.Environ()).see("Create them").press("n", "Enter").see("dlqctl migrate").seeExit(1)
	openConsole(t, 100, 24, env.Environ()).see("Create them").press("y", "Enter").see("No dead-letter queue")
	if n := env.Count("SELECT count(*) FROM pg_tables WHERE tablename = 'payments'"); n > 0 {
		t.Error("it made the tables of serve too")
	}
}
