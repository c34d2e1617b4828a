package tui

import (
	"context"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

func TestLostServerIsABannerUntilItIsBack(t *testing.T) {
	t.Parallel()
	for _, variable := range []string{"RABBITMQ_URL", "DATABASE_URL"} {
		t.Run(variable, func(t *testing.T) {
			t.Parallel()
			s := newShop(t, nil)
			s.fail(1, 2, "no stock for item %d")
			relay, err := proxy.Start(map[string]string{"RABBITMQ_URL": s.RabbitMQURL, "DATABASE_URL": s.DatabaseURL}[variable])
			testenv.Must(t, err)
			t.Cleanup(relay.Close)
			x := openConsole(t, 80, 24, append(s.Environ(), variable+"="+relay.URL), dlq).see(`scanned \d`, `▸ +2 `)

			for _, depth := range []string{"3", "4"} {
				relay.Cut()
				x.see("offline", "what you see is not live", "!scanned").seeWholeFrame()
				x.press("?").see("go back").press("?").see("Causes", "offline")
				s.fail(atoi(t, depth), atoi(t, depth), "no stock for item %d")
				relay.Restore()
				x.see("Connected again", "!offline", `scanned \d`, `▸ +`+depth+` `)
			}
			x.press("r").see("Redrive 4 messages").confirm().see("Redrive finished: 4 of 4")
			s.wantIDs(work, "order-1", "order-2", "order-3", "order-4")
		})
	}
}

func TestBlockedQueryBlocksNoKey(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 2, "no stock for item %d")
	x := s.open(80, 24)
	tx, err := s.Pool.Begin(t.Context())
	testenv.Must(t, err)
	defer func() { _ = tx.Rollback(context.Background()) }()
	_, err = tx.Exec(t.Context(), "LOCK triage_messages")
	testenv.Must(t, err)

	x.press("Enter").see("Reading…").press("?").see("go back").press("?", "/").write("stock").see("/ stock").press("Enter").see("Reading…")
	testenv.Must(t, tx.Rollback(t.Context()))
	x.see("1 of 2")
}

func TestSignalRestoresTheTerminalAndLeavesTheActionResumable(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil)
	s.fail(1, 500, "no stock for item %d")
	x := s.open(80, 24).press("r").see("Redrive 500").press("Tab", "Tab").write("1").confirm().see(`\d of 500 done`)
	process, err := os.FindProcess(x.pid())
	testenv.Must(t, err)
	testenv.Must(t, process.Signal(syscall.SIGTERM))
	x.seeExit(130).see("dlqctl resume")
	if stopped := s.Count("SELECT count(*) FROM triage_actions WHERE state = 'stopped'"); stopped != 1 {
		t.Fatalf("%d actions are stopped", stopped)
	}
}

// panicky is a screen with a bug behind two of its keys.
type panicky struct {
	*queues
}

func (p panicky) press(cmd command) {
	if cmd == up {
		panic("on the loop")
	}
	p.c.inBackground(func() { panic("off the loop") })
}

// The binary has no key that panics, so this test runs itself in the terminal, as a console with such a screen.
func TestPanicRestoresTheTerminal(t *testing.T) {
	if os.Getenv("PANICKY_CONSOLE") != "" {
		service, err := triage.Open(t.Context(), triage.Config{RabbitMQURL: os.Getenv("RABBITMQ_URL"), DatabaseURL: os.Getenv("DATABASE_URL")})
		testenv.Must(t, err)
		c := newConsole(t.Context(), service, Options{})
		c.push(panicky{newQueues(c)})
		testenv.Must(t, c.run(t.Context()))
		return
	}
	t.Parallel()
	s := newShop(t, nil)
	self, err := os.Executable()
	testenv.Must(t, err)
	for key, cause := range map[string]string{"k": "on the loop", "j": "off the loop"} {
		x := runInTmux(t, 120, 100, append(s.Environ(), "PANICKY_CONSOLE=1"), self, "-test.run=^TestPanicRestoresTheTerminal$")
		x.see("Queues").press(key).seeExit(1).see(cause)
	}
}

func TestWithoutATerminalItNamesOtherCommands(t *testing.T) {
	t.Parallel()
	result := testenv.Run(t, nil, "tui")
	if result.Code != 2 || result.Stdout != "" || !strings.Contains(result.Stderr, "needs a terminal") || !strings.Contains(result.Stderr, "dlqctl causes") {
		t.Fatalf("%+v", result)
	}
}
