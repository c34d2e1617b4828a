package cmd_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/dlqctl/dlqctl/cmd"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const hookVariable = "DLQCTL_TEST_HOOK"

// TestMain lets this binary stand in for dlqctl, with a hook that asks the test before and after each step that it commits.
func TestMain(m *testing.M) {
	address := os.Getenv(hookVariable)
	if address == "" {
		os.Exit(m.Run())
	}
	conn, err := net.Dial("tcp", address)
	if err != nil {
		panic(err)
	}
	answers := bufio.NewReader(conn)
	store.Hook = func(step string, committed bool) error {
		_, _ = fmt.Fprintln(conn, step, committed)
		if answer, _ := answers.ReadString('\n'); answer != "go on\n" {
			return errors.New("the store has failed")
		}
		return nil
	}
	os.Exit(cmd.Main())
}

// moment is the nth time that dlqctl comes to a step of the store, or sends an AMQP method.
type moment struct {
	name   string
	step   string
	marker []byte
	nth    int
}

func before(name, step string, nth int) moment {
	return moment{name: name, step: step + " false", nth: nth}
}
func after(name, step string, nth int) moment {
	return moment{name: name, step: step + " true", nth: nth}
}

func method(name string, class, id byte, nth int) moment {
	return moment{name: name, marker: []byte{0, class, 0, id}, nth: nth}
}

const (
	basic, basicConsume, basicPublish, basicAck = 60, 20, 40, 80
	tx, txCommit                                = 90, 20

	killed, brokerCut, storeCut = "kill -9", "broker cut", "store cut"
	// halfOpen kills dlqctl and leaves its connections to the broker open, until the function that crash returns is called.
	halfOpen = "half-open"
)

// crash runs a verb, and makes the fault happen at the moment.
func (term terminal) crash(fault string, at moment, args ...string) (release func()) {
	term.t.Helper()
	relay := func(serverURL string) *proxy.Proxy {
		p, err := proxy.Start(serverURL)
		testenv.Must(term.t, err)
		term.t.Cleanup(p.Close)
		return p
	}
	hook, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(term.t, err)
	defer func() { _ = hook.Close() }()
	toBroker := relay(term.RabbitMQURL)
	term = term.with("RABBITMQ_URL="+toBroker.URL, hookVariable+"="+hook.Addr().String())
	var toDatabase *proxy.Proxy
	if term.DatabaseURL != "" {
		toDatabase = relay(term.DatabaseURL)
		term = term.with("DATABASE_URL=" + toDatabase.URL)
	}

	var mu sync.Mutex
	var running *process
	seen, storeFailed := 0, false
	// count reports whether the process is dead.
	count := func(n int) bool {
		mu.Lock()
		defer mu.Unlock()
		if seen >= at.nth {
			return false
		}
		if seen += n; seen < at.nth {
			return false
		}
		switch {
		case fault == halfOpen:
			toBroker.HalfOpen()
			_ = running.Process.Kill()
		case fault == killed:
			_ = running.Process.Kill()
			return true
		case fault == brokerCut:
			toBroker.Cut()
		case toDatabase != nil:
			toDatabase.Cut()
		default:
			storeFailed = true
		}
		return false
	}
	toBroker.Tap(func(toServer bool, data []byte) bool {
		return toServer && at.marker != nil && count(bytes.Count(data, at.marker))
	})
	go func() {
		conn, err := hook.Accept()
		if err != nil {
			return
		}
		defer func() { _ = conn.Close() }()
		for steps := bufio.NewScanner(conn); steps.Scan(); {
			if steps.Text() == at.step {
				count(1)
			}
			mu.Lock()
			answer := map[bool]string{false: "go on", true: "fail"}[storeFailed]
			mu.Unlock()
			_, _ = fmt.Fprintln(conn, answer)
		}
	}()

	mu.Lock()
	running = term.prepare(args...)
	running.Path, err = os.Executable()
	testenv.Must(term.t, errors.Join(err, running.Start()))
	mu.Unlock()
	result := running.wait()
	mu.Lock()
	defer mu.Unlock()
	if seen < at.nth {
		term.t.Fatalf("the moment never came:\n%s", result.Stderr)
	}
	if strings.Contains(result.Stderr, "No message is lost") {
		term.t.Errorf("it says what it has not counted:\n%s", result.Stderr)
	}
	if fault != halfOpen {
		toBroker.Close()
	}
	return toBroker.Close
}

// eachCrash runs a test for every fault at every moment, on both stores. They share servers, and are kept apart by queue and cluster name.
func eachCrash(t *testing.T, moments []moment, test func(t *testing.T, term terminal, queue string, crash func(args ...string))) {
	onBothStores(t, func(t *testing.T, shared terminal) {
		for _, fault := range []string{killed, brokerCut, storeCut} {
			for _, at := range moments {
				t.Run(fault+" "+at.name, func(t *testing.T) {
					t.Parallel()
					queue := tempenv.Name("q")
					term := shared.with("DLQCTL_CLUSTER=" + queue)
					term.t, term.Env = t, &testenv.Env{Broker: shared.Broker.For(t), Database: shared.Database}
					test(t, term, queue, func(args ...string) { term.crash(fault, at, args...) })
				})
			}
		}
	})
}
